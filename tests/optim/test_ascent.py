"""The vector kernels, against the plain formulas."""

import numpy as np
import pytest
from hypothesis import given
from support import circuits, problems_of_every_objective

import bdris_compare as bc
from bdris_compare.optim.ascent import lbfgs
from bdris_compare.optim.ascent.joint_ascent import JointAscent, Start
from bdris_compare.optim.ascent.multistart import Optimum, goal_of
from bdris_compare.optim.ascent.stiefel_surface import StiefelSurface
from bdris_compare.optim.circuit.components import Components
from bdris_compare.optim.circuit.designs import solution_of
from bdris_compare.optim.surfaces.reduction import needs_symmetry, random_surface


def evaluated(ascent, points):
    """The points on their manifold, with their values and gradients; a column is a lane."""
    ascent.vectors[lbfgs.TRIAL] = points
    ascent.evaluate()
    rows = (
        ascent.vectors[lbfgs.TRIAL],
        ascent.status[lbfgs.TRIAL_VALUE],
        ascent.vectors[lbfgs.TRIAL_GRADIENT],
    )
    return [row.copy() for row in rows]


def random_points(ascent):
    rng = np.random.default_rng(0)
    return np.concatenate([rng.standard_normal((ascent.first, 8)), ascent.surface.random(rng, 8).T])


def assert_the_gradient_is_the_slope(ascent):
    points, values, gradients = evaluated(ascent, random_points(ascent))
    change = 1e-6 * np.random.default_rng(1).standard_normal(points.shape)
    (ahead, high, _), (behind, low, _) = (evaluated(ascent, points + s * change) for s in (1, -1))
    expected = np.sum(gradients * (ahead - behind), axis=0)
    assert (high - low) / values == pytest.approx(expected / values, rel=1e-3, abs=1e-11)


def optimised(ascent):
    """A point where the unit vector is at its best, and so the value is that of the precoder."""
    start = Start(random_points(ascent)[:, 0].copy())
    ascent.run([start], 300, 1e-12)
    return start


@given(problems_of_every_objective())
def test_frames_have_the_right_gradient_and_their_value_is_the_designs_score(problem):
    reduced = random_surface(problem, np.random.default_rng(0))[0]
    ascent = JointAscent(goal_of(problem), StiefelSurface(reduced, needs_symmetry(problem)))
    assert_the_gradient_is_the_slope(ascent)
    best = optimised(ascent)
    surface = ascent.surface.blocks(best.point[ascent.first :])
    solution = reduced.solution(
        Optimum(ascent.goal, best).precoder(reduced.channel(surface)), surface
    )
    score = bc.evaluate(problem, solution)
    assert score.violation < 1e-12
    assert getattr(score, problem.objective.result_column) / best.value == pytest.approx(
        ascent.goal.unit, rel=1e-5
    )
    assert (np.diff(best.history()) > 0).all()


@pytest.mark.slow
@given(circuits(bits=[0]))
def test_components_have_the_right_gradient_and_give_the_scored_channel(problem):
    ascent = JointAscent(goal_of(problem), Components(problem))
    assert_the_gradient_is_the_slope(ascent)
    points = evaluated(ascent, random_points(ascent))[0]
    solution = solution_of(problem, ascent.surface.values(points[ascent.first :, 5].copy()))
    expected = bc.effective_channel(problem, solution) * problem.row_scales[:, None]
    found = ascent.goal.channel[:, :, :, 5] @ [1, 1j]
    assert np.linalg.norm(found - expected) < 1e-9 * np.linalg.norm(expected)


def test_a_start_climbs_alike_whatever_its_lane_and_company():
    problem = bc.Scenario(cells=8, groups=2).problem("hybrid", "group")
    ascent = JointAscent(
        goal_of(problem),
        StiefelSurface(random_surface(problem, np.random.default_rng(0))[0], False),
    )
    together = [Start(point.copy()) for point in random_points(ascent).T]
    alone = Start(together[6].point.copy())
    ascent.run(together, 25, 1e-9)
    ascent.run([alone], 25, 1e-9)
    assert np.array_equal(alone.point, together[6].point)
