"""`solve_convex` returns the optimum or an error, whatever the units of the program."""

import cvxpy as cp
import numpy as np
import pytest
from cvxpy.transforms.partial_optimize import partial_optimize

import bdris_compare as bc
from bdris_compare.optim import convex

CHANNEL = np.array([1 + 1j, -2, 0.5j, 1 - 0.5j])
OUTER = np.outer(CHANNEL, CHANNEL.conj())
ALIGNED_GAIN = abs(CHANNEL).sum() ** 2


def lift():
    x = cp.Variable((4, 4), hermitian=True)
    return x, [x >> 0, cp.real(cp.diag(x)) == 1]


def highest_gain(unit):
    x, constraints = lift()
    gain = cp.real(cp.trace(unit * OUTER @ x))
    return cp.Problem(cp.Maximize(gain), constraints), unit * ALIGNED_GAIN


def gain_through_a_slack(unit):
    (x, constraints), least = lift(), cp.Variable()
    constraints.append(cp.real(cp.trace(unit * OUTER @ x)) >= least)
    return cp.Problem(cp.Maximize(least), constraints), unit * ALIGNED_GAIN


def least_power(unit):
    beam = cp.Variable(4, complex=True)
    program = cp.Problem(cp.Minimize(cp.sum_squares(beam)), [cp.real(CHANNEL @ beam) >= unit**0.5])
    return program, unit / np.linalg.norm(CHANNEL) ** 2


def water_filling(unit):
    """The water level is 7/8, so the third user gets no power."""
    powers = [cp.Variable() for _ in range(3)]
    rate = sum(cp.log(1 + gain / unit * p) for gain, p in zip((4, 2, 0.1), powers, strict=True))
    constraints = [sum(powers) <= unit, *(p >= 0 for p in powers)]
    return cp.Problem(cp.Maximize(rate), constraints), np.log(3.5 * 1.75)


def capacity(unit):
    """The same gains, with a covariance whose cone is only an attribute of the variable."""
    covariance, channel = cp.Variable((3, 3), PSD=True), np.diag(np.sqrt([4, 2, 0.1]) / unit**0.5)
    rate = cp.log_det(np.eye(3) + channel @ covariance @ channel)
    return cp.Problem(cp.Maximize(rate), [cp.trace(covariance) <= unit]), np.log(3.5 * 1.75)


PROGRAMS = highest_gain, gain_through_a_slack, least_power, water_filling, capacity
SOLVERS = {"max_iters": 500}, {"eps": 1e-3, "max_iters": 500}, {"solver": "CLARABEL"}


def outcome(program, **settings):
    try:
        return bc.solve_convex(program, **settings)
    except bc.InputError as error:
        return str(error)


@pytest.mark.parametrize("make", PROGRAMS)
@pytest.mark.parametrize("settings", SOLVERS)
def test_a_scaled_program_gives_its_optimum(make, settings):
    program, optimum = make(1)
    assert bc.solve_convex(program, **settings) == pytest.approx(optimum, rel=5e-3)


@pytest.mark.parametrize("make", PROGRAMS)
@pytest.mark.parametrize("unit", [1e-12, 1e-8, 1e-4, 1e7])
def test_a_program_in_real_units_gives_its_optimum_or_advice_to_scale(make, unit):
    program, optimum = make(unit)
    for settings in SOLVERS:
        answer = outcome(program, **settings)
        if isinstance(answer, str):
            assert "scale" in answer
        else:
            assert answer == pytest.approx(optimum, rel=0.02, abs=0)


@pytest.mark.parametrize("unit", [1, 1e-5, 1e-8, 1e-12])
@pytest.mark.parametrize("beside_a_large_variable", [False, True])
def test_an_infeasible_program_is_an_error_in_any_unit(unit, beside_a_large_variable):
    x, large = cp.Variable(3), cp.Variable()
    cost, constraints = cp.sum(x), [x >= unit, cp.sum(x) <= unit / 100]
    if beside_a_large_variable:
        cost, constraints = cost + large, [*constraints, large >= 1]
    for settings in SOLVERS:
        with pytest.raises(bc.InputError, match=r"^test_convex_accuracy\.py, line \d+: "):
            bc.solve_convex(cp.Problem(cp.Minimize(cost), constraints), **settings)


def test_a_run_that_stops_far_from_the_answer_is_an_error():
    x = cp.Variable(3)
    infeasible = cp.Problem(cp.Minimize(cp.sum(x)), [x >= 1, cp.sum(x) <= 2.9])
    for program in (infeasible, highest_gain(1)[0]):
        with pytest.raises(bc.InputError, match="allow more iterations"):
            bc.solve_convex(program, max_iters=5)


def test_a_run_that_stops_early_is_used_only_if_its_value_is_accurate():
    x = cp.Variable(3)
    program = cp.Problem(cp.Minimize(cp.norm(x - 2, 1) + cp.norm(x)))
    with pytest.raises(bc.InputError, match="stopped early, and its answer has the value"):
        bc.solve_convex(program, eps=1e-14, max_iters=20)
    convex.counts.clear()
    assert bc.solve_convex(program, eps=1e-14, max_iters=60) == pytest.approx(12**0.5, rel=1e-4)
    assert convex.counts == {"inaccurate_solves": 1}


def test_scs_goes_on_where_its_tolerance_is_too_loose_for_the_data():
    program, optimum = gain_through_a_slack(1e-4)
    assert program.solve(solver="SCS", eps=1e-3) != pytest.approx(optimum, rel=0.05)
    convex.counts.clear()
    assert bc.solve_convex(program, eps=1e-3) == pytest.approx(optimum, rel=0.01)
    assert convex.counts == {"refined_solves": 1}


@pytest.mark.parametrize("settings", SOLVERS)
def test_an_optimum_of_zero_is_no_sign_of_bad_scaling(settings):
    (lifted, constraints), x = lift(), cp.Variable(3)
    for program in (
        cp.Problem(cp.Minimize(cp.real(cp.trace(OUTER @ lifted))), constraints),
        cp.Problem(cp.Minimize(0), constraints),
        cp.Problem(cp.Minimize(cp.norm(x)), [x >= 0]),
        cp.Problem(cp.Minimize(cp.abs(cp.sum(x) - 1))),
    ):
        assert bc.solve_convex(program, **settings) == pytest.approx(0, abs=5e-3)


def test_a_tiny_guard_on_a_dropped_users_power_is_no_sign_of_bad_scaling():
    program, optimum = water_filling(1)
    guarded = cp.Problem(
        program.objective, [program.constraints[0], *(p >= 1e-9 for p in program.variables())]
    )
    assert bc.solve_convex(guarded) == pytest.approx(optimum, rel=1e-3)


def test_rarer_kinds_of_program_give_their_optimum():
    x, t, whole = cp.Variable(2, pos=True), cp.Variable(), cp.Variable(2, integer=True)
    inner = partial_optimize(cp.Problem(cp.Minimize(cp.sum(x)), [x >= t]), opt_vars=[x])
    for objective, constraints, settings, optimum in (
        (cp.Maximize(x[0] * x[1]), [x[0] + x[1] <= 1], {"gp": True}, 0.25),
        (cp.Maximize(cp.sum(whole)), [whole <= 2.5], {"solver": "SCIPY"}, 4),
        (cp.Minimize(cp.sum(x)), [x >= 1e-6], {"solver": "SCIPY"}, 2e-6),
        (cp.Minimize(t), [cp.SOC(t, x), x >= [3, 4]], {}, 5),
        (cp.Minimize(t), [cp.ExpCone(x[0], x[1], t), x == 1], {}, np.e),
        (cp.Minimize(inner), [t >= 1], {}, 2),
    ):
        value = bc.solve_convex(cp.Problem(objective, constraints), **settings)
        assert value == pytest.approx(optimum, rel=1e-3)


@pytest.mark.parametrize(
    ("settings", "named"),
    [
        ({"solver": "CLARABEL", "eps": 1e-3}, "eps=0.001"),
        ({"max_iter": 5}, "max_iter=5"),
        ({"eps": -1}, "eps=-1"),
    ],
)
def test_a_setting_that_the_solver_refuses_is_named(settings, named):
    with pytest.raises(bc.InputError, match=f"does not take the setting {named} "):
        bc.solve_convex(least_power(1)[0], **settings)


def test_anything_but_a_program_is_refused():
    with pytest.raises(bc.InputError, match=r"given a Minimize; give it cvxpy\.Problem"):
        bc.solve_convex(cp.Minimize(0))
