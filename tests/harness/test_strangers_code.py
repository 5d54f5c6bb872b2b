"""Code that was written for something else gets a fair row, or is told the true cause."""

import json
import math
import shutil
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import loadmat, savemat
from support import DATA, TINY, circuits, flags, in_process, needs_octave, plugin, problems

import bdris_compare as bc
from bdris_compare import evaluate, run_study
from bdris_compare.matlab.source import header_of
from bdris_compare.optim.convention_checks import USER_ORDER, better_reading, settled_hint
from bdris_compare.optim.surfaces.projection import repaired

pytestmark = pytest.mark.slow

SOLVERS = DATA / "solvers"
SIX = {"modes": "reflective", "architectures": "single", "trials": 6, "jobs": 1}


def words(frame):
    return " ".join(bc.format_table(frame).split())


def run(*names, **settings):
    files = [SOLVERS / f"{name}.m" for name in names]
    return run_study(plugins=files, solvers=list(names), **SIX | settings)


@given(st.one_of(problems(), problems(reciprocal=True), circuits()))
def test_a_repaired_design_is_feasible_and_near_the_one_that_was_nearly_so(problem):
    good, rng = bc.solve(problem, "random-phase"), np.random.default_rng(0)
    parts = {n: getattr(good, n) for n in ("phi_r", "phi_t", "susceptance")}
    noisy = {
        n: a * (1 + 1e-5 * rng.normal(size=a.shape)) for n, a in parts.items() if a is not None
    }
    score = evaluate(problem, repaired(problem, bc.Solution(1.01 * good.precoder, **noisy), 1e-9))
    assert score.violation < 1e-6
    assert score.sum_rate == pytest.approx(evaluate(problem, good).sum_rate, rel=0.02)


@pytest.mark.parametrize("error_db", [None, -10])
def test_repair_scores_the_nearest_design_and_keeps_the_violation(error_db):
    file = plugin(
        good="w = np.eye(4, 2) * np.sqrt(problem.power / 2)", over="w = np.eye(4, 2); phi_r *= 1.5"
    )
    settings = TINY | {"plugins": file, "solvers": "good,over", "csi_error_db": error_db, "jobs": 1}
    strict, fixed = (run_study(repair=repair, out="out", **settings) for repair in (False, True))
    assert list(strict["status"]) == ["ok", "ok", "infeasible", "infeasible"]
    assert "worst violation of over is 6.3e+02; --repair" in words(strict)
    assert (set(fixed["status"]), list(fixed["repaired"])) == ({"ok"}, [False] * 2 + [True] * 2)
    assert list(fixed["sum_rate"][2:]) == pytest.approx(list(fixed["sum_rate"][:2]))
    assert list(fixed["violation"]) == list(strict["violation"])
    assert "over, 2 repaired" in words(fixed)


def test_score_repairs_a_file_and_names_the_order_of_its_users(capfd):
    settings = TINY | {"modes": "hybrid", "cells": 16, "power_dbm": 30}
    own = run_study(solvers="joint-lbfgs", save_solutions="saved", jobs=1, **settings)
    bc.export_draws("draws.mat", **settings)
    held = {k: v for k, v in loadmat("saved/joint-lbfgs.mat").items() if k[0] in "WPd"}
    savemat("over.mat", held | {"W_hybrid_single": 1.001 * held["W_hybrid_single"]})
    savemat("rolled.mat", held | {"W_hybrid_single": np.roll(held["W_hybrid_single"], 2, 1)})
    more = flags(channels="draws.mat", solvers="", format="json")
    _, out, err = in_process(capfd, "score", "over.mat", "rolled.mat", "--repair", *more)
    assert json.loads(out)["rows"][0]["sum_rate"] == pytest.approx(own["sum_rate"].mean())
    assert f"rolled.mat: with {USER_ORDER}" in err


SLIPS = {
    "W conjugated": lambda s, _: bc.Solution(s.precoder.conj(), s.phi_r, s.phi_t),
    "W transposed": lambda s, _: bc.Solution(s.precoder.T, s.phi_r, s.phi_t),
    USER_ORDER: lambda s, _: bc.Solution(np.roll(s.precoder, 2, 1), s.phi_r, s.phi_t),
    "Phi_r and Phi_t exchanged": lambda s, _: bc.Solution(s.precoder, s.phi_t, s.phi_r),
    "Phi conjugated": lambda s, problem: bc.Solution(
        bc.best_precoder(problem, s.phi_r.conj(), s.phi_t.conj()), s.phi_r.conj(), s.phi_t.conj()
    ),
}


@pytest.mark.parametrize("slip", [*SLIPS, None])
def test_a_slip_is_named_and_a_sound_design_gets_no_hint(slip):
    scenario, hints = bc.Scenario(power_dbm=15), []
    for trial in range(8):
        problem = scenario.problem("hybrid", "group", scenario.draw(trial))
        design = bc.solve(problem, "joint-lbfgs")
        hints.append(
            better_reading(problem, SLIPS[slip](design, problem) if slip else design, 1e-6)
        )
    assert getattr(settled_hint(hints), "words", None) == slip


@pytest.mark.parametrize("draws", [1, 3, 8])
def test_random_designs_hardly_ever_get_a_hint(draws):
    scenario, rng, hints = bc.Scenario(cells=8), np.random.default_rng(0), []
    for trial in range(240):
        problem = scenario.problem("reflective", "single", scenario.draw(trial))
        w = rng.normal(size=(4, 4)).view(complex)
        w *= np.sqrt(problem.power) / np.linalg.norm(w)
        hints.append(better_reading(problem, bc.Solution(w, np.exp(6.3j * rng.random(8))), 1e-6))
    assert sum(bool(settled_hint(hints[at : at + draws])) for at in range(0, 240, draws)) <= 1


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("10^-4", 1e-4),
        ("pi/4 ; % a turn", math.pi / 4),
        ("-2^2", -4),
        ("1/sqrt(2)", 1 / math.sqrt(2)),
        ("1:2:5", [1, 3, 5]),
        ("[1 -2, 3 - 1; 2*pi 1e3 Inf]", [[1, -2, 2], [2 * math.pi, 1000, math.inf]]),
        ("'50% it''s 10^2'", "50% it's 10^2"),
        ("fast-mode", "fast-mode"),
        ("2^3^2", None),
        ("gamma(3)", None),
    ],
)
def test_an_options_default_is_what_matlab_would_make_of_it(text, value):
    source = f"function [W, P] = f(p)\n% option: x = {text}"
    if value is None:
        with pytest.raises(bc.InputError, match="option x: cannot work out"):
            header_of("f.m", source)
    else:
        assert header_of("f.m", source).options == {"x": value}


@needs_octave
def test_published_habits_get_their_rows_and_their_notes():
    frame = run("expressions", "old_encoding", "waits", "overshoots", "complex_cost", repair=True)
    assert list(frame.groupby("solver", sort=False)["status"].unique().str[0]) == [
        *("ok", "ok", "error", "ok", "ok")
    ]
    text = words(frame)
    assert "waits.m line 3: keyboard would wait" in text
    assert "overshoots, 3 repaired" in text
    assert "complex numbers in complex_cost.m line 8" in text
    assert "would score" not in text
    assert f"swapped would score far higher with {USER_ORDER}" in words(
        run("swapped", modes="hybrid")
    )


@needs_octave
def test_text_arrives_as_it_was_typed_in_any_encoding_and_pause_does_not_wait():
    texts = {"utf-8": "é 漢", "cp1252": "Méthode à 45°", "gbk": "波束成形"}
    for name, (encoding, text) in zip("abc", texts.items(), strict=True):
        codes = " ".join(map(str, text.encode()))
        Path(f"{name}.m").write_text(
            f"function [W, Phi] = {name}(p)\n% {text}\n% option: word = '{text}'\n"
            f"assert(double(p.word), [{codes}]); assert(p.tol, 1e-4); pause; pause(Inf);\n"
            "W = []; Phi = ones(size(p.G, 1), 1);\nend\n",
            encoding,
        )
    chosen = [f"{name}[tol=10^-4]" for name in "abc"]
    frame = run_study(plugins=["a.m", "b.m", "c.m"], solvers=chosen, out="out", jobs=1, **TINY)
    assert set(frame["status"]) == {"ok"}, frame["reason"].dropna().tolist()
    for name in "abc":
        Path(f"{name}.m").unlink()
    assert list(run_study("out/run.json", jobs=1)["sum_rate"]) == list(frame["sum_rate"])


@needs_octave
@pytest.mark.parametrize("command", ["table", "check"])
def test_a_plugin_named_like_a_built_in_function_is_refused(capfd, command):
    shutil.copy(SOLVERS / "old_encoding.m", "full.m")
    arguments = flags(plugin="full.m", solvers="full", **TINY) if command == "table" else ["full.m"]
    status, _, err = in_process(capfd, command, *arguments)
    assert (status, len(err.splitlines())) == (2, 1)
    assert "full.m has the name of a built-in function" in err


@needs_octave
@pytest.mark.parametrize(
    ("name", "point", "cause"),
    [
        ("overshoots", "feasible", "W = W * min(1, sqrt(p.power_w)"),
        ("swapped", "conventions", USER_ORDER),
        ("complex_cost", "comparisons", "complex_cost.m line 8"),
    ],
)
def test_check_names_the_true_cause_in_matlabs_terms(name, point, cause):
    bc.load_plugin(SOLVERS / f"{name}.m")
    findings = {finding.point: finding for finding in bc.check_solver(name)}
    assert cause in findings[point].detail + findings[point].advice
    assert findings[point].verdict != "pass"
    assert {findings[other].verdict for other in ("units", "repeatable")} == {"pass"}
    assert "excess_power" not in findings["edge sizes"].detail
    assert not any("problem." in f.advice or "rng" in f.advice for f in findings.values())


def test_a_python_solver_that_overshoots_only_now_and_then_fails_for_that_alone():
    bc.load_plugin(plugin(over="w *= 1.0002 if problem.antennas == 1 else 1"))
    failed = [finding for finding in bc.check_solver("over") if finding.verdict == "fail"]
    assert [(f.point, "--repair" in f.advice) for f in failed] == [("feasible", True)]
