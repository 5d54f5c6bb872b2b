"""Shares of time and interference are physical wherever a design counts."""

import numpy as np
import pytest
from support import CASE_FILES, TINY

import bdris_compare as bc


@pytest.mark.slow
def test_shares_that_a_margin_limits_give_all_the_time_to_the_best_use():
    settings = TINY | {"reflective_users": 3, "antennas": 1, "solvers": "joint-lbfgs", "jobs": 1}
    frame = bc.run_study(plugins=CASE_FILES / "tdma.py", system="tdma", **settings)
    assert list(frame["sum_rate"]) == pytest.approx(bc.run_study(**settings)["sum_rate"], rel=2e-3)


class Unlimited(bc.System):
    """Random designs seldom reach the corner in which it is not physical."""

    def variables(self, problem):
        return {"t": bc.Interval(2, -0.001, 0.501), "cancelled": bc.Interval((), -1, 1e-3)}

    def link(self, problem, t, cancelled):
        ones = np.ones((2, 1, 1))
        return bc.Link(problem, ones, ones, interference=-cancelled, shares=t)


def score_of(t, cancelled=0):
    problem = bc.Problem(bc.Case("reflective", "single"), [[1]], [[1]], 1, 1, 1, system=Unlimited())
    return bc.evaluate(problem, bc.Solution(variables={"t": t, "cancelled": cancelled}))


@pytest.mark.parametrize(
    ("shares", "violation"), [([0.5, 0.5], 0), ([0.501, 0.501], 0.002), ([-0.001, 0.5], 0.001)]
)
def test_shares_beyond_the_whole_time_are_a_violation(shares, violation):
    assert score_of(shares).violation == pytest.approx(violation)


def test_a_negative_interference_is_never_scored():
    with pytest.raises(bc.InputError, match="negative interference"):
        score_of([0.5, 0.5], 1e-3)
