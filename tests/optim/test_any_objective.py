"""The ascent for objectives that it has never heard of, held to what theory or others give."""

import math

import numpy as np
import pandas as pd
import pytest
from support import CASES, DATA, ROOT, objective

import bdris_compare as bc
from bdris_compare.optim.ascent.constrained_search import ConstrainedSearch
from bdris_compare.optim.ascent.joint_ascent import JointAscent, Start
from bdris_compare.optim.ascent.lbfgs import TRIAL, TRIAL_GRADIENT, TRIAL_VALUE
from bdris_compare.optim.ascent.multistart import goal_of, search_of
from bdris_compare.optim.ascent.stiefel_surface import StiefelSurface
from bdris_compare.optim.ascent.successive_halving import joined
from bdris_compare.optim.surfaces.reduction import unreduced

SMALL = bc.Scenario(cells=8, groups=2, power_dbm=20)
FOUR = bc.Scenario(reflective_users=4, transmissive_users=0, power_dbm=10)


def example(name):
    return bc.load_plugin(ROOT / f"examples/objectives/{name}.py")[0]


def best(scenario, case=("hybrid", "group"), solver="joint-lbfgs", draw=None, **settings):
    problem = scenario.replace(**settings).problem(*case, draw)
    score = bc.evaluate(problem, bc.solve(problem, solver))
    assert score.violation < 1e-6
    return score.objective_value


def rates_from_powers(link):
    own = link.powers[range(len(link.powers)), range(len(link.powers))]
    return np.log2(1 + own / (1 + link.powers.sum(axis=1) - own))


def mixed(link):
    return (
        link.rates[:2] * link.transmit_power + abs(link.channel[0, 1] * link.precoder[1, 0]) * 1e6
    )


@pytest.mark.parametrize(
    "settings",
    [
        {"objective": "min-rate", "weights": [1, 2, 0.5, 1]},
        {"objective": "transmit-power", "min_sinr_db": [0, 3, 6, -2]},
        {"objective": "energy-efficiency", "min_sinr_db": 3},
        {"objective": "energy-efficiency", "user_antennas": 2},
        {"objective": "mine", "min_sinr_db": 3},
        {"objective": "mine", "user_antennas": 2},
    ],
)
def test_each_gradient_is_that_of_its_value(settings):
    objective(mixed, lambda link: 1 - link.powers[1] / 0.1, extra_streams=1)
    problem, rng = SMALL.replace(**settings).problem("hybrid", "group"), np.random.default_rng(1)
    ascent = JointAscent(goal := goal_of(problem), StiefelSurface(unreduced(problem), False))
    (start,) = joined(goal.starts(1, rng), ascent.surface.random(rng, 1))
    if search_of(goal) is ConstrainedSearch:
        ConstrainedSearch(ascent, rng, 1e-9, 9).reviewed([start], move=False)

    def at(point):
        ascent.begin([Start(point, state=start.state)])
        ascent.evaluate()
        return ascent.status[TRIAL_VALUE, 0], *ascent.vectors[[TRIAL, TRIAL_GRADIENT], :, 0]

    _, point, gradient = at(start.point)
    # Along the gradient itself, one that lacks some of its entries would pass.
    parts = [[index] for index in range(goal.size)] + [range(goal.size, len(point))] * 4
    for part in parts:
        step = np.zeros_like(point)
        step[part] = 1e-4 * rng.normal(size=len(part))
        (ahead, there, _), (behind, here, _) = at(point + step), at(point - step)
        slack = 1e-4 * np.linalg.norm(gradient) * np.linalg.norm(step)
        assert ahead - behind == pytest.approx(gradient @ (there - here), rel=2e-3, abs=slack)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("task", "settings"),
    [
        ("min-rate", {"objective": "min-rate"}),
        ("transmit-power", {"objective": "transmit-power", "min_sinr_db": 10}),
        ("energy-efficiency", {"objective": "energy-efficiency"}),
        ("floored-sum-rate", {"min_sinr_db": 0}),
        ("secrecy", {"objective": "secrecy[extra_streams=0]"}),
        ("sensing", {"objective": "sensing[illumination_db=10]"}),
    ],
)
def test_it_reaches_the_yardsticks_values(task, settings):
    example("secrecy"), example("sensing")
    draw = bc.read_channels(DATA / "four_users.mat")[0]
    table = pd.read_csv(DATA / "objectives.csv").query("trial == 0 and task == @task")
    assert len(table) == 3
    for row in table.itertuples():
        share = best(FOUR, ("reflective", row.architecture), draw=draw, **settings) / row.value
        assert (1 / share if task == "transmit-power" else share) > 0.999


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("more", [{}, {"reciprocal": True, "direct_link": True, "antennas": 3}])
def test_the_least_power_for_the_best_least_rate_is_the_budget(case, more):
    scenario = SMALL.replace(**more)
    target = 10 * math.log10(2 ** best(scenario, case, objective="min-rate") - 1)
    power = best(scenario, case, objective="transmit-power", min_sinr_db=target)
    assert power == pytest.approx(0.1, rel=2e-3)


@pytest.mark.slow
@pytest.mark.parametrize(("scale", "shift"), [(1e-12, 0), (1e9, 0), (-1, 100)])
def test_scale_sign_and_offset_make_no_difference(scale, shift):
    name = objective(lambda link: scale * (rates_from_powers(link) - shift), maximise=scale > 0)
    found = best(SMALL, objective=name) / scale + shift
    assert found == pytest.approx(best(SMALL, objective="min-rate"), rel=2e-4)


def test_a_margin_and_a_minimum_reach_what_duality_gives():
    name = objective(
        lambda link: link.transmit_power, lambda link: link.sinr / 10 - 1, maximise=False
    )
    exact = best(SMALL, objective="transmit-power", min_sinr_db=10)
    assert best(SMALL, objective=name, power_dbm=50) == pytest.approx(exact, rel=1e-3)


@pytest.mark.slow
def test_python_loops_and_sums_over_every_axis_are_no_trap():
    def loops(link):
        return sum(
            math.log2(1 + row[k] / (1 + sum(row) - row[k])) for k, row in enumerate(link.powers)
        )

    assert best(SMALL, objective=objective(loops)) == pytest.approx(best(SMALL), rel=1e-5)
    # With a last axis this has the right shape and the wrong numbers.
    name = objective(lambda link: link.rates.sum() / (link.transmit_power + 0.01))
    built_in = best(SMALL, objective="energy-efficiency")
    assert best(SMALL, objective=name) == pytest.approx(built_in, rel=1e-4)


@pytest.mark.parametrize("root", [np.sqrt, np.vectorize(math.sqrt)])
def test_where_it_has_no_value_the_ascent_steps_back(root):
    even = best(SMALL, objective="min-rate")
    name = objective(lambda link: root(link.rates - 0.1 * even).sum(axis=0))
    assert best(SMALL, objective=name) >= 4 * math.sqrt(0.9 * even)


@pytest.mark.slow
def test_the_inverse_of_a_singular_matrix_is_not_taken_for_a_value():
    def spread(link):
        return np.trace(np.linalg.inv(link.precoder @ link.precoder.conj().T)).real

    name = objective(spread, maximise=False, extra_streams=2)
    # tr (WWᴴ)⁻¹ is least at WWᴴ = P/N·I.
    assert best(SMALL, ("reflective", "single"), objective=name) == pytest.approx(160, rel=1e-5)


def test_one_users_efficiency_peaks_where_calculus_says():
    from scipy.optimize import minimize_scalar

    one = SMALL.replace(reflective_users=1, antennas=1, power_dbm=45)
    gain = best(one, case := ("reflective", "full"), objective="channel-gain") / 1e-11
    circuit = 0.01 + 1e-4 * 8 * 17
    peak = minimize_scalar(
        lambda x: -math.log2(1 + gain * math.exp(x)) / (2 * math.exp(x) + circuit), (-6, -2)
    )
    found = best(one, case, objective="energy-efficiency[amplifier=0.5,component_w=1e-4]")
    assert found == pytest.approx(-peak.fun, rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES[::4])
def test_an_extra_stream_never_costs_anything(case):
    crowded = SMALL.replace(antennas=1, power_dbm=30)
    for scenario in (SMALL, crowded):
        assert (
            best(scenario, case, objective=example("rate_splitting")) >= best(scenario, case) - 1e-9
        )
    noisy = best(crowded.replace(antennas=2), case, objective=example("secrecy"))
    assert (
        noisy
        >= best(crowded.replace(antennas=2), case, objective="secrecy[extra_streams=0]") * 0.9999
    )


def test_the_uplink_of_a_full_surface_pairs_the_singular_values():
    problem = SMALL.problem("reflective", "full")
    g, h = (np.linalg.svd(a)[1][:2] for a in (problem.bs_to_surface, problem.surface_to_users))
    capacity = np.log2(1 + 1e8 * (g * h) ** 2).sum()
    assert best(SMALL, ("reflective", "full"), objective=example("uplink")) == pytest.approx(
        capacity, rel=1e-6
    )


def test_a_harvester_with_no_one_else_to_serve_gets_the_most_power():
    most = best(SMALL, objective="received-power", weights=[0, 0, 0, 1])
    found = best(SMALL, objective=f"{example('harvested_power')}[rate=1e-9]")
    assert found == pytest.approx(1e-5 * math.tanh(0.5 * most / 1e-5), rel=1e-3)


@pytest.mark.slow
def test_the_best_precoder_of_the_best_surface_is_as_good():
    for settings in (
        {"objective": example("sensing")},
        {"min_sinr_db": 0},
        {"objective": "min-rate"},
    ):
        problem = SMALL.replace(**settings).problem("hybrid", "group")
        found = bc.solve(problem, "joint-lbfgs")
        again = bc.Solution(
            bc.best_precoder(problem, found.phi_r, found.phi_t), found.phi_r, found.phi_t
        )
        first, second = bc.evaluate(problem, found), bc.evaluate(problem, again)
        assert second.violation < 1e-6
        assert second.objective_value == pytest.approx(first.objective_value, rel=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("settings", [{"min_sinr_db": 0}, {"objective": "min-rate"}])
def test_a_circuit_is_designed_for_its_loss_and_coupling(settings):
    real = SMALL.replace(loss_ohm=2, spacing=0.3, **settings)
    search = "circuit-search[starts=4,rounds=1]"
    found, fitted = (best(real, ("reflective", "tree"), s) for s in (search, "circuit-fit"))
    assert found > 1.01 * fitted


@pytest.mark.slow
def test_a_graph_is_designed_for_its_own_number_of_components():
    costly = SMALL.replace(objective="energy-efficiency[component_w=0.01]")
    search = "circuit-search[starts=4,rounds=1]"
    found, fitted = (best(costly, ("reflective", "tree"), s) for s in (search, "circuit-fit"))
    assert found > 1.01 * fitted


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES[::4])
def test_sdr_comes_close_for_the_least_rate_and_the_least_power(case):
    rate = SMALL.replace(objective="min-rate", power_dbm=17, weights=[1, 2, 1, 1])
    assert best(rate, case, "sdr[starts=1]") > 0.97 * best(rate, case)
    power = SMALL.replace(objective="transmit-power", min_sinr_db=3, direct_link=True)
    assert best(power, case, "sdr[starts=1]") < best(power, case) / 0.95


@pytest.mark.parametrize("solver", ["joint-lbfgs", "random-phase", "sdr"])
def test_floors_that_no_power_can_meet_are_missed_and_no_error(solver):
    # One antenna cannot give two users an SINR of 1 each.
    problem = SMALL.replace(objective="transmit-power", min_sinr_db=1, antennas=1).problem(
        "reflective", "full"
    )
    assert bc.evaluate(problem, bc.solve(problem, solver)).constraints > 0.1
