"""No solver wins by a handicap of another, and a table says what its numbers rest on."""

import json
import sqlite3
import sys
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.io import loadmat
from support import TINY, drawings, flags, in_process, plugin

import bdris_compare as bc
from bdris_compare import Scenario, evaluate, run_study
from bdris_compare.files.contents.solutions import read_solutions
from bdris_compare.optim.relaxation import conic


def words(frame, **options):
    return " ".join(bc.format_table(frame, **options).split())


@pytest.mark.parametrize(
    ("solver", "settings"),
    [
        ("random-phase", {}),
        ("random-phase", {"reciprocal": True, "weights": [1, 2, 3, 4, 5, 6]}),
        ("two-stage", {"direct_link": True}),
    ],
)
def test_a_baseline_has_the_precoder_that_any_plugin_gets(solver, settings):
    scenario = Scenario(power_dbm=30, reflective_users=4, **settings)
    for trial in range(3):
        problem = scenario.problem("reflective", "group", scenario.draw(trial))
        solution = bc.solve(problem, solver)
        assert np.array_equal(solution.precoder, bc.best_precoder(problem, solution.phi_r))


def test_a_baseline_whose_method_never_ran_is_an_error(monkeypatch):
    problem = Scenario(cells=4).problem("reflective", "single")
    monkeypatch.setitem(sys.modules, "scs", None)
    with pytest.raises(ImportError):
        bc.solve(problem, "sdr")
    monkeypatch.setattr(conic.Scs, "solve", lambda *_: False)
    with pytest.raises(RuntimeError, match="never ran"):
        bc.solve(problem, "sdr")
    huge = problem._changed(surface_to_users=1e150 * problem.surface_to_users, power=1e30)
    with np.errstate(all="ignore"), pytest.raises(FloatingPointError, match="every start"):
        bc.solve(huge, "joint-lbfgs")


@pytest.mark.slow
@pytest.mark.parametrize("error_db", [None, -5])
def test_a_new_precoder_is_the_best_for_the_real_hardware_and_the_known_channels(error_db):
    scenario = {"cells": 8, "power_dbm": 25, "spacing": 0.25, "csi_error_db": error_db}
    settings = TINY | scenario | {"architectures": "full", "jobs": 1}
    old = run_study(solvers="joint-lbfgs", save_solutions="saved", out="out", **settings)
    new = run_study(solvers="joint-lbfgs", new_precoder=True, out="out", **settings)
    filed = run_study(solvers=[], solutions="saved/joint-lbfgs.mat", new_precoder=True, **settings)
    point, designs = Scenario(**scenario), read_solutions(Path("saved/joint-lbfgs.mat"))
    for trial in range(2):
        truth = point.problem("reflective", "full", draw := point.draw(trial))
        known = point.problem("reflective", "full", point.estimate(draw, trial))
        design = designs.design(truth, trial)[0]
        design = replace(design, precoder=bc.best_precoder(known, design.phi_r))
        rate = evaluate(truth, design).sum_rate
        assert [new["sum_rate"][trial], filed["sum_rate"][trial]] == pytest.approx([rate] * 2)
    assert list(new["sum_rate"]) != pytest.approx(list(old["sum_rate"]))
    assert all(part in words(old) for part in ("common phase", "--new-precoder replaces"))
    assert ("common phase" in words(new), "--new-precoder" in words(new)) == (True, False)
    assert list(run_study("out/run.json")["sum_rate"]) == list(new["sum_rate"])


def test_circuit_fit_with_one_phase_fits_the_ideal_design_as_it_is():
    problem = Scenario(cells=8, power_dbm=25, loss_ohm=2.5).problem("reflective", "full")
    ideal = bc.solve(problem, "joint-lbfgs", rng=1).phi_r
    rates = [
        evaluate(problem, bc.Solution(bc.best_precoder(problem, phi), phi)).sum_rate
        for phi in (ideal * 1j**turn for turn in range(4))
    ]
    found = [bc.solve(problem, "circuit-fit", rng=1, phases=count) for count in (1, 4)]
    assert [evaluate(problem, s).sum_rate for s in found] == pytest.approx([rates[0], max(rates)])


@pytest.mark.parametrize("direct_link", [False, True])
def test_with_structural_scattering_reflective_users_see_phi_less_the_identity(direct_link):
    scenario = Scenario(cells=8, structural_scattering=True, direct_link=direct_link)
    draw, problem = scenario.draw(), scenario.problem("hybrid", "full")
    phi_r, phi_t = bc.nearest_surface(problem, *np.random.default_rng(0).normal(size=(2, 8, 8)))
    rows = [draw.reflective.conj().T @ (phi_r - np.eye(8)), draw.transmissive.conj().T @ phi_t]
    expected = np.concatenate(rows) @ draw.bs_to_surface
    expected += draw.direct.conj().T if direct_link else 0
    found = bc.effective_channel(problem, bc.Solution(None, phi_r, phi_t))
    assert found == pytest.approx(expected, abs=1e-18)


@pytest.mark.slow
@pytest.mark.parametrize("direct_link", [False, True])
def test_an_export_has_structural_scattering_in_its_direct_link_and_counts_it_once(direct_link):
    settings = TINY | {"structural_scattering": True, "direct_link": direct_link}
    drawn = run_study(solvers="joint-lbfgs", save_solutions="saved", out="out", **settings)
    bc.export_draws("draws.mat", **settings)
    held = loadmat("draws.mat")
    point = Scenario(cells=4, structural_scattering=True, direct_link=direct_link)
    assert held["Hd"][:, :2, 0] == pytest.approx(point.problem("reflective", "single").direct)
    for again in ({}, {"structural_scattering": True, "variables": "G=G:MNT"}):
        files = {"channels": "draws.mat", "solutions": "saved/joint-lbfgs.mat"}
        back = run_study(solvers="joint-lbfgs", **files, **again)
        assert list(back["sum_rate"]) == pytest.approx(2 * list(drawn["sum_rate"]))
        assert "structural scattering" in words(back)
    # A release that would pass over the setting has to refuse each of these.
    with closing(sqlite3.connect("out/results.sqlite")) as db:
        assert db.execute("PRAGMA user_version").fetchone() == (3,)
    assert json.loads(Path("out/run.json").read_text())["format_version"] == 2
    assert held["format_version"] == 3


@pytest.mark.slow
@pytest.mark.parametrize(
    ("settings", "ignored"),
    [
        ({"spacing": 0.5}, "The bound ignores the architecture."),
        ({"objective": "received-power", "architectures": "group"}, "one beam takes all"),
        ({"architectures": "tree", "loss_ohm": 1}, "ignores the graph, reciprocity and the loss."),
        ({"bits": 1, "csi_error_db": 0}, "ignores the levels and the estimation error."),
        ({"user_antennas": 2}, "The bound ignores the architecture."),
        ({"certify": False}, "The bound ignores the architecture."),
        ({}, None),
    ],
)
def test_the_table_says_what_a_bound_ignores(settings, ignored):
    frame = run_study(**TINY | {"solvers": "random-phase", "certify": True, "jobs": 1} | settings)
    notes = " ".join(json.loads(bc.format_table(frame, "json", gap=True))["notes"])
    for text in (words(frame, gap=True), notes):
        assert ignored in text if ignored else "ignores" not in text


@pytest.mark.slow
def test_a_mean_of_some_draws_is_marked_everywhere_and_a_lone_solver_is_not_best(capfd):
    file = plugin(flaky="assert problem.case.architecture == 'single' and rng.random() < 0.6")
    settings = TINY | {"trials": 6, "architectures": "single,full", "plugin": file, "out": "out"}
    arguments = [*flags(**settings), "--solvers=joint-lbfgs,flaky", "--sweep=power_dbm=0,5"]
    in_process(capfd, "run", *arguments)
    frame = bc.load_results("out")
    solved = frame.query("solver == 'flaky' and status == 'ok'")["trial"].nunique()
    assert 1 < solved < 6
    rows = json.loads(bc.format_table(frame, "json"))["rows"][:4]
    assert [(r["mark"], r["partial"]) for r in rows] == [
        ("best", False),
        ("", True),
        *[("", False)] * 2,
    ]
    for name in ("summary.md", "summary.tex", "users.md", "report.html"):
        assert f"({solved} ok)" in Path("out/report", name).read_text()
    assert "Who leads" not in Path("out/report/report.html").read_text()
    for name, plot in drawings(frame).items():
        legend = [text.get_text() for text in plot.figure.legends[0].get_texts()]
        shows_it = any("flaky" in label for label in legend) and "profile" not in name
        assert ("not all draws" in legend) == shows_it == ("A cross" in plot.caption), name
