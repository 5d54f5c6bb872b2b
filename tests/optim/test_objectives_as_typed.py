"""Objectives as papers state them: with clips, and with constraints in watts or decibels."""

import numpy as np
import pytest
from support import CASE_FILES, TINY, in_process, objective

import bdris_compare as bc
from bdris_compare.optim.ascent.finite_differences import FiniteDifferences

pytestmark = pytest.mark.slow

SMALL = bc.Scenario(cells=8, groups=2, power_dbm=22)
NEAR_EVE = {"cells": 12, "antennas": 2, "reflective_users": 3, "power_dbm": 25, "groups": 2}


def score(name, scenario=SMALL, solver="joint-lbfgs", architecture="single"):
    problem = scenario.replace(objective=name).problem("reflective", architecture)
    return bc.evaluate(problem, bc.solve(problem, solver))


def first_rate(link):
    return link.rates[0]


def harvested(link):
    return link.powers[1].sum(axis=0)


@pytest.mark.parametrize(
    "margin",
    [
        lambda link: 1e-11 * (harvested(link) - 20),
        lambda link: 1e9 * (harvested(link) - 20),
        lambda link: 1e-9 * (np.log10(harvested(link) / 2) - 1),
        lambda link: 1e-8 * (0.05 - 1 / (harvested(link) + 1e-12)),
    ],
    ids=["watts", "huge", "logarithm", "guarded inverse"],
)
def test_a_constraint_binds_alike_in_every_unit(margin):
    free = score(objective(first_rate)).objective_value
    ratio = score(objective(first_rate, lambda link: harvested(link) / 20 - 1)).objective_value
    found = score(name := objective(first_rate, margin))
    assert ratio < 0.98 * free
    assert (found.objective_value, found.violation) == pytest.approx((ratio, 0), 1e-3, 1e-9)
    assert score(name, solver="random-phase").constraints > 0.01


@pytest.mark.parametrize(
    "margin",
    [lambda link: link.powers[1, 1] - link.powers[0, 0], lambda link: -link.powers[1, 0]],
    ids=["order", "null"],
)
def test_so_does_one_without_a_limit(margin):
    plain = score(objective(first_rate, margin))
    tiny = score(objective(first_rate, lambda link: 1e-11 * margin(link)))
    assert plain.objective_value < 0.999 * score(objective(first_rate)).objective_value
    assert tiny.objective_value == pytest.approx(plain.objective_value, rel=1e-3)
    assert max(plain.violation, tiny.violation) < 1e-6


@pytest.mark.parametrize("unit", [1e-15, 1, 1e12])
@pytest.mark.parametrize("miss", [1e-8, 0.25])
def test_a_miss_is_a_share_of_the_limit(unit, miss):
    name = objective(first_rate, lambda link: unit * (link.transmit_power - 2))
    problem = bc.Problem(bc.Case("reflective", "single"), [[1]], [[1]], 1, 9, 1, objective=name)
    design = bc.Solution(np.sqrt([[2 * (1 - miss)]]), np.ones(1))
    assert bc.evaluate(problem, design).constraints == pytest.approx(miss, rel=1e-6)


@pytest.mark.parametrize("architecture", ["single", "full"])
def test_the_textbooks_secrecy_rate_reaches_that_without_its_clip(architecture):
    bc.load_plugin(CASE_FILES / "clipped_secrecy.py")
    scenario = bc.Scenario(fading="near-eve", transmissive_users=0, **NEAR_EVE)
    clipped, plain = (
        score(f"secrecy[clip={clip}]", scenario, architecture=architecture).objective_value
        for clip in (True, False)
    )
    assert clipped > 0.95 * plain > 1


@pytest.mark.parametrize(
    "inner",
    [
        lambda link: link.rates[1] - 6,
        lambda link: (
            np.log2(np.sum(abs(link.channel[0]) ** 2, axis=0) / 1e-10)
            - np.log2(1 + np.sum(abs(link.channel[1:]) ** 2, axis=(0, 1)) / 1e-14)
        ),
    ],
    ids=["threshold", "channel alone"],
)
def test_so_do_other_clipped_objectives(inner):
    scenario = bc.Scenario(**NEAR_EVE)
    plain = score(objective(inner), scenario).objective_value
    clipped = score(objective(lambda link: np.maximum(inner(link), 0)), scenario).objective_value
    assert clipped > 0.95 * plain > 0


@pytest.mark.parametrize("floor", [-np.inf, 0])
def test_a_gradient_lost_to_rounding_at_a_deep_null_is_not_taken_for_a_clip(floor):
    def value(link):
        own = np.log2(1 + link.powers[0, 0] / (1 + link.powers[0, 1]))
        return own + np.maximum(link.powers[1, 0] / (1 + link.powers[1, 1]) - 0.5, floor)

    problem = SMALL.replace(objective=objective(value)).problem("reflective", "single")
    random, nulled = [1, 0.5, 0.3, 0.8], [80, 1e-5, 1e-5, 8e4]
    other = [1, 0.5, 3, 0.8] if floor == 0 else nulled
    (differences := FiniteDifferences(problem)).at(np.array([random, other]).T, thorough=True)
    assert differences.has_plateaus == (floor == 0)


def test_an_objective_that_stays_flat_is_named_by_the_table_and_by_check(capfd):
    name = objective(lambda link: np.maximum(link.rates[0] - 99, 0))
    frame = bc.run_study(**TINY, reflective_users=1, objective=name, solvers="joint-lbfgs", jobs=1)
    assert "flat at every start in 2 solves" in " ".join(bc.format_table(frame).split())
    status, report, _ = in_process(capfd, "check", name)
    assert (status, "warn" in report, "flat at every start" in report) == (0, True, True)
