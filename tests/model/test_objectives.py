"""Users with several antennas, received power and channel gain."""

import json
import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from scipy.io import loadmat
from support import (
    DATA,
    TINY,
    flags,
    in_process,
    needs_octave,
    plugin,
    problems,
    problems_of_every_objective,
)

import bdris_compare as bc
from bdris_compare import InputError, Scenario, evaluate, run_study, solve
from bdris_compare.certify.bound import certify
from bdris_compare.model.arrays import complex_normal


def value(problem, solver):
    score = evaluate(problem, solve(problem, solver))
    assert score.violation < 1e-9
    return getattr(score, problem.objective.result_column)


@given(problems(user_antennas=[1, 2, 3]))
def test_the_scores_follow_their_definitions_and_the_gradient_the_rate(problem):
    rng, each = np.random.default_rng(0), problem.user_antennas
    w, step = complex_normal(rng, 2, problem.antennas, problem.streams) * np.sqrt(problem.power)
    solution = bc.Solution(w, *complex_normal(rng, 2, problem.cells, problem.cells))
    e, rates = bc.effective_channel(problem, solution), []
    for k, rows in enumerate(np.split(e, problem.users)):
        heard = np.split(rows @ w, problem.users, axis=1)
        own = heard.pop(k)
        noise = problem.noise[k] * np.eye(each) + sum(s @ s.conj().T for s in heard)
        rates.append(
            np.log2(np.linalg.det(np.eye(each) + own.conj().T @ np.linalg.solve(noise, own)).real)
        )
    score = evaluate(problem, solution)
    assert (score.sum_rate, score.min_rate) == pytest.approx((problem.weights @ rates, min(rates)))
    assert score.channel_gain / np.linalg.norm(e) ** 2 == pytest.approx(1)
    assert score.received_power_w / np.sum(
        problem.weights.repeat(each)[:, None] * abs(e @ w) ** 2
    ) == pytest.approx(1)
    high, low = (
        evaluate(problem, bc.Solution(w + s * step, solution.phi_r, solution.phi_t)).sum_rate
        for s in (1e-6, -1e-6)
    )
    slope = np.vdot(bc.sum_rate_gradient(problem, solution).precoder, step).real
    assert slope == pytest.approx((high - low) / 2e-6, rel=1e-4, abs=1e-7)


@pytest.mark.slow
@settings(max_examples=60)
@given(problems_of_every_objective())
def test_every_solver_that_enters_is_feasible_monotone_and_below_the_bounds(problem):
    found = {}
    for solver in (
        "joint-lbfgs",
        "wmmse[starts=2,max_iterations=15]",
        "random-phase",
        "closed-form",
        "two-stage",
    ):
        try:
            solution = solve(problem, solver)
        except InputError:
            continue
        score = evaluate(problem, solution)
        found[solver] = getattr(score, problem.objective.result_column)
        assert score.violation < 1e-9
        assert (np.diff(solution.history) >= -1e-9 * found[solver]).all()
    bound = certify(problem, 60).value
    assert max(found.values()) * (1 - 1e-9) <= bound
    assert found["joint-lbfgs"] >= max(found["random-phase"], found.get("closed-form", 0)) * (
        1 - 1e-6
    )


@pytest.mark.parametrize("power_dbm", [-10, 10, 40])
@pytest.mark.parametrize("fading", ["rayleigh", "rician"])
def test_one_user_of_a_fully_connected_surface_reaches_water_filling(power_dbm, fading):
    scenario = Scenario(reflective_users=1, user_antennas=4, power_dbm=power_dbm, fading=fading)
    for trial in range(3):
        problem = scenario.problem("reflective", "full", scenario.draw(trial))
        g, h = (
            np.linalg.svd(a, compute_uv=False)
            for a in (problem.bs_to_surface, problem.surface_to_users)
        )
        gains = (g * h) ** 2 * problem.power / problem.noise
        levels = (1 + np.cumsum(1 / gains)) / np.arange(1, 5)
        capacity = np.log2(np.maximum(levels.min() * gains, 1)).sum()
        assert value(problem, "closed-form") == pytest.approx(capacity, abs=1e-11)
        assert value(problem, "joint-lbfgs") == pytest.approx(capacity, abs=1e-6)
    for objective, best in (
        ("channel-gain", sum((g * h) ** 2)),
        ("received-power", problem.power * (g * h)[0] ** 2),
    ):
        other = scenario.replace(objective=objective).problem(
            "reflective", "full", scenario.draw(2)
        )
        assert [value(other, s) / best for s in ("closed-form", "joint-lbfgs")] == pytest.approx(
            [1, 1]
        )


@pytest.mark.slow
@pytest.mark.parametrize("architecture", ["single", "group", "full"])
def test_the_yardstick_is_reached_and_cooperation_never_hurts(architecture):
    draws, reference = bc.read_channels(DATA / "four_users.mat"), pd.read_csv(DATA / "mimo.csv")
    known = reference.groupby(["architecture", "user_antennas"])["sum_rate"].mean()[architecture]

    def mean(each, solver, count=10):
        scenario = Scenario(power_dbm=10, user_antennas=each)
        return np.mean(
            [value(scenario.problem("reflective", architecture, d), solver) for d in draws[:count]]
        )

    one, two, four = (mean(each, "joint-lbfgs") for each in (1, 2, 4))
    assert one <= two <= four
    assert (np.array([two, four]) >= known - 1e-6).all()
    assert mean(2, "wmmse", 4) >= 0.97 * mean(2, "joint-lbfgs", 4)


@pytest.mark.parametrize(
    ("size", "expected"), [(1, 2551.14), (2, 3225.82), (4, 3645.87), (64, 4096)]
)
def test_mean_best_gains_under_rayleigh_fading_are_those_of_the_formula(size, expected):
    unit = {"reference_loss_db": 0, "path_loss_exponent": 0, "antennas": 1, "reflective_users": 1}
    scenario = Scenario(cells=64, group_size=size, objective="channel-gain", **unit)
    gains = [
        value(scenario.problem("reflective", "group", scenario.draw(t)), "joint-lbfgs")
        for t in range(100)
    ]
    assert abs(np.mean(gains) - expected) < 3 * np.std(gains) / 10


def test_line_of_sight_reaches_a_users_antennas_as_one_wave():
    draw = Scenario(user_antennas=3, fading="rician", rician_factor_db=200, direct_link=True).draw()
    assert (draw.reflective.shape, draw.direct.shape) == ((32, 6), (4, 12))
    ranks = [np.linalg.matrix_rank(h, 1e-8) for h in (draw.reflective[:, :3], draw.reflective)]
    assert ranks == [1, 2]


@pytest.mark.slow
@pytest.mark.parametrize(
    "change",
    [{"user_antennas": 2}, {"objective": "channel-gain"}, {"bits": 1}, {"architectures": "tree"}],
)
def test_a_solver_written_for_the_nine_cases_is_never_handed_another_problem(change):
    file = plugin(mine="Path('called').touch()")
    text = (
        Path(file).read_text().replace("    pause:", "    supports_reciprocal = True\n    pause:")
    )
    Path(file).write_text(text)
    assert set(run_study(plugins=file, solvers="mine", **TINY | change)["status"]) == {
        "unsupported"
    }
    assert not Path("called").exists()


@pytest.mark.slow
def test_a_files_columns_become_the_antennas_of_its_users():
    settings = {
        "channels": DATA / "four_users.mat",
        "solvers": "random-phase",
        "architectures": "full",
        "trials": 1,
    }
    frame = run_study(sweep={"user_antennas": [1, 2, 4]}, out="out", **settings)
    assert list(frame["reflective_users"]) == [4, 2, 1]
    assert list(run_study("out/run.json")["sum_rate"]) == list(frame["sum_rate"])
    with pytest.raises(InputError, match="4 columns, which are not users of 3 antennas"):
        run_study(user_antennas=3, **settings)


@pytest.mark.slow
def test_designs_for_such_problems_make_the_round_trip():
    settings = TINY | {
        "modes": "hybrid",
        "user_antennas": 2,
        "objective": "received-power",
        "weights": [1, 2, 3, 4],
    }
    ours = run_study(solvers="joint-lbfgs", save_solutions="saved", **settings)
    (path,) = bc.export_draws("draws.mat", **settings)
    assert (loadmat(path)["format_version"], loadmat(path)["Hr"].shape) == (2, (4, 4, 2))
    back = run_study(channels=path, solutions="saved/joint-lbfgs.mat", solvers=[])
    assert list(back["received_power_w"] / ours["received_power_w"]) == pytest.approx([1, 1])
    with pytest.raises(InputError, match="other channels or settings"):
        run_study(channels=path, solutions="saved/joint-lbfgs.mat", objective="sum-rate")


@pytest.mark.slow
def test_the_table_statistics_and_figures_follow_the_objective(capfd):
    arguments = flags(
        solvers="joint-lbfgs,random-phase",
        objective="received-power",
        out="out",
        **TINY | {"trials": 5},
    )
    table = in_process(capfd, "run", *arguments, "--gap")[1]
    frame = bc.load_results("out")
    best, floor = (
        frame.loc[frame["solver"] == name, "received_power_w"]
        for name in ("joint-lbfgs", "random-phase")
    )
    dbm, gap = (
        10 * math.log10(best.mean() / 1e-3),
        10 * math.log10(frame["upper_bound"].mean() / best.mean()),
    )
    assert "received power (dBm, of the mean in watts)" in table
    assert f"{dbm:.3f} ±" in table
    assert f"*  {gap:.2f} dB" in table
    document = json.loads(bc.format_table(frame, "json"))
    assert (document["format_version"], document["rows"][0]["received_power_dbm"]) == (
        2,
        pytest.approx(dbm),
    )
    pair = pd.read_csv("out/report/paired.csv").iloc[0]
    assert pair["difference_db"] == pytest.approx(10 * math.log10(best.mean() / floor.mean()))
    assert pd.read_csv("out/report/received-power-vs-runtime.csv")["mean"][0] == pytest.approx(dbm)
    assert list(
        pd.read_csv("out/report/users.csv").loc[0, ["users", "users_served", "min_rate"]]
    ) == [2, 1, 0]


@pytest.mark.slow
@needs_octave
def test_a_matlab_function_that_says_so_gets_such_problems():
    Path("mine.m").write_text(
        "function [W, Phi] = mine(p)\n% understands: multi-antenna, channel-gain\n"
        "assert(size(p.Hr, 2) == 2 * p.user_antennas && strcmp(p.objective, 'channel-gain'));\n"
        "[V, ~] = svd(p.Hr); [U, ~] = svd(p.G); Phi = V * U'; W = [];\nend"
    )
    settings = TINY | {"architectures": "full", "user_antennas": 2, "objective": "channel-gain"}
    frame = run_study(plugins="mine.m", solvers="mine", **settings)
    assert list(frame["channel_gain"] / frame["upper_bound"]) == pytest.approx([1, 1])


@pytest.mark.slow
def test_an_axis_named_r_holds_each_users_antennas():
    scenario = Scenario(cells=8, user_antennas=3, transmissive_users=0)
    draw = scenario.draw()
    np.savez("file.npz", G=draw.bs_to_surface, H=draw.reflective.reshape(8, 2, 3).T.conj())
    settings = {"solvers": "random-phase", "architectures": "full", "trials": 1}
    read = run_study(channels="file.npz", variables="G=G:MN,Hr=H:RKM:conj", **settings)
    drawn = run_study(cells=8, user_antennas=3, transmissive_users=0, **settings)
    assert list(read["sum_rate"]) == list(drawn["sum_rate"])


def test_algorithm_1_declines_what_it_would_misread_whatever_a_subclass_claims():
    class Bold(bc.AlternatingSolver):
        understands = frozenset({"multi-antenna"})

        def surface_step(self, step):
            return step.phi_r, step.phi_t

    with pytest.raises(InputError, match=r"declines.*single-antenna users"):
        solve(Scenario(user_antennas=2).problem("hybrid", "full"), Bold())


def test_wmmse_comes_close_to_the_capacity_of_a_large_link_at_high_power():
    link = {"antennas": 8, "user_antennas": 8, "reflective_users": 1, "power_dbm": 45}
    problem = bc.Scenario(cells=64, **link).problem("reflective", "full")
    rate = bc.evaluate(problem, bc.solve(problem, "wmmse")).sum_rate
    assert rate > 0.95 * bc.upper_bound(problem)  # Which is attained here.
