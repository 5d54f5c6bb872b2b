import dataclasses
import itertools

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy.linalg import polar
from support import CASES, DATA, problems

import bdris_compare as bc
from bdris_compare import InputError, Scenario, evaluate, solve
from bdris_compare.optim.fractional import acceleration
from bdris_compare.optim.relaxation import conic, hermitian

QUICK = [
    "manifold-cg[starts=2,max_iterations=40]",
    "golden-section[starts=2,max_iterations=40]",
    "joint-lbfgs[starts=4]",
    "sdr-lowrank[starts=1,max_iterations=6]",
    "wmmse[starts=2,max_iterations=20]",
    "random-phase",
    "passive-mrt",
    "two-stage",
    "closed-form",
]
QUICK_SDR = "sdr[starts=1,max_iterations=4]"


def rate(problem, solver):
    score = evaluate(problem, solve(problem, solver))
    assert score.violation < 1e-9
    return score.sum_rate


def is_sound(problem, solver):
    """Whether the solver accepts the problem; if it does, what holds of any solution is checked."""
    try:
        solution = solve(problem, solver)
    except InputError as refusal:
        assert "declines" in str(refusal)  # noqa: PT017
        return False
    score = evaluate(problem, solution)
    assert score.violation < 1e-9
    assert 0 < score.sum_rate <= bc.upper_bound(problem) * (1 + 1e-9)
    assert solution.stop_reason in list(bc.StopReason)
    if solution.stop_reason != "closed_form":
        assert solution.history[-1] == pytest.approx(score.sum_rate)
        assert (np.diff(solution.history) >= -1e-9 * score.sum_rate).all()
    return True


@pytest.mark.slow
@settings(max_examples=150)
@given(st.booleans().flatmap(problems))
def test_solutions_are_feasible_and_below_the_bound_and_the_rate_never_falls(problem):
    accepted = {solver.partition("[")[0] for solver in QUICK if is_sound(problem, solver)}
    expected = {"joint-lbfgs", "random-phase", "wmmse"}
    if not problem.case.reciprocal:
        expected |= {"manifold-cg", *["golden-section"] * (problem.case.architecture == "single")}
    assert accepted >= expected


@pytest.mark.parametrize(
    ("solver", "share"),
    [
        ("joint-lbfgs", 0.999),
        ("manifold-cg", 0.99),
        ("golden-section", 0.99),
        ("wmmse", 0.99),
        ("sdr-lowrank", 0.99),
        ("sdr", 0.99),
    ],
)
def test_each_solver_comes_close_to_an_exhaustive_search(solver, share):
    """Three cells, two users with weights, and a direct link."""
    scenario = Scenario(
        cells=3,
        antennas=2,
        power_dbm=28,
        weights=[1, 2, 1, 1],
        direct_link=True,
        direct_distance_m=300,
    )
    phases = np.exp(2j * np.pi * np.arange(24) / 24)
    surfaces, found, searched = np.array(list(itertools.product(phases, repeat=3))), 0, 0
    for trial in range(3):
        problem = scenario.problem("reflective", "single", scenario.draw(trial, 11))
        e = np.einsum(
            "mk,sm,mn->skn", problem.surface_to_users.conj(), surfaces, problem.bs_to_surface
        )
        e = (e + problem.direct.conj().T) * np.sqrt(problem.power / problem.noise[0])
        gram = e @ e.conj().swapaxes(1, 2)
        # By duality, a user's rate is −log2 of its MMSE in the uplink, at some split of the power.
        a, b, c = gram[:, 0, 0].real, gram[:, 1, 1].real, abs(gram[:, 0, 1]) ** 2
        q = np.linspace(0, 1, 21)[:, None]
        det = (1 + q * a) * (1 + (1 - q) * b) - q * (1 - q) * c
        searched += np.max(np.log2(det / (1 + (1 - q) * b)) + 2 * np.log2(det / (1 + q * a)))
        found += rate(problem, solver)
    assert share * searched < found < 1.01 * searched


@pytest.mark.slow
@settings(max_examples=25)
@given(problems())
def test_so_are_those_of_sdr(problem):
    assume(is_sound(problem, QUICK_SDR))


@pytest.mark.parametrize(("mode", "architecture"), CASES)
@pytest.mark.parametrize("direct_link", [False, True])
def test_one_user_and_one_antenna_reach_the_known_optimum(mode, architecture, direct_link):
    scenario = Scenario(
        cells=12,
        groups=4,
        antennas=1,
        reflective_users=int(mode != "transmissive"),
        transmissive_users=int(mode == "transmissive"),
        direct_link=direct_link,
    )
    free, reciprocal = (
        scenario.replace(reciprocal=r).problem(mode, architecture) for r in (False, True)
    )
    links = free.bs_to_surface, free.surface_to_users
    g, h = (np.linalg.norm(link.reshape(free.groups, -1), axis=1) for link in links)
    gain = ((abs(free.direct.item()) if direct_link else 0) + g @ h) ** 2
    optimum = np.log2(1 + gain * free.power / free.noise[0])
    for problem in (free, reciprocal):
        assert rate(problem, "closed-form") == pytest.approx(optimum, abs=1e-12)
        assert rate(problem, "joint-lbfgs") == pytest.approx(optimum, abs=1e-7)
    for solver in ["manifold-cg", *["golden-section"] * (architecture == "single")]:
        assert rate(free, solver) == pytest.approx(optimum, rel=1e-5)
    assert rate(free, "sdr[starts=1]") == pytest.approx(optimum, rel=1e-3)


@pytest.mark.parametrize("solver", [*QUICK[:6], QUICK_SDR])
def test_the_rate_does_not_depend_on_units(solver):
    scenario = Scenario(cells=8, groups=2, direct_link=True)
    draw = scenario.draw()
    rescaled = dataclasses.replace(
        draw, bs_to_surface=draw.bs_to_surface * 1e5, direct=draw.direct * 1e5
    )
    other = scenario.replace(power_dbm=35, noise_dbm=50).problem("hybrid", "single", rescaled)
    assert rate(other, solver) == pytest.approx(
        rate(scenario.problem("hybrid", "single"), solver), rel=1e-4
    )


@pytest.mark.parametrize("solver", [*QUICK[:6], QUICK_SDR])
def test_dead_links_are_solved_and_not_stumbled_over(solver):
    scenario = Scenario(cells=4, groups=2)
    draw = scenario.draw()
    draw.bs_to_surface[:2], draw.reflective[:, 0] = 0, 0
    assert rate(scenario.problem("hybrid", "single", draw), solver) > 0
    draw.bs_to_surface[:] = 0
    assert rate(scenario.problem("hybrid", "single", draw), solver) == 0


def shares(solver, name, column, cases=CASES, power_dbm=5, trials=20):
    """For each case, the solver's mean sum-rate over that of a reference column."""
    draws = bc.read_channels(DATA / f"{name.split('_')[0]}.mat")[:trials]
    reference = pd.read_csv(DATA / f"{name}.csv").query(f"trial < {trials}")
    means = reference.groupby(["mode", "architecture"])[column].mean()
    scenario = Scenario(power_dbm=power_dbm)
    return np.array(
        [np.mean([rate(scenario.problem(*c, d), solver) for d in draws]) / means[c] for c in cases]
    )


@pytest.mark.slow
@pytest.mark.parametrize("name", ["rayleigh", "rician"])
@pytest.mark.parametrize(
    ("solver", "cases"), [("manifold-cg", CASES), ("golden-section", CASES[::3])]
)
def test_the_papers_algorithms_do_as_well_as_its_authors_code(name, solver, cases):
    reached = shares(solver, name, "authors_rate", cases)
    assert reached.min() >= 0.98
    assert reached.mean() >= 1


@pytest.mark.slow
def test_sdr_comes_close_to_the_authors_code():
    assert shares("sdr", "rayleigh", "authors_rate", trials=1).min() >= 0.97


@pytest.mark.slow
@pytest.mark.parametrize(("name", "dbm"), [("rayleigh", 5), ("rician", 5), ("rayleigh_30dbm", 30)])
def test_joint_ascent_reaches_the_best_known_rates(name, dbm):
    assert shares("joint-lbfgs", name, "best_known_rate", power_dbm=dbm).min() >= 0.995


def test_sdr_keeps_up_with_an_exact_step_at_high_power():
    problem = Scenario(cells=16, power_dbm=35).problem("hybrid", "single")
    exact = rate(problem, "golden-section[starts=1,max_iterations=30]")
    assert rate(problem, "sdr[starts=1,max_iterations=30]") > 0.9 * exact


def test_sdr_reports_its_gap_and_declines_what_is_too_large():
    exact = solve(Scenario(cells=8).problem("hybrid", "full"), QUICK_SDR)
    assert exact.diagnostics == pytest.approx({"relaxation_gap": 0, "failed_steps": 0}, abs=1e-3)
    with pytest.raises(InputError, match="257x257, too large"):
        solve(Scenario(cells=256).problem("hybrid", "single"), "sdr")


@pytest.mark.parametrize("architecture", ["single", "full"])
@pytest.mark.parametrize("fault", ["fails later", "stops early"])
@pytest.mark.filterwarnings("error")
def test_sdr_survives_a_bad_scs(monkeypatch, architecture, fault):
    genuine, calls = cp.Problem.solve, []

    def faulty(self, **options):
        calls.append(options)
        if fault == "fails later" and len(calls) > 1:
            raise cp.SolverError("SCS failed")
        return genuine(self, **{**options, "max_iters": 5})

    monkeypatch.setattr(cp.Problem, "solve", faulty)
    problem = Scenario(cells=8).problem("hybrid", architecture)
    assert is_sound(problem, QUICK_SDR)
    if fault == "fails later":
        calls.clear()
        solution = solve(problem, QUICK_SDR)
        assert solution.stop_reason == "step_failed"
        assert solution.diagnostics["failed_steps"] > 0


def test_reciprocity_is_free_only_where_theory_says_so():
    def price(mode, architecture):
        free, bound = (Scenario(reciprocal=r).problem(mode, architecture) for r in (False, True))
        return 1 - rate(bound, "joint-lbfgs") / rate(free, "joint-lbfgs")

    assert price("transmissive", "group") == pytest.approx(0, abs=1e-5)
    assert price("hybrid", "single") == pytest.approx(0, abs=1e-5)
    assert 0.005 < price("reflective", "group") < 0.1


@pytest.mark.parametrize("solver", ["manifold-cg", "golden-section", "sdr"])
def test_the_papers_solvers_take_reciprocity_only_where_it_does_not_bind(solver):
    scenario = Scenario(cells=4, groups=2, reciprocal=True)
    assert is_sound(scenario.problem("hybrid", "single"), f"{solver}[starts=1]")
    assert is_sound(scenario.problem("transmissive", "group"), solver) == (
        solver != "golden-section"
    )
    assert not is_sound(scenario.problem("reflective", "group"), solver)


def test_closed_form_baselines_follow_their_formulas():
    problem = Scenario(cells=4, antennas=2, direct_link=True).problem("reflective", "full")
    g, h = problem.bs_to_surface, problem.surface_to_users
    for name, a in (
        ("passive-mrt", h @ g.conj().T),
        ("two-stage", h @ (g @ problem.direct).conj().T),
    ):
        assert solve(problem, name).phi_r[0] == pytest.approx(polar(a + a.T)[0])
    solution = solve(problem, "passive-mrt")
    gains = bc.effective_channel(problem, solution) @ solution.precoder
    assert gains / gains[0, 0] == pytest.approx(np.eye(2))
    assert np.linalg.norm(solution.precoder) ** 2 == pytest.approx(problem.power)


@pytest.mark.parametrize("architecture", ["single", "group", "full"])
def test_a_large_system_is_solved(architecture):
    scenario = Scenario(cells=256, antennas=16, reflective_users=8, transmissive_users=8)
    problem = scenario.problem("hybrid", architecture)
    assert is_sound(problem, "joint-lbfgs[starts=2,max_iterations=60]")
    assert is_sound(problem, "manifold-cg[starts=1,max_iterations=10]")


def test_the_complex_cone_has_the_optimum_and_the_multipliers_of_the_real_form():
    rng, x = np.random.default_rng(0), cp.Variable(3)
    constraints = [cp.sum(x) == 1, x >= -5, cp.norm(x) <= 9]
    for size in (2, 4):
        parts = rng.normal(size=(3, size, size, 2)) @ [1, 1j]
        terms = (x[i] * conic.real_form(part + part.conj().T) for i, part in enumerate(parts))
        constraints.append(4 * np.eye(2 * size) + sum(terms) >> 0)
    program, found = cp.Problem(cp.Minimize(cp.sum_squares(x - [6, -3, 1])), constraints), []
    for solver in (cp.SCS, hermitian.SOLVER):
        bc.solve_convex(program, solver=solver, eps_abs=1e-9, eps_rel=1e-9)
        found.append(np.concatenate([x.value, *(np.ravel(c.dual_value) for c in constraints)]))
    assert abs(constraints[-1].dual_value).max() > 0.1
    assert found[1] == pytest.approx(found[0], abs=1e-5)


@pytest.mark.parametrize("failing", [0, 1])
def test_a_failed_step_is_charged_to_its_own_start(monkeypatch, failing):
    monkeypatch.setattr(acceleration, "ALIGNMENTS", 3)  # So that a step has something to gain.
    problem, calls = Scenario(cells=4).problem("reflective", "full"), []
    genuine, first = conic.Scs.solve, solve(problem, "sdr[starts=1,screening=50,max_iterations=1]")

    def run_scs(*arguments):
        calls.append(None)
        return len(calls) - 1 != failing and genuine(*arguments)

    monkeypatch.setattr(conic.Scs, "solve", run_scs)
    # Each start takes one step, so the one whose step works wins, and nothing runs on.
    solution = solve(problem, "sdr[starts=2,max_iterations=1]")
    assert (solution.stop_reason, solution.diagnostics["failed_steps"]) == ("max_iterations", 1)
    assert failing == 0 or solution.history == first.history


@pytest.mark.slow
def test_near_line_of_sight_joint_lbfgs_finds_the_second_stream_as_the_papers_method_does():
    scenario = Scenario(fading="rician", rician_factor_db=20, power_dbm=20)
    problems = [scenario.problem("reflective", "group", scenario.draw(t, 55)) for t in range(16)]
    own, other = (
        [evaluate(p, solve(p, name)).sum_rate for p in problems]
        for name in ("joint-lbfgs", "manifold-cg")
    )
    assert sum(own) > 0.999 * np.maximum(own, other).sum()


def test_sdr_gives_the_same_design_whatever_it_has_solved_before():
    scenario = Scenario(cells=8, groups=2, power_dbm=17)
    for architecture in ("single", "group"):
        first, other = (
            scenario.problem("reflective", architecture, scenario.draw(t)) for t in (0, 1)
        )
        rates = [evaluate(p, solve(p, "sdr")).sum_rate for p in (first, other, first)]
        assert rates[0] == rates[2] != rates[1]


@pytest.mark.parametrize("solver", ["random-phase", "two-stage"])
def test_a_baseline_that_fixes_the_surface_gives_it_the_best_precoder(solver):
    problem = Scenario(reflective_users=3, direct_link=True, power_dbm=20).problem(
        "reflective", "group"
    )
    surface = solve(problem, solver).phi_r
    best = evaluate(problem, bc.Solution(bc.best_precoder(problem, surface), surface)).sum_rate
    assert rate(problem, solver) == pytest.approx(best, rel=1e-9)
