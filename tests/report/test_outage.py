"""A row shows its own misses and its own worst violation, whichever solvers stand beside it."""

import json
import re

import pandas as pd
import pytest
from scipy.stats import binomtest
from support import CASE_FILES, TINY, drawings, flags, in_process

import bdris_compare as bc
from bdris_compare.report.statistics.outage import percent

SETTINGS = TINY | {"objective": "transmit-power", "trials": 10, "jobs": 1, "reflective_users": 1}


def scripted(name, misses=(), errors=(), miss_by=0.5, floor_db=0):
    """Register a solver that misses a floor of `floor_db` or more by `miss_by` on these trials."""
    scenario = bc.Scenario(cells=4, groups=2, reflective_users=1)
    trials = {complex(scenario.draw(trial).bs_to_surface[0, 0]): trial for trial in range(10)}

    @bc.register(name)
    class Scripted(bc.Solver):
        understands = frozenset({"transmit-power"})

        def solve(self, problem, rng):
            trial = trials[complex(problem.bs_to_surface[0, 0])]
            if trial in errors:
                raise RuntimeError("no design")
            channel = problem.surface_to_users.conj().T @ problem.bs_to_surface
            sinr = problem.min_sinr
            if trial in misses and sinr >= 10 ** (floor_db / 10):
                sinr = sinr * (1 - miss_by)
            beam = channel.conj().T / (abs(channel) ** 2).sum()
            return bc.Solution(beam * (sinr * problem.noise) ** 0.5, [1.0] * problem.cells)


def cells(frame, solver):
    """Return a solver's row of the Markdown table, by the names of the columns."""
    lines = [line for line in bc.format_table(frame, "markdown").splitlines() if line[:1] == "|"]
    header, _, *rows = ([cell.strip() for cell in line.split("|")] for line in lines)
    return dict(zip(header, next(row for row in rows if solver in row), strict=True))


def words(text):
    return " ".join(text.split())


@pytest.mark.parametrize(("solvers", "unserved"), [("weak", 7), ("weak,strong", 2)])
def test_a_row_is_the_same_alone_and_beside_a_better_solver(solvers, unserved):
    scripted("weak", misses=range(7))
    scripted("strong", misses=range(2), miss_by=0.2)
    frame = bc.run_study(**SETTINGS, min_sinr_db=5, solvers=solvers)
    row = cells(frame, "weak")
    assert (row["outage"], row["violation"], row["ok"]) == ("70%", "5e-01", "3/10")
    assert re.search(r"weak & .* & 70\\% & .* & 5e-01 & 3/10", bc.format_table(frame, "latex"))
    row = json.loads(bc.format_table(frame, "json"))["rows"][0]
    assert (row["own_outage"], row["violation"]) == (0.7, pytest.approx(0.5))
    assert (row["outage"], row["trials"], row["infeasible"]) == (
        unserved / 10,
        10 - unserved,
        7 - unserved,
    )
    text = words(bc.format_table(frame))
    assert f"No solver met the constraints in {unserved} of 10 problems" in text
    assert "weak, 7 infeasible" in text
    assert "every draw ok" not in text


def test_a_draw_without_a_design_is_neither_a_miss_nor_hidden():
    scripted("hopeless", misses=range(10))
    scripted("shaky", misses=range(6), errors=range(6, 10))
    scripted("broken", errors=range(10))
    frame = bc.run_study(**SETTINGS, min_sinr_db=5, solvers="hopeless,shaky,broken")
    rows = [cells(frame, solver) for solver in ("hopeless", "shaky", "broken")]
    assert [(row["transmit power"], row["outage"], row["ok"]) for row in rows] == [
        ("outage", "100%", "0/10"),
        ("outage", "≥60%", "0/10"),
        ("no design", "-", "0/10"),
    ]
    rows = json.loads(bc.format_table(frame, "json"))["rows"]
    assert [(row["own_outage"], row["unscored"]) for row in rows] == [(1, 0), (0.6, 4), (None, 10)]


def test_a_sweep_shows_each_solvers_outage_in_its_table_and_in_a_figure():
    scripted("weak", misses=range(7), floor_db=4)
    scripted("strong", misses=range(2))
    frame = bc.run_study(**SETTINGS, sweep={"min_sinr_db": [3, 5]}, solvers="weak,strong")
    text = words(bc.format_table(frame))
    assert "weak (outage) 0% 70%" in text
    assert "strong (outage) 20% 20%" in text
    figures = drawings(frame)
    numbers = figures["outage-vs-min_sinr_db-reflective-single"].numbers
    assert numbers[["weak", "strong"]].to_numpy().tolist() == [[0, 20], [70, 20]]
    interval = binomtest(7, 10).proportion_ci()
    assert list(numbers.loc[1, ["weak low", "weak high"]] / 100) == pytest.approx(interval)
    assert "no solver meets the constraints are left out" in figures["performance-profile"].caption


@pytest.mark.slow
def test_the_page_says_on_how_few_draws_a_robust_design_loses(capfd):
    settings = SETTINGS | {"min_sinr_db": 5, "csi_error_db": -20, "cells": 16, "out": "out"}
    settings |= {"plugin": CASE_FILES / "backoff.py", "solvers": "joint-lbfgs,backoff[db=2]"}
    assert in_process(capfd, "table", *flags(**settings))[0] == 0
    rows = bc.load_results("out").query("solver == 'joint-lbfgs'")
    met = int((2 ** rows["min_rate"] - 1 >= 10**0.5 * (1 - 1e-6)).sum())
    assert 0 < met < 10
    page = bc.write_report("out").read_text("utf-8")
    assert f">{100 - 10 * met}%<" in page
    assert f"as few as {met} of 10, where backoff[db=2] solved 10" in page
    assert list(pd.read_csv("out/report/summary.csv")["own_outage"]) == [(10 - met) / 10, 0]


def test_a_rare_outage_is_not_rounded_to_none():
    shares = 0, 1 / 640, 1 / 200, 0.95, 639 / 640, 1
    assert list(map(percent, shares)) == ["0%", "0.2%", "0.5%", "95%", "99.8%", "100%"]
