"""The suite: its data, its score and its command."""

import hashlib
import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import in_process, plugin

import bdris_compare as bc
from bdris_compare.suite import summary, tracks
from bdris_compare.suite.scores import case_score


def test_version_1_never_changes_and_is_small():
    digests = "".join(tracks.shipped_draws(name).digest for name in tracks.TRACKS)
    assert (
        hashlib.sha256(f"{digests}{tracks.TRACKS}".encode()).hexdigest()[:16] == "7917000071704967"
    )
    assert tracks.DRAWS_FILE.stat().st_size + tracks.KNOWN_FILE.stat().st_size < 2e6


def test_each_best_known_value_lies_between_the_shipped_solvers_and_its_bound():
    known = tracks.known()
    assert sum(len(known["best"][name]) for name, t in tracks.TRACKS.items() if t.is_core) == 72
    for name, cases in known["best"].items():
        sign = -1 if name == "transmit-power" else 1
        for case, best in cases.items():
            assert (np.array(best) <= known["bound"].get(name, {}).get(case, np.inf)).all()
            for own in known["solvers"].values():
                values = np.array(own.get(name, {}).get(case, {"values": best})["values"], float)
                assert not (sign * (values / best - 1) > 1e-6).any()


def test_a_case_scores_the_ratio_of_the_means_and_a_failure_is_worth_nothing():
    assert case_score([1, 2], [2, 2], minimised=False) == 75
    assert case_score([None, 2], [6, 2], minimised=False) == 25
    assert case_score([2, 6], [1, 3], minimised=True) == pytest.approx(50)
    assert case_score([None, 2], [2, 2], minimised=True) == 50
    assert case_score([None, None], [1, 2], minimised=True) == 0


@given(st.lists(st.floats(1, 1e4), min_size=3, max_size=3), st.booleans())
def test_failing_on_a_draw_always_lowers_a_score(factors, minimised):
    best = [0.5, 1, 7]
    values = [top * f if minimised else top / f for top, f in zip(best, factors, strict=True)]
    for lost in range(3):
        fewer = [None if trial == lost else value for trial, value in enumerate(values)]
        assert case_score(fewer, best, minimised) < case_score(values, best, minimised)


@pytest.mark.slow
def test_the_score_is_of_the_core_cases_that_a_solver_accepts(capfd):
    twist = "if problem.case.mode != 'hybrid': raise bc.model.errors.Declined('no')"
    file = plugin(mine=f"import bdris_compare as bc\n{twist}\nif problem.groups == 1: w *= 2")
    words = "suite", "--plugin", file, "--tracks=rician,min-rate", "--out=out", "--jobs=1"
    status, out, _ = in_process(capfd, *words, "--format=json")
    scores, best = json.loads(out)["scores"], tracks.known()["best"]["rician"]
    rows = bc.load_results("out/rician").query("solver == 'mine' and status == 'ok'")
    shares = [
        own.mean() / np.mean(best[f"hybrid {a}"])
        for a, own in rows.groupby("architecture")["sum_rate"]
    ]
    assert (status, scores["mine"]["cases"], len(shares)) == (0, 3, 2)
    assert scores["mine"]["score"] == pytest.approx(100 * sum(shares) / 3)
    assert 99.9 < scores["joint-lbfgs"]["score"] < 100.001
    assert scores["joint-lbfgs"]["tracks"]["min-rate"]["score"] > 99.8
    assert scores["mine"]["time_ratio"] > 0
    assert (scores["joint-lbfgs"]["time_ratio"], scores["joint-lbfgs"]["shipped"]) == (1, False)
    assert scores["sdr"]["shipped"]
    text = " ".join(in_process(capfd, *words)[1].split())
    for fact in (
        "sdr †",
        "3/72",
        "mine, 10 infeasible",
        "not the suite's score",
        "is not a result",
    ):
        assert fact in text


@pytest.mark.slow
def test_whoever_beats_a_best_known_value_is_told_and_can_save_the_design(capfd, monkeypatch):
    known = tracks.known()
    known["best"]["rayleigh"]["hybrid full"][3] /= 1.05
    monkeypatch.setattr(summary, "known", lambda: known)
    _, out, _ = in_process(capfd, "suite", "--tracks=rayleigh", "--save-solutions=best", "--jobs=1")
    assert "in 1 problem, by up to 5.00% (rayleigh, hybrid full, draw 3)" in " ".join(out.split())
    assert Path("best/rayleigh/joint-lbfgs.mat").is_file()


@pytest.mark.parametrize(
    "flag", ["--cells=8", "--trials=2", "--tolerance=1", "--reciprocal", "--seed=1"]
)
def test_flags_that_would_change_the_problems_are_refused(capfd, flag):
    status, _, err = in_process(capfd, "suite", flag)
    assert (status, len(err.splitlines())) == (2, 1)
    assert "fixed" in err
