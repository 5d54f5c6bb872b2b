"""A system through the whole harness: tables, files, other programs and bad input."""

import json
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from scipy.io import loadmat, savemat
from support import ROOT, in_process

import bdris_compare as bc

SMALL = {
    "cells": 4,
    "groups": 2,
    "architectures": "single",
    "trials": 2,
    "power_dbm": 25,
    "jobs": 1,
}
SYSTEM = """\
import numpy as np
import bdris_compare as bc

@bc.register("mine")
class Mine(bc.System):
    '''Two surfaces.'''

    def draw(self, scenario, rng):
        return {{"S": 0.3 * np.exp(2j * np.pi * rng.random((scenario.cells, scenario.cells)))}}

    def variables(self, problem):
        return {{"phi": [bc.Surface(problem)] * 2, "W": bc.Power((4, 2), problem.power)}}

    def link(self, problem, phi, W):
        E = problem.surface_to_users.conj().T @ phi[1] @ problem.links["S"] @ phi[0]
        E = E @ problem.bs_to_surface
        {twist}
        return bc.Link(problem, E, W)

@bc.register("plain")
class Plain(bc.Solver):
    understands = {{"mine"}}

    def solve(self, problem, rng):
        W = np.eye(4, 2) * np.sqrt(problem.power / 2)
        return bc.Solution(variables={answer})

@bc.register("released")
class Released(bc.Solver):
    def solve(self, problem, rng):
        raise SystemExit("it was handed a system")
"""


def mine(twist="", answer='{"phi": [np.eye(4)] * 2, "W": W}', **settings):
    Path("mine.py").write_text(SYSTEM.format(twist=twist, answer=answer))
    return {"plugins": "mine.py", "system": "mine", "solvers": "plain", **SMALL, **settings}


def without_running(settings):
    return {k: v for k, v in settings.items() if k not in ("jobs", "solvers")}


@pytest.mark.slow
def test_its_table_report_record_and_reuse(capfd):
    settings = mine(solvers="joint-lbfgs,random-phase,plain,released,sdr", out="out")
    frame = bc.run_study(**settings)
    assert list(frame["status"]) == ["ok"] * 6 + ["unsupported"] * 4
    best, chance, plain = frame["sum_rate"][:6].to_numpy().reshape(3, 2)
    assert (best > chance).all()
    assert (best > plain).all()
    methods = (bc.write_report("out").parent / "methods.tex").read_text()
    assert r"the system \emph{mine} (two surfaces)" in " ".join(methods.split())
    assert json.loads(Path("out/run.json").read_text())["format_version"] == 3
    with closing(sqlite3.connect("out/results.sqlite")) as db:
        assert db.execute("PRAGMA user_version").fetchone() == (4,)
    capfd.readouterr()
    bc.run_study(**settings)
    assert "6 reused" in capfd.readouterr().err
    assert list(bc.run_study("out/run.json", jobs=1)["sum_rate"][:6]) == list(frame["sum_rate"][:6])
    halved = bc.run_study(**mine("E = E / 2", out="out"))
    assert (halved["sum_rate"].to_numpy() < plain).all()


@pytest.mark.parametrize(
    ("twist", "line"),
    [
        ("1 / 0", r"line 17\): link failed: ZeroDivisionError"),
        ("E = E.T", r"line 18\): link failed: the channel is 4x2"),
        ("E = E * np.nan", r"line 14\): link gives NaN"),
        ("E = E * np.random.rand()", r"line 14\): link gives two answers"),
        ("return E", r"line 14\): link returns ndarray"),
        ("W *= 2", r"line 17\): link failed: .*work on a copy"),
        ("return bc.Link(problem, E, W, -1e-12)", "negative interference"),
    ],
)
def test_a_bad_link_is_one_line_before_any_work(twist, line):
    with pytest.raises(bc.InputError, match=rf"system 'mine' \(mine.py, .*{line}"):
        bc.run_study(**mine(twist, out="out"))
    assert not Path("out").exists()


@pytest.mark.parametrize(
    ("settings", "line"),
    [
        ({"bits": 2}, "bits is not supported"),
        ({"certify": True}, "certify is not supported"),
        ({"architectures": "tree"}, "tree is not supported"),
        ({"structural_scattering": True}, "structural_scattering is not supported"),
        ({"modes": "hybrid"}, "has no modes but reflective"),
        ({"direct_link": True}, "ignores the direct link"),
        ({"sweep": {"system": ["mine", "sectors"]}}, "not the system"),
    ],
)
def test_what_it_does_not_have_is_refused(settings, line):
    with pytest.raises(bc.InputError, match=line):
        bc.run_study(**mine(**settings))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("answer", "status", "reason"),
    [
        ('{"W": W}', "error", "lacks the variable phi"),
        ('{"phi": [np.eye(4), np.eye(3)], "W": W}', "error", "variable phi[1]"),
        ('{"phi": [np.eye(4)] * 2, "W": 2 * W}', "infeasible", "excess_power"),
        ('{"phi": [np.eye(4), np.eye(4)[::-1]], "W": W}', "infeasible", "off_block"),
    ],
)
def test_a_bad_solution_is_a_row_that_names_its_fault(answer, status, reason):
    row = bc.run_study(**mine(answer=answer)).iloc[0]
    assert (row["status"], reason in row["reason"]) == (status, True)


@pytest.mark.slow
def test_repair_a_new_precoder_and_an_estimation_error():
    honest = bc.run_study(**mine())["sum_rate"]
    loud = mine(answer='{"phi": [3 * np.eye(4)] * 2, "W": 2 * W}', repair=True)
    assert list(bc.run_study(**loud)["sum_rate"]) == pytest.approx(list(honest))
    assert (bc.run_study(**mine(new_precoder=True))["sum_rate"] > honest).all()
    assert list(bc.run_study(**mine(csi_error_db=0))["sum_rate"]) == pytest.approx(list(honest))
    blind, seeing = (
        bc.run_study(**mine(solvers="joint-lbfgs", **e)) for e in ({"csi_error_db": 0}, {})
    )
    assert (blind["sum_rate"] < seeing["sum_rate"]).all()


@pytest.mark.slow
@pytest.mark.parametrize("system", ["mine", "wideband[tones=2,taps=2]", "time-switching"])
def test_exported_draws_and_saved_solutions_score_as_they_did(system):
    settings = mine(system=system, solvers="random-phase")
    bc.export_draws("draws.mat", **without_running(settings))
    own = bc.run_study(**settings, save_solutions="saved")
    again = bc.run_study(
        plugins="mine.py",
        channels="draws.mat",
        solvers="random-phase",
        solutions="saved/random-phase.mat",
        jobs=1,
    )
    for _, rows in again[again["status"] == "ok"].groupby("solver"):
        assert list(rows["sum_rate"]) == pytest.approx(list(own["sum_rate"]))
    assert again.loc[again["status"] == "ok", "solver"].nunique() == 2


@pytest.mark.slow
def test_a_link_in_a_file_or_from_a_channel_model_takes_the_place_of_draw():
    settings = mine()
    draws = [bc.Scenario(cells=4, transmissive_users=0).draw(trial) for trial in range(2)]
    G, H = (np.stack([d.arrays[i] for d in draws], -1) for i in (0, 1))
    savemat("own.mat", {"G": G, "Hr": H, "S": np.eye(4)})
    frame = bc.run_study(**settings, channels="own.mat")
    for draw, rate in zip(draws, frame["sum_rate"], strict=True):
        problem = draw.problem(bc.Case("reflective", "single"), 10**-0.5, 1e-11)
        design = bc.Solution(np.eye(4, 2) * np.sqrt(problem.power / 2), np.eye(4))
        assert rate == pytest.approx(bc.evaluate(problem, design).sum_rate)
    Path("model.py").write_text(
        "import dataclasses, numpy as np, bdris_compare as bc\n"
        "@bc.register('walled')\nclass Walled(bc.ChannelModel):\n"
        "    def draw(self, scenario, rng):\n"
        "        return dataclasses.replace(scenario.draw(rng), links={'S': np.zeros((4, 4))})\n"
    )
    settings |= {"plugins": ["mine.py", "model.py"], "fading": "walled", "out": "out"}
    assert list(bc.run_study(**settings)["sum_rate"]) == [0, 0]
    assert list(bc.run_study("out/run.json", jobs=1)["sum_rate"]) == [0, 0]
    with pytest.raises(bc.InputError, match="nothing of the file; it needs G_taps and H_taps"):
        bc.run_study(system="wideband", channels="own.mat", groups=2)
    assert loadmat("own.mat")["S"].shape == (4, 4)


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("octave"), reason="needs Octave")
def test_a_matlab_solver_returns_a_struct():
    Path("theirs.m").write_text(
        "function v = theirs(p)\n% understands: mine\nv.phi = {eye(4), eye(size(p.links.S))};\n"
        "v.W = eye(4, 2) * sqrt(p.power_w / 2);\nend\n"
    )
    settings = mine(solvers="plain,theirs", plugins=["mine.py", "theirs.m"], interpreter="octave")
    rates = list(bc.run_study(**settings)["sum_rate"])
    assert rates[2:] == pytest.approx(rates[:2])


@pytest.mark.slow
def test_the_starter_passes_the_check(capfd):
    in_process(capfd, "new", "two.py", "--kind", "system")
    assert "FAIL" not in str(checked := in_process(capfd, "check", "two.py", "--cells", "8"))
    assert "its gradients are compiled" in str(checked)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("file", "settings"),
    [
        ("bdris_transmitter.py", {"system": "bdris-transmitter"}),
        ("sensing_surface.py", {"system": "sensing-surface", "objective": "target-power"}),
    ],
)
def test_the_examples_beat_a_random_surface(file, settings):
    plugins = ROOT / "examples/systems" / file
    frame = bc.run_study(
        plugins=plugins, solvers="joint-lbfgs,random-phase", **SMALL | {"power_dbm": 35}, **settings
    )
    assert set(frame["status"]) == {"ok"}
    assert frame["warning"].isna().all()
    best, chance = frame["objective_value"].to_numpy().reshape(2, 2)
    assert (best > chance).all()


@pytest.mark.slow
def test_the_papers_system_never_imports_jax_and_another_says_how_to_install_it():
    script = (
        "import sys; sys.modules['jax'] = None\nimport bdris_compare as bc\n"
        "other = bc.Problem(bc.Case('reflective', 'single'), [[1]], [[1]], 1, 1, 1, "
        "system='sectors')\n"
        "bc.solve(bc.Scenario().problem('hybrid', 'single'), 'joint-lbfgs')\n"
        "bc.solve(other, 'joint-lbfgs')"
    )
    said = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stderr
    assert "line 5" in said
    assert said.strip().endswith('pip install ".[systems]"')


@pytest.mark.slow
def test_a_system_without_draw_reads_its_link_from_the_file():
    settings = mine()
    draws = [bc.Scenario(cells=4, transmissive_users=0).draw(trial) for trial in range(2)]
    G, H = (np.stack([d.arrays[i] for d in draws], -1) for i in (0, 1))
    savemat("own.mat", {"G": G, "Hr": H, "S": np.stack([np.eye(4), 0 * np.eye(4)], -1)})
    Path("mine.py").write_text(Path("mine.py").read_text().replace("def draw", "def unused"))
    assert list(bc.run_study(**settings, channels="own.mat")["sum_rate"] > 0) == [True, False]
    with pytest.raises(bc.InputError, match="no link S"):
        bc.run_study(**settings)


@pytest.mark.parametrize("system", ["surface", "sectors", "wideband", "mode-switching"])
def test_one_solver_serves_any_system_through_the_sets(system):
    problem = bc.Scenario(system=system).problem(
        "reflective" if system == "sectors" else "hybrid", "single"
    )
    rng, sets = np.random.default_rng(0), problem.system.variables(problem)
    values = {name: own.nearest(rng.normal(size=own.shape)) for name, own in sets.items()}
    assert bc.evaluate(problem, bc.Solution(variables=values)).violation < 1e-12
