"""A channel model as a plugin."""

import shutil
import textwrap
from pathlib import Path

import numpy as np
import pytest
from support import ROOT, TINY, flags, in_process, needs_octave, numbers

import bdris_compare as bc

QUICK = {**TINY, "solvers": "random-phase", "jobs": 1}
MODEL = """\
from dataclasses import dataclass, replace
import os
import numpy as np
import bdris_compare as bc

@bc.register("mine")
@dataclass(frozen=True)
class Mine(bc.ChannelModel):
    gain: float = 1.0

    def draw(self, scenario, rng):
        with open("calls.log", "a") as log: log.write(".")
        plain = scenario.draw(rng)
{body}
"""


def model(body="return replace(plain, bs_to_surface=self.gain * plain.bs_to_surface)"):
    Path("mine.py").write_text(MODEL.format(body=textwrap.indent(body, " " * 8)))
    return {"plugins": ["mine.py"], "fading": "mine"}


def calls():
    count = len(Path("calls.log").read_text())
    Path("calls.log").write_text("")
    return count


@pytest.mark.slow
def test_it_builds_on_the_papers_draws_and_its_options_and_the_sizes_can_be_swept():
    frame = bc.run_study(**QUICK, **model(), sweep={"fading.gain": [1, 10], "antennas": [1, 2]})
    plain = bc.run_study(**QUICK, sweep={"power_dbm": [5, 25], "antennas": [1, 2]})
    assert frame["sum_rate"].to_numpy() == pytest.approx(plain["sum_rate"], rel=1e-6)
    assert list(frame["fading.gain"]) == [1] * 4 + [10] * 4
    assert "mine channels" in " ".join(bc.format_table(frame, "markdown").split())


@pytest.mark.slow
def test_draws_are_made_once_and_kept_for_resuming_and_repeating(capfd):
    settings = QUICK | model() | {"sweep": {"power_dbm": [0, 5, 10]}, "out": "out"}
    first = bc.run_study(**settings | {"trials": 3})
    assert calls() == 3 + 1 + 2  # The first again, and once for each further point.
    shutil.move("out", "moved")
    more = bc.run_study(**settings | {"trials": 5, "out": "moved"})
    assert calls() == 2
    assert "9 reused, 6 new" in capfd.readouterr().err
    assert numbers(more[more["trial"] < 3]).equals(numbers(first))
    Path("mine.py").unlink()
    assert numbers(bc.run_study("moved/run.json", jobs=1)).equals(numbers(more))
    assert calls() == 0
    for kept in Path("moved").glob("channels-*.npz"):
        kept.unlink()
    assert numbers(bc.run_study("moved/run.json", jobs=1)).equals(numbers(more))


@pytest.mark.slow
@pytest.mark.parametrize("name", ['"gain.npy"', '"".join(reversed("ypn.niag"))'])
def test_new_data_or_code_are_never_served_old_draws(name):
    body = f"return replace(plain, bs_to_surface=np.load({name}) * plain.bs_to_surface)"
    gains = []
    for gain, edit in ((1, ""), (2, ""), (2, " * 2")):
        np.save("gain.npy", gain)
        own = model(body.replace(" * plain", f"{edit} * plain"))
        gains.append(bc.run_study(**QUICK, **own, out="out")["channel_gain"][1])
    assert np.divide(gains, gains[0]) == pytest.approx([1, 4, 16])


@pytest.mark.slow
def test_a_model_that_reads_the_power_gets_draws_for_each_point():
    own = model("return replace(plain, reflective=plain.reflective * scenario.power_dbm)")
    gains = bc.run_study(**QUICK, **own, sweep={"power_dbm": [1, 2]})["channel_gain"].to_numpy()
    assert gains[2:] == pytest.approx(4 * gains[:2])


@pytest.mark.slow
def test_a_direct_link_counts_if_it_is_returned_and_is_exported():
    own = model("return replace(plain, direct=np.full((4, 4), 1e-4))")
    assert ", direct link," in " ".join(bc.format_table(bc.run_study(**QUICK, **own)).split())
    bc.export_draws("draws.npz", **TINY, **own)
    assert (bc.read_channels("draws.npz")[1].direct == 1e-4).all()


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ("return plain.nothing", "(mine.py, line 14) failed: AttributeError"),
        ("return plain.bs_to_surface, plain.reflective", "returns tuple"),
        ("return replace(plain, reflective=plain.reflective.T)", "is 2x4, and must be MxKr, 4x2"),
        ("return replace(plain, transmissive=None)", "--transmissive-users 0"),
        ("return replace(plain, direct=np.full((4, 4), np.nan))", "NaN"),
        ("return scenario.draw(np.random.default_rng())", "from rng"),
        ("os._exit(3)", "exited with code 3"),
    ],
)
def test_a_bad_model_gets_one_line(capfd, body, cause):
    model(body)
    status, _, err = in_process(
        capfd, "table", "--plugin=mine.py", "--fading=mine", *flags(**QUICK)
    )
    assert (status, len(err.splitlines())) == (2, 1)
    assert cause in err


@pytest.mark.slow
def test_identical_draws_and_an_implausible_snr_get_warnings_and_too_many_are_refused(capfd):
    own = model("return replace(scenario.draw(0), reflective=np.ones((4, 2)) * 1e6)")
    bc.run_study(**QUICK, **own)
    err = capfd.readouterr().err
    assert "identical draws" in err
    assert "the SNR through a random surface" in err
    with pytest.raises(bc.InputError, match="limit"):
        bc.run_study(**own, cells=4096, trials=10**5)


@pytest.mark.slow
@pytest.mark.parametrize("file", ["new.py", pytest.param("fresh.m", marks=needs_octave)])
def test_a_new_model_is_listed_is_fit_and_gives_a_table(capfd, file):
    _, out, _ = in_process(capfd, "new", file, "--kind=channels")
    assert f"{Path(file).stem}[" in in_process(capfd, "list", "--plugin", file)[1]
    status, report, _ = in_process(capfd, "check", file)
    assert (status, report.count("pass")) == (0, 3)
    status, table, _ = in_process(capfd, *out.split("bdris-compare ")[1].split(), *flags(**QUICK))
    assert (status, table.count("2/2")) == (0, 1)


@pytest.mark.slow
@needs_octave
def test_a_matlab_model_gets_the_scenario_its_options_and_the_trial_from_one():
    Path("counted.m").write_text(
        "function [G, Hr, Ht] = counted(s)\n% option: gain = 1\n"
        "G = s.trial * s.gain * ones(s.cells, s.antennas);\n"
        "Hr = s.bs_distance_m * ones(s.cells, 2); Ht = rand(s.cells, 2);"
    )
    bc.export_draws("draws.npz", **TINY, plugins=["counted.m"], fading="counted[gain=3]")
    first, second = bc.read_channels("draws.npz")
    assert (first.bs_to_surface[0, 0], second.bs_to_surface[0, 0], first.reflective[0, 0]) == (
        3,
        6,
        50,
    )
    assert first.transmissive[0, 0] != second.transmissive[0, 0]
    Path("solver.m").write_text("function [G, Phi] = solver(p)\nG = []; Phi = ones(4, 1);")
    assert bc.load_plugin("solver.m")[0] in bc.solver_names()


@pytest.mark.slow
@needs_octave
def test_the_example_of_a_disc_without_a_radius_has_the_papers_path_loss():
    own = {"plugins": [ROOT / "examples/channels/disc.m"], "fading": "disc[radius_m=0]"}
    bc.export_draws("draws.npz", **own, cells=1024, trials=2)
    power = np.mean(abs(bc.read_channels("draws.npz")[1].reflective) ** 2)
    assert power == pytest.approx(1e-3 * 2.5**-2.2, rel=0.1)


def test_far_away_the_example_of_the_near_field_is_a_plane_wave():
    bc.load_plugin(ROOT / "examples/channels/near_field.py")

    def bend(distance):
        h = bc.Scenario(fading="near-field", user_distance_m=distance).draw().reflective
        return abs(np.angle(h[2:] * h[:-2] / h[1:-1] ** 2)).max()

    assert bend(1e4) < 1e-4 < 0.01 < bend(1)


def test_the_traced_street_has_about_the_gain_of_free_space():
    pytest.importorskip("sionna.rt", exc_type=ImportError)
    bc.load_plugin(ROOT / "examples/channels/street.py")
    draw = bc.Scenario(fading="street[bounces=0]", transmissive_users=0).draw()
    free_space = 3e8 / 3.5e9 / (4 * np.pi * np.linalg.norm([45, 9, 19]))
    assert abs(draw.bs_to_surface) == pytest.approx(free_space, rel=0.02)


@pytest.mark.slow
def test_check_takes_the_sizes_of_a_model_that_has_fixed_ones(capfd):
    model(
        "return bc.Channels(1e-4 * rng.normal(size=(12, 3)), 1e-2 * rng.normal(size=(12, 1)), None)"
    )
    status, report, _ = in_process(capfd, "check", "mine.py")
    assert (status, "--cells" in report) == (1, True)
    sizes = flags(cells=12, antennas=3, reflective_users=1, transmissive_users=0)
    status, report, _ = in_process(capfd, "check", "mine.py", "min-rate", *sizes)
    assert (status, report.count("pass"), "warn" in report) == (0, 5, False)
    assert in_process(capfd, "check", "mine.py", "--cells=0")[0] == 2
