"""What a user takes to a paper: verdicts on their solver, enough draws, curves, and the methods."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from support import TINY, drawings, numbers, plugin

import bdris_compare as bc
from bdris_compare.report.page.methods import entries_in
from bdris_compare.report.results import with_variants
from bdris_compare.report.statistics.comparisons import paired, summarise
from bdris_compare.report.tables.verdicts import standings

pytestmark = pytest.mark.slow

QUICK = {**TINY, "jobs": 1}
BEST = "import bdris_compare as bc; return bc.solve(problem, 'joint-lbfgs', rng)"


def test_the_opening_says_against_whom_by_how_much_and_at_what_cost():
    file = plugin(good=BEST, poor="")
    frame = bc.run_study(**QUICK | {"trials": 8}, plugins=file, solvers="poor,good,random-phase")
    rates, times = (frame.groupby("solver")[key] for key in ("sum_rate", "runtime_s"))
    means, medians = rates.mean(), times.median()
    poor, good = standings(frame, summarise(frame), paired(frame))
    for standing, word, rival in ((poor, "loses", "good"), (good, "wins", "random-phase")):
        ((row,),) = standing.table.sections[""]
        lead = 100 * (means[standing.solver] / means[rival] - 1)
        assert row[:4] == ["reflective single", word, rival, f"{lead:.1f}%"]
        assert float(row[4]) == pytest.approx(medians[standing.solver] / medians[rival], rel=0.06)
    assert drawings(frame)["main-figure"].numbers["mean"][1] == pytest.approx(rates.mean()["good"])


def test_nobody_wins_who_loses_to_a_solver_that_lacks_a_draw():
    fails_once = f"assert problem.bs_to_surface[0, 0] != {bc.Scenario().draw().bs_to_surface[0, 0]}"
    file = plugin(mine="", weak="w *= 0.1", strong=f"{fails_once}\n{BEST}")
    frame = bc.run_study(**QUICK | {"trials": 8}, plugins=file, solvers="mine,weak,strong")
    mine, _, strong = standings(frame, summarise(frame), paired(frame))
    assert mine.sentences[0].startswith("mine loses in 1 of 1")
    assert mine.sentences[0].endswith("(strong).")
    assert strong.sentences[0].startswith("strong lacks draws")


def test_auto_adds_draws_until_it_can_tell_and_resumes_and_repeats(capfd):
    file = plugin(a="", b="w *= 0.9")
    settings = QUICK | {"plugins": file, "solvers": "a,b", "baseline": "a", "trials": "auto"}
    frame = bc.run_study(**settings, out="out")
    count = frame["trial"].max() + 1
    assert count in (40, 80, 160, 320, 640)
    a, b = frame["sum_rate"].to_numpy().reshape(2, count)
    verdicts = [paired(frame[frame["trial"] < n])["verdict"][0] for n in (count // 2, count)]
    assert verdicts == ["too few draws", "better"]
    low, high = stats.ttest_rel(a, b).confidence_interval(1 - 0.05 / 6)
    assert 1 < paired(frame)["ci95"][0] / ((high - low) / 2) < 1.5
    assert "reused" not in capfd.readouterr().err
    assert numbers(bc.run_study(**settings, out="out")).equals(numbers(frame))
    assert f"({2 * count:,} reused, 0 new)" in capfd.readouterr().err
    assert not list(Path("out").glob("run-*"))
    assert numbers(bc.run_study("out/run.json", jobs=1)).equals(numbers(frame))
    capped = bc.run_study(**settings | {"max_trials": 5})
    assert "cap of 5," in bc.format_table(capped)
    assert "1 still is not" in " ".join(bc.format_table(capped).split())


def test_a_swept_option_is_a_curve_of_quality_against_time_and_others_are_solved_once():
    sweep = {"manifold-cg.starts": "1,4", "manifold-cg.max_iterations": [3]}
    frame = bc.run_study(**QUICK, solvers="manifold-cg,random-phase", sweep=sweep, out="out")
    assert list(frame["solver"]) == ["manifold-cg"] * 4 + ["random-phase"] * 2
    assert list(frame["manifold-cg.starts"].fillna(0)) == [1, 1, 4, 4, 0, 0]
    alone = bc.run_study(**QUICK, solvers="manifold-cg[starts=4,max_iterations=3]")
    assert list(alone["sum_rate"]) == list(frame["sum_rate"][2:4])
    rows = json.loads(bc.format_table(frame, "json"))["rows"]
    assert rows[1]["solver"] == "manifold-cg[starts=4,max_iterations=3]"
    figures = drawings(with_variants(frame))
    rates = np.array([row["sum_rate"] for row in rows])
    assert figures["main-figure"].numbers["mean"].to_numpy() == pytest.approx(
        100 * (rates / rates.max() - 1)
    )
    figure = figures["sum-rate-vs-runtime"].figure
    curve = figure.axes[0].lines[0]
    assert curve.get_xydata() == pytest.approx(
        np.array([[r["runtime_s"], r["sum_rate"]] for r in rows[:2]])
    )
    assert numbers(bc.run_study("out/run.json", jobs=1)).equals(numbers(frame))
    with pytest.raises(bc.InputError, match="before its dot"):
        bc.run_study(**QUICK, solvers="random-phase", sweep={"sdr.starts": [1]})


def test_the_methods_name_the_options_and_cite_just_what_was_used():
    entry = "@misc{mine26, title = {A {B}}}"
    text = (
        Path(plugin(mine=""))
        .read_text()
        .replace("    pause:", f"    bibtex = {entry!r}\n    pause:")
    )
    Path("plugin.py").write_text(text)
    solvers = "mine,passive-mrt,two-stage,random-phase[tolerance=0.5]"
    bc.run_study(**QUICK, antennas=2, plugins="plugin.py", solvers=solvers, out="out")
    folder = bc.write_report("out").parent
    methods = " ".join((folder / "methods.tex").read_text().split())
    cited = {key for keys in re.findall(r"\\cite\{(.*?)\}", methods) for key in keys.split(",")}
    references = entries_in((folder / "references.bib").read_text())
    assert cited == references.keys() == {"li-bdris", "mine26", "yahya-passive-mrt", "guo-sum-rate"}
    assert references["mine26"] == entry
    for fact in (
        "tolerance $0.5$; max iterations $500$",
        f"NumPy {np.__version__}",
        r"$N$ & \raggedright $2$",
    ):
        assert fact in methods
    assert entries_in(f"@misc{{open, title = {{A}}\n{entry}") == {"mine26": entry}


def test_a_mean_is_marked_if_its_solver_stopped_at_a_limit():
    frame = bc.run_study(**QUICK, solvers="wmmse[max_iterations=1],joint-lbfgs")
    assert list(summarise(frame)["at_limit"]) == [2, 0]
    marked = [line for line in bc.format_table(frame).splitlines() if "‡" in line]
    assert ("wmmse" in marked[0], len(marked)) == (True, 2)
