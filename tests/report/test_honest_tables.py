"""A table says when its numbers do not settle or do not compare, and its columns line up."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import CASE_FILES, TINY, objective

import bdris_compare as bc
from bdris_compare.report.statistics.intervals import rests_on_few

pytestmark = pytest.mark.slow

QUICK = TINY | {"jobs": 1}


def text(frame):
    return " ".join(bc.format_table(frame).split())


def test_a_mean_power_without_a_limit_is_flagged_and_has_a_steady_stand_in():
    settings = {
        "objective": "transmit-power",
        "min_sinr_db": 10,
        "reflective_users": 4,
        "trials": 10,
    }
    frame = bc.run_study(**QUICK | settings | {"cells": 32}, solvers="joint-lbfgs,random-phase")
    best, chance = json.loads(bc.format_table(frame, "json"))["rows"]
    assert (best["heavy_tail"], chance["heavy_tail"]) == (False, True)
    watts = frame.query("solver == 'random-phase'")["objective_value"]
    assert chance["mean_of_db"] == pytest.approx(np.mean(10 * np.log10(watts) + 30))
    assert "§" in text(frame)
    assert "a few draws hold much of 1 mean of random-phase" in text(frame)


def test_the_flag_catches_ten_draws_of_an_inverse_gain_and_spares_light_tails():
    gains = np.random.default_rng(0).exponential(size=(400, 10))
    assert np.mean([rests_on_few(1 / row, True) for row in gains]) > 0.98
    assert np.mean([rests_on_few(row, False) for row in gains]) < 0.05
    assert rests_on_few(np.array([1.0] * 9 + [10]), False)


@pytest.mark.parametrize(
    ("name", "settings", "warned"),
    [
        ("energy-efficiency[component_w=1e-3]", {"sweep": {"reciprocal": [False, True]}}, True),
        (
            "energy-efficiency[component_w=1e-3]",
            {"reciprocal": True, "modes": "reflective,hybrid"},
            True,
        ),
        ("energy-efficiency[component_w=1e-3]", {"reciprocal": True}, False),
        ("energy-efficiency", {"sweep": {"reciprocal": [False, True]}}, False),
        ("mine", {"sweep": {"reciprocal": [False, True]}}, True),
    ],
)
def test_two_ways_of_counting_components_in_one_table_are_warned_of(name, settings, warned):
    objective(lambda link: link.rates.sum(axis=0) / link.problem.components)
    frame = bc.run_study(**QUICK | settings, objective=name, solvers="random-phase")
    assert ("do not compare" in text(frame)) == warned


def test_a_column_has_one_format():
    settings = {"plugins": CASE_FILES / "small_values.py", "objective": "watts", "power_dbm": 40}
    frame = bc.run_study(**QUICK, **settings, min_sinr_db=-10, solvers="joint-lbfgs,random-phase")
    frame["objective_value"] = np.repeat([0.0075, 0.013], 2)
    assert re.findall(r"(\S+) ± \d", text(frame))[1:] == ["7.500e-03", "1.300e-02"]


@pytest.mark.parametrize("sweep", [{}, {"power_dbm": [20, 25]}])
def test_means_line_up_whatever_their_marks(sweep):
    solvers = "wmmse[max_iterations=1],joint-lbfgs,random-phase"
    frame = bc.run_study(**QUICK | {"trials": 3}, power_dbm=20, solvers=solvers, sweep=sweep)
    frame.loc[frame.index[-1], ["status", "reason"]] = "error", "on purpose"
    rows = [line for line in bc.format_table(frame).splitlines() if re.search(r"  \d\.\d{3}", line)]
    assert ["‡" in row for row in rows] == [True, False, False]
    assert len({re.search(r"\d\.\d{3}", row).start() for row in rows}) == 1


@pytest.mark.parametrize(
    "sweep",
    [
        {"csi_error_db": [None, -10]},
        {"csi_error_db": "none,-10", "power_dbm": [0, 5]},
        {"min_sinr_db": [[], [-40]]},
        {"spacing": [None, 0.5]},
    ],
)
def test_a_setting_may_be_off_at_one_point_of_a_sweep(sweep):
    frame = bc.run_study(**QUICK, solvers="random-phase", sweep=sweep, out="out")
    report, points = bc.write_report("out").parent, frame["point"].nunique()
    for name in ("summary", "users"):
        assert pd.read_csv(report / f"{name}.csv")["point"].nunique() == points
    assert re.search(r"\*\*no \w+", Path(report, "summary.md").read_text())
    assert not json.loads(bc.format_table(frame, "json"))["rows"][0][next(iter(sweep))]
