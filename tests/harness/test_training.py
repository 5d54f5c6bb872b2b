"""Solvers that learn: trained once, never on what is scored, and timed apart."""

import textwrap
from pathlib import Path

import numpy as np
import pytest
from support import ROOT, TINY, in_process, numbers

import bdris_compare as bc

pytestmark = pytest.mark.slow

QUICK = {**TINY, "solvers": "learner", "jobs": 1, "training_draws": 6, "plugins": ["learner.py"]}
LEARNER = """\
import time
from dataclasses import dataclass
import numpy as np
import bdris_compare as bc

@bc.register("learner")
@dataclass
class Learner(bc.TrainedSolver):
    "Keeps the label of joint-lbfgs that does best on the other problems."
    labels: int = 2

    def train(self, problems, rng):
        with open("calls.log", "a") as log: log.write(".")
{twist}
        def worth(phi):
            return sum(bc.evaluate(p, self.design(p, phi)).sum_rate for p in problems[-2:])
        labels = [bc.solve(p, "joint-lbfgs", rng) for p in problems[: self.labels]]
        sides = [[np.zeros(1) if s is None else s for s in (x.phi_r, x.phi_t)] for x in labels]
        r, t = max(sides, key=worth)
        return {{"r": r, "t": t, "file": [p.bs_to_surface[0, 0] for p in problems]}}

    def design(self, problem, phi):
        sides = [side if side.any() else None for side in phi]
        return bc.Solution(bc.best_precoder(problem, *sides), *sides)

    def load(self, trained):
        self.trained = trained

    def solve(self, problem, rng):
        assert len(self.trained["r"]) in (1, problem.groups)
        assert problem.bs_to_surface[0, 0] not in self.trained["file"]
        return self.design(problem, [self.trained["r"], self.trained["t"]])
"""


def learner(twist=""):
    Path("learner.py").write_text(LEARNER.format(twist=textwrap.indent(twist, " " * 8)))


def calls():
    count = len(Path("calls.log").read_text())
    Path("calls.log").write_text("")
    return count


def test_it_is_trained_once_for_each_case_and_point_and_again_only_when_it_must_be(capfd):
    learner("time.sleep(0.2)")
    settings = QUICK | {
        "architectures": "single,group",
        "sweep": {"power_dbm": [0, 9]},
        "out": "out",
    }
    first = bc.run_study(**settings | {"jobs": 2})
    assert (calls(), set(first["status"])) == (4, {"ok"})
    assert "training 4 of 4" in capfd.readouterr().err
    assert (first["training_s"] >= 0.2).all()
    assert "| runtime | training |" in bc.format_table(first, "markdown")
    more = bc.run_study(**settings | {"trials": 3, "tolerance": 1e-5})
    assert calls() == 0
    assert numbers(more[more["trial"] < 2]).equals(numbers(first))
    assert set(more["training_s"]) == set(first["training_s"])
    assert numbers(bc.run_study("out/run.json", jobs=1)).equals(numbers(more))
    assert calls() == 4
    settings = QUICK | {"power_dbm": 9, "out": "out"}
    for change, count in (
        ({}, 0),
        ({"training_draws": 5}, 1),
        ({"solvers": "learner[labels=1]"}, 1),
    ):
        bc.run_study(**settings | change)
        assert calls() == count
    learner("edited = True")
    bc.run_study(**settings)
    assert calls() == 1


@pytest.mark.parametrize(
    ("twist", "status", "cause"),
    [
        ("raise KeyError('x')", "error", "training: KeyError"),
        ("time.sleep(60)", "timeout", "training: no answer within 1.5 s"),
        ("return {'net': object()}", "error", "no array"),
        ("return {'w': [np.ones(2), np.ones(3)]}", "error", "different shapes as 'w'; give each"),
    ],
)
def test_a_failed_training_costs_its_own_case_alone(twist, status, cause):
    learner(f"if problems[0].group_size == 2: {twist}")
    frame = bc.run_study(**QUICK | {"architectures": "single,group"}, training_timeout=1.5)
    assert list(frame["status"]) == ["ok", "ok", status, status]
    assert cause in frame["reason"][3]


def test_the_limit_on_a_solve_is_not_that_on_training_and_a_declined_case_is_not_trained():
    learner("time.sleep(1.2)")
    assert set(bc.run_study(**QUICK, timeout=1)["status"]) == {"ok"}
    assert set(bc.run_study(**QUICK, objective="min-rate")["status"]) == {"unsupported"}
    assert calls() == 1


def test_the_problems_can_be_indexed_like_an_array():
    learner(
        "first = [p.bs_to_surface[0, 0] for p in problems]\n"
        "for index in (np.array([4, -1]), [4, 5], (4, 5), range(4, 6), np.arange(6) > 3):\n"
        "    assert [p.bs_to_surface[0, 0] for p in problems[index]] == first[4:]\n"
        "assert problems[np.int64(2)].bs_to_surface[0, 0] == first[2]"
    )
    assert set(bc.run_study(**QUICK)["status"]) == {"ok"}


def test_under_an_estimation_error_it_sees_estimates():
    learner("np.save('seen.npy', [p.bs_to_surface for p in problems])")
    seen = []
    for error in (None, -10):
        bc.run_study(**QUICK | {"training_draws": 40}, csi_error_db=error)
        seen.append(np.load("seen.npy"))
    assert np.var(seen[1] - seen[0]) / np.var(seen[0]) == pytest.approx(0.1, rel=0.2)


def test_with_files_it_needs_draws_of_its_own_and_none_may_be_scored():
    learner()
    bc.export_draws("scored.npz", **TINY)
    bc.export_draws("other.npz", **TINY | {"trials": 6}, seed=1)
    bc.export_draws("both.npz", **TINY | {"trials": 6})
    bc.export_draws("larger.npz", **TINY | {"trials": 6, "cells": 8})
    frame = bc.run_study(**QUICK, channels="scored.npz", training_channels="other.npz")
    assert set(frame["status"]) == {"ok"}
    for settings, cause in (
        ({"channels": "scored.npz"}, "--training-channels"),
        ({"channels": "scored.npz", "training_channels": "both.npz"}, "also the scored draw 0"),
        ({"training_channels": "both.npz"}, "also the scored draw 0"),
        ({"training_channels": "larger.npz"}, "are 8x4"),
    ):
        with pytest.raises(bc.InputError, match=cause):
            bc.run_study(**QUICK, **settings)


def test_a_users_model_gives_the_training_draws_and_one_with_few_draws_is_found_out():
    learner()
    Path("few.py").write_text(
        "import bdris_compare as bc\n@bc.register('few')\nclass Few(bc.ChannelModel):\n"
        "    def __init__(self, count: int): self.count = count\n"
        "    def draw(self, scenario, rng): return scenario.draw(int(rng.integers(self.count)))"
    )
    settings = QUICK | {"plugins": ["learner.py", "few.py"]}
    assert set(bc.run_study(**settings, fading="few[count=1000000]")["status"]) == {"ok"}
    with pytest.raises(bc.InputError, match="also the scored draw"):
        bc.run_study(**settings, fading="few[count=2]")


def test_check_trains_it_first(capfd):
    learner()
    status, report, _ = in_process(capfd, "check", "learner.py")
    assert (status, "FAIL" in report, calls()) == (0, False, 3)


def test_the_example_of_a_network_beats_random_phase():
    pytest.importorskip("torch")
    settings = {"modes": "hybrid", "architectures": "group", "training_draws": 64, "trials": 4}
    frame = bc.run_study(
        **settings, plugins=[ROOT / "examples/network.py"], solvers="network[steps=20],random-phase"
    )
    learnt, chance = frame.groupby("solver", sort=False)["sum_rate"].mean()
    assert learnt > 3 * chance
