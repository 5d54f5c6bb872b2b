"""A row is reused only if its system, objective and solver would compute the same again."""

import io
from pathlib import Path

import pandas as pd
import pytest
from support import CASE_FILES, TINY, flags, in_process, needs_octave, plugin

import bdris_compare as bc

pytestmark = pytest.mark.slow

QUICK = TINY | {"jobs": 1, "solvers": "fixed-surface", "objective": "channel-gain"}
LOSSY = (CASE_FILES / "envsys.py").read_text()
READ = 'float(os.environ.get("LOSS", "1"))'


def gain(loss_from=READ, **settings):
    Path("lossy.py").write_text(LOSSY.replace(READ, loss_from))
    frame = bc.run_study(plugins="lossy.py", system="lossy", **QUICK | settings)
    return frame["channel_gain"].mean()


def test_a_bare_table_follows_an_environment_variable(capfd, monkeypatch):
    def table(loss):
        monkeypatch.setenv("LOSS", loss)
        arguments = flags(plugin=CASE_FILES / "envsys.py", system="lossy", format="csv", **QUICK)
        _, rows, said = in_process(capfd, "table", *arguments)
        return pd.read_csv(io.StringIO(rows))["channel_gain"][0], "2 reused" in said

    (whole, _), lossy, again = table("1"), table("0.1"), table("1")
    assert (lossy, again) == ((pytest.approx(whole / 100, abs=0), False), (whole, True))


@pytest.mark.parametrize(
    "read",
    [
        READ,
        'float(os.getenv("LO" + "SS"))',
        'float(dict(os.environ)["LOSS"])',
        'float(__import__("subprocess").check_output("echo $LOSS", shell=True))',
    ],
)
def test_a_result_folder_follows_it_however_it_is_read(monkeypatch, read):
    monkeypatch.setenv("LOSS", "1")
    whole = gain(read, out="out")
    monkeypatch.setenv("LOSS", "0.1")
    assert gain(read, out="out") == pytest.approx(whole / 100, abs=0)


@pytest.mark.parametrize(
    ("name", "is_reused"), [('"SHARE"', True), ('"SHA" + "RE".upper()', False)]
)
def test_a_solver_that_reads_a_variable_is_solved_again_when_it_changes(
    capfd, monkeypatch, name, is_reused
):
    def rate(share):
        monkeypatch.setenv("SHARE", share)
        frame = bc.run_study(plugins=file, solvers="mine", out="out", jobs=1, **TINY)
        return frame["received_power_w"].mean(), "2 reused" in capfd.readouterr().err

    file = plugin(mine=f"w *= float(os.environ[{name}])")
    (whole, _), again, half = rate("1"), rate("1"), rate("0.5")
    assert (again, half) == ((whole, is_reused), (pytest.approx(whole / 4, abs=0), False))


@needs_octave
def test_so_is_a_matlab_solver(monkeypatch):
    Path("mine.m").write_text(
        "function [W, Phi_r] = mine(p)\nPhi_r = eye(4);\n"
        "W = eye(4, 2) * sqrt(p.power_w / 2) * str2double(getenv('SHARE'));\nend\n"
    )
    powers = []
    for share in ("1", "0.5"):
        monkeypatch.setenv("SHARE", share)
        frame = bc.run_study(plugins="mine.m", solvers="mine", out="out", jobs=1, **TINY)
        powers.append(frame["received_power_w"].mean())
    assert powers[0] / powers[1] == pytest.approx(4)


def test_a_system_that_draws_as_it_is_imported_is_refused():
    with pytest.raises(bc.InputError, match="other numbers in a worker than here"):
        gain('__import__("numpy").random.default_rng().random()')
