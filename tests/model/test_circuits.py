"""Graphs, loss, levels, coupling and estimation error, against theory and scikit-rf."""

import itertools
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import savemat
from support import DATA, TINY, circuits, flags, in_process, needs_octave, numbers, plugin

import bdris_compare as bc
from bdris_compare import Scenario, Solution, evaluate, run_study, solve
from bdris_compare.certify.bound import certify
from bdris_compare.model.circuit.coupling import dipole_impedance
from bdris_compare.model.circuit.network import scattering_of

QUICK = "circuit-search[starts=8,rounds=1,sweeps=24,max_iterations=100]"
FOUR = Scenario(power_dbm=10, reciprocal=True)
SILENT = np.zeros((4, 2))


def value(problem, solver):
    score = evaluate(problem, solve(problem, solver))
    assert score.violation < 1e-7
    return getattr(score, problem.objective.result_column)


def cayley(b):
    eye = np.eye(len(b))
    return np.linalg.solve(eye + 50j * b, eye - 50j * b)


@pytest.mark.parametrize(
    ("architecture", "count", "joined"),
    [
        ("single", 32, lambda i, j: False),
        ("forest", 56, lambda i, j: j - i == 1 and j % 4),
        ("tree", 63, lambda i, j: j - i == 1),
        ("band:3", 122, lambda i, j: j - i <= 3),
        ("stem:3", 122, lambda i, j: i < 3),
        ("group", 80, lambda i, j: i // 4 == j // 4),
        ("band:99", 528, lambda i, j: True),
    ],
)
def test_edges_and_components(architecture, count, joined):
    circuit = FOUR.problem("reflective", architecture).circuit
    assert circuit.edges.tolist() == [
        [i, j] for i, j in itertools.combinations(range(32), 2) if joined(i, j)
    ]
    assert circuit.components == 32 + len(circuit.edges) == count
    assert len(bc.Architecture) == 3


@pytest.mark.parametrize("shorts", [[], [2], [0, 1, 5], [9], [9, 10], [3, 14]])
@pytest.mark.parametrize("architecture", ["tree", "band:2", "stem:2"])
def test_phi_alone_is_recognised_as_its_circuit_short_circuits_and_all(architecture, shorts):
    problem = Scenario(cells=8).problem("reflective", architecture)
    values = np.random.default_rng(0).standard_normal(problem.circuit.components) / 50
    eye, (i, j) = np.eye(8), problem.circuit.edges.T
    # A short circuit confines the voltages to what is orthogonal to its component.
    free = (
        np.linalg.svd(np.concatenate([eye, eye[i] - eye[j]])[shorts])[2][len(shorts) :].T
        if shorts
        else eye
    )
    phi = (
        free
        @ (cayley(free.T @ problem.circuit.susceptance(values) @ free) + np.eye(len(free.T)))
        @ free.T
        - eye
    )
    assert evaluate(problem, Solution(SILENT, phi)).violation < (3e-7 if shorts else 1e-12)


def test_a_component_that_the_graph_or_the_levels_lack_is_a_violation():
    problem = Scenario(cells=8).problem("reflective", "tree")
    b = problem.circuit.susceptance(np.full(15, 0.01))
    score = evaluate(problem, Solution(SILENT, susceptance=b))
    assert (score.violation, score.max_susceptance) == pytest.approx((0, 0.03))
    extra = b.copy()
    extra[0, 5] = extra[5, 0] = 1e-3
    for solution in (Solution(SILENT, susceptance=extra), Solution(SILENT, cayley(extra))):
        assert evaluate(problem, solution).off_circuit == pytest.approx(
            np.linalg.norm(cayley(extra) - cayley(b))
        )
    for mode, side in (("reflective", "phi_r"), ("transmissive", "phi_t")):
        phases = Scenario(cells=4, bits=2).problem(mode, "single")
        good, bad = (Solution(SILENT, **{side: [1, 1j, -1, last]}) for last in (-1j, np.exp(0.1j)))
        assert evaluate(phases, good).violation < 1e-9
        assert evaluate(phases, bad).violation == pytest.approx(abs(np.exp(0.1j) - 1))


def test_the_default_levels_are_those_of_the_model():
    levels = Scenario(bits=2).problem("reflective", "group").circuit.levels
    angles = np.pi * np.array([-3, -1, 1, 3]) / 8
    assert 50 * levels == pytest.approx(np.tan(angles) / [[1], [np.sqrt(3)]])


def test_a_lossy_circuit_is_scikit_rfs_and_a_contraction():
    skrf = pytest.importorskip("skrf")
    from skrf.circuit import Circuit

    problem = bc.Problem(bc.Case("reflective", "tree"), np.eye(3), np.eye(3), 3, 1, 1, loss_ohm=7)
    values = np.array([0.01, -0.03, 0.2, 0.05, -0.004])
    frequency = skrf.Frequency(1, 1, 1, "GHz")
    medium, ground = (
        skrf.media.DefinedGammaZ0(frequency, z0=50),
        Circuit.Ground(frequency, "ground"),
    )
    parts = [medium.resistor(7 + 1 / (1j * b), name=f"part{e}") for e, b in enumerate(values)]
    nodes = [[(Circuit.Port(frequency, f"port{i}"), 0), (parts[i], 0)] for i in range(3)]
    for part, ends in zip(parts[3:], problem.circuit.edges, strict=True):
        for end, cell in enumerate(ends):
            nodes[cell].append((part, end))
    expected = Circuit([*nodes, [(ground, 0), *((part, 1) for part in parts[:3])]]).s_external[0]
    b = problem.circuit.susceptance(values)
    for solution in (Solution(np.eye(3), susceptance=b), Solution(np.eye(3), cayley(b))):
        assert bc.effective_channel(problem, solution) == pytest.approx(expected, abs=1e-8)
    assert np.linalg.norm(expected, 2) < 1


@pytest.mark.parametrize(
    ("spacing", "beside", "above"),
    [
        (1 / 2, -2.10437 - 5.68634j, 4.26433 - 0.76066j),
        (1 / 3, 4.08994 - 7.30678j, 8.50758 + 8.66848j),
    ],
)
def test_dipoles_have_the_published_impedances(spacing, beside, above):
    assert dipole_impedance(16, spacing)[0, [0, 1, 8]] == pytest.approx(
        [50, beside, above], abs=2e-5
    )


def test_coupling_enters_the_score_by_its_formula():
    z = dipole_impedance(4, 0.3)
    problem = bc.Problem(bc.Case("reflective", "tree"), np.eye(4), np.eye(4), 4, 1, 1, coupling=z)
    b = problem.circuit.susceptance(np.arange(1, 8) / 100)
    expected = np.eye(4) - 100 * np.linalg.inv(np.linalg.inv(1j * b) + z)
    assert bc.effective_channel(problem, Solution(np.eye(4), susceptance=b)) == pytest.approx(
        expected
    )


@pytest.mark.slow
@settings(max_examples=50)
@given(circuits())
def test_with_any_hardware_the_search_is_feasible_below_the_bounds_and_above_the_fit(problem):
    found, fitted, floor = (
        value(problem, solver) for solver in (QUICK, "circuit-fit", "random-phase")
    )
    bound = certify(problem, 40).value
    assert max(found, fitted, floor) * (1 - 1e-9) <= bound
    assert found >= 0.99 * max(fitted, floor)


@pytest.mark.slow
@given(
    st.sampled_from(["tree", "forest", "stem:1", "full"]),
    st.sampled_from([None, 0.25, 0.5]),
    st.booleans(),
    st.integers(0, 99),
)
def test_one_user_and_one_antenna_reach_the_closed_forms(architecture, spacing, direct_link, trial):
    spacing = None if architecture == "forest" else spacing
    sizes = {"antennas": 1, "reflective_users": 1, "transmissive_users": 0, "reciprocal": True}
    scenario = Scenario(spacing=spacing, direct_link=direct_link, **sizes)
    problem = scenario.problem("reflective", architecture, scenario.draw(trial))
    g, h = problem.bs_to_surface[:, 0], problem.surface_to_users[:, 0]
    direct = problem.direct.item().conjugate() if direct_link else 0
    if architecture == "forest":
        best = abs(direct) + np.linalg.norm(g.reshape(8, 4), axis=1) @ np.linalg.norm(
            h.reshape(8, 4), axis=1
        )
    else:
        r = 50 * np.linalg.inv(problem.coupling.real) if spacing else np.eye(32)
        best = abs(direct + h.conj() @ (g - r @ g)) + np.sqrt(
            (h.conj() @ r @ h * (g.conj() @ r @ g)).real
        )
    rate = np.log2(1 + best**2 * problem.power / problem.noise[0])
    for solver in ["circuit-search", *["circuit-fit"] * (not spacing)]:
        assert value(problem, solver) == pytest.approx(rate, abs=1e-6)


@pytest.mark.slow
def test_width_seven_matches_the_fully_connected_rate_and_narrower_graphs_fall_in_order():
    draws = bc.read_channels(DATA / "four_users.mat")
    for draw in draws:
        full = value(FOUR.problem("reflective", "full", draw), "joint-lbfgs")
        for graph, solver in itertools.product(
            ("band:7", "stem:7"), ("circuit-search", "circuit-fit")
        ):
            problem = FOUR.problem("reflective", graph, draw)
            solution = solve(problem, solver)
            as_phi = Solution(solution.precoder, cayley(solution.susceptance[0]))
            assert evaluate(problem, solution).sum_rate == pytest.approx(full, abs=1e-6)
            assert evaluate(problem, as_phi).violation < 1e-6
    for chain in (
        ("single", "tree", "band:2", "band:3", "band:4"),
        ("forest", "group", "band:3"),
        ("single", "stem:1", "stem:2"),
    ):
        rates = [value(FOUR.problem("reflective", kind, draws[0]), QUICK) for kind in chain]
        assert rates == sorted(rates)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("architecture", "width", "loss_ohm", "bits"),
    [
        ("forest", 1, 0, 0),
        ("stem", 1, 0, 0),
        ("band", 3, 2.5, 0),
        ("full", 0, 2.5, 0),
        ("single", 0, 0, 2),
        ("group", 0, 0, 1),
    ],
)
def test_the_search_reaches_the_yardstick(architecture, width, loss_ohm, bits):
    known = pd.read_csv(DATA / "circuits.csv", index_col=[1, 2, 3, 4]).sort_index()
    known = known.loc[architecture, width, loss_ohm, bits].query("trial < 3")
    scenario = FOUR.replace(loss_ohm=loss_ohm, bits=bits)
    name = f"{architecture}:{width}" if architecture in ("band", "stem") else architecture
    draws = bc.read_channels(DATA / "four_users.mat")[:3]
    rates = [value(scenario.problem("reflective", name, draw), "circuit-search") for draw in draws]
    assert np.mean(rates) >= known["sum_rate"].mean() - 1e-6


@pytest.mark.slow
@pytest.mark.parametrize(
    ("architecture", "cells", "bits"), [("single", 4, 2), ("tree", 4, 1), ("full", 3, 1)]
)
def test_with_levels_the_search_finds_what_exhaustive_search_finds(architecture, cells, bits):
    scenario = Scenario(cells=cells, bits=bits, antennas=2, power_dbm=30, loss_ohm=bits - 1)
    for trial in range(4):
        problem = scenario.problem("reflective", architecture, scenario.draw(trial))
        circuit, best = problem.circuit, 0
        for indices in itertools.product(range(2**bits), repeat=circuit.components):
            phi = scattering_of(circuit, circuit.at_levels(np.array(indices)))
            best = max(
                best, evaluate(problem, Solution(bc.best_precoder(problem, phi), phi)).sum_rate
            )
        assert value(problem, "circuit-search") == pytest.approx(best, rel=1e-7)


@pytest.mark.slow
def test_a_study_of_graphs_is_reflective_and_reciprocal_and_draws_its_components(capfd):
    few = flags(
        cells=8,
        groups=2,
        trials=2,
        solvers="circuit-fit,manifold-cg",
        out="out",
        save_solutions="saved",
    )
    status, table, err = in_process(
        capfd, "run", "--architectures", "single,forest,band:3,full", "--loss-ohm", 2, *few
    )
    assert (status, "whole study is reciprocal" in err, "hybrid mode left out" in err) == (
        0,
        True,
        True,
    )
    assert "manifold-cg designed for ideal hardware, without the loss." in table
    frame = bc.load_results("out").query("solver == 'circuit-fit'")
    assert list(frame["components"][::2]) == [8, 14, 26, 36]
    assert (frame["max_susceptance"] > 0).all()
    assert list(pd.read_csv("out/report/sum-rate-vs-components-circuit-fit.csv")["components"]) == [
        8,
        14,
        26,
        36,
    ]
    assert numbers(run_study("out/run.json")).equals(numbers(bc.load_results("out")))
    bc.export_draws("draws.mat", "out/run.json")
    back = run_study(channels="draws.mat", solutions="saved/circuit-fit.mat", solvers=[])
    assert list(back["sum_rate"]) == pytest.approx(list(frame["sum_rate"]))
    with closing(sqlite3.connect("out/results.sqlite")) as db:
        assert db.execute("PRAGMA user_version").fetchone() == (2,)


@pytest.mark.slow
def test_an_ideal_solver_sees_ideal_hardware_and_is_scored_on_the_real():
    file = plugin(
        mine="assert not (problem.loss_ohm or problem.case.reciprocal)\n"
        "w = np.eye(4, 2) * 1e-2; phi_r = -phi_r"
    )
    ideal, lossy = (
        run_study(plugins=file, solvers="mine", loss_ohm=ohm, **TINY) for ohm in (0, 10)
    )
    # A short circuit through 10 ohm reflects (10 − 50) / (10 + 50).
    assert list(lossy["channel_gain"] / ideal["channel_gain"]) == pytest.approx([4 / 9] * 2)


@pytest.mark.slow
def test_coupling_from_a_matrix_a_touchstone_file_and_an_export_is_that_of_its_dipoles():
    skrf = pytest.importorskip("skrf")
    z, settings = dipole_impedance(4, 0.3), {"solvers": "circuit-fit", **TINY}
    savemat("z.mat", {"Z": z})
    skrf.Network(frequency=skrf.Frequency(1, 2, 2, "GHz"), z=np.array([2 * z, z])).write_touchstone(
        "z.s4p"
    )
    bc.export_draws("draws.npz", coupling="z.mat", **TINY)
    expected = list(run_study(spacing=0.3, **settings)["sum_rate"])
    for source in ({"coupling": "z.mat", "out": "out"}, {"coupling": "z.s4p", "coupling_ghz": 2}):
        assert list(run_study(**source, **settings)["sum_rate"]) == pytest.approx(expected)
    assert list(
        run_study(channels="draws.npz", solvers="circuit-fit")["sum_rate"]
    ) == pytest.approx(expected)
    with pytest.raises(bc.InputError, match="2 points from 1 to 2 GHz; choose one"):
        run_study(coupling="z.s4p", **settings)
    savemat("z.mat", {"Z": 2 * z})
    assert list(run_study(coupling="z.mat", out="out", **settings)["sum_rate"]) != pytest.approx(
        expected
    )


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("--architectures band", "needs a width"),
        ("--architectures tree --modes hybrid", "tree is not supported for hybrid mode"),
        ("--loss-ohm 1 --modes transmissive", "not supported for transmissive"),
        ("--bits 2 --modes transmissive --architectures group", "not supported for transmissive"),
        ("--loss-ohm 1 --no-reciprocal", "always reciprocal"),
        ("--loss-ohm -1", "greater than or equal to 0"),
        ("--bits 1 --levels 0.1,0.2", "keep one"),
        ("--spacing 0.1", "overlap"),
        ("--coupling z.npz", "is 2x2, but there are 32 cells"),
        ("--coupling z.npz --cells 2", "not passive"),
        ("--coupling skew.npy --cells 2", "not symmetric"),
        ("--coupling junk.s2p --cells 2", "junk.s2p"),
        ("--sweep objective=sum-rate,channel-gain", "cannot be swept"),
    ],
)
def test_what_is_not_built_or_not_physical_is_refused_before_any_work(capfd, arguments, cause):
    np.savez("z.npz", Z=[[50, 60], [60, 50]])
    np.save("skew.npy", [[50, 1], [5, 50]])
    Path("junk.s2p").write_text("hello")
    status, _, err = in_process(capfd, "table", "--out", "out", *arguments.split())
    assert (status, len(err.splitlines()), Path("out").exists()) == (2, 1, False)
    assert cause in err


@pytest.mark.slow
def test_a_studys_own_levels_and_transmissive_phases_are_kept_to():
    settings = TINY | {"solvers": QUICK, "architectures": "single,tree", "modes": None}
    own = run_study(levels=[-0.004, 0.004], **settings)
    assert (set(own["status"]), own["max_susceptance"].max()) == (
        {"ok"},
        pytest.approx(0.008, abs=0.0041),
    )
    assert own["max_susceptance"][0] == pytest.approx(0.004)
    phases = run_study(bits=1, **settings)
    assert set(phases["status"]) == {"ok"}
    assert set(phases["mode"] + " " + phases["architecture"]) == {
        "reflective single",
        "reflective tree",
        "transmissive single",
    }


def test_an_estimate_has_the_stated_error_on_every_link():
    scenario = Scenario(cells=256, antennas=64, direct_link=True, csi_error_db=-10)
    draw = scenario.draw()
    draw.reflective[:, 0] *= 100
    for truth, seen in zip(draw.arrays, scenario.estimate(draw).arrays, strict=True):
        shares = np.mean(abs(seen - truth) ** 2, axis=0) / np.mean(abs(truth) ** 2, axis=0)
        assert shares == pytest.approx(np.full(len(shares), 0.1), rel=0.4)


@pytest.mark.slow
def test_solvers_see_one_estimate_cannot_reach_the_truth_and_are_scored_on_it():
    twist = (
        "import gc; from bdris_compare import Channels, Problem\n"
        "held = [x for x in gc.get_objects() if type(x) in (Channels, Problem)]\n"
        "held = [x.bs_to_surface[0, 0] for x in held]\n"
        "with open('seen', 'a') as seen: print(*held, file=seen)\n"
        "w = np.eye(4, 2) * np.sqrt(problem.power / 2)"
    )
    settings = TINY | {
        "plugins": plugin(a=twist, b=twist),
        "solvers": "a,b",
        "trials": 1,
        "jobs": 1,
    }
    blurred = run_study(csi_error_db=-3, **settings)
    scenario = Scenario(cells=4, csi_error_db=-3)
    lines = [set(map(complex, line.split())) for line in Path("seen").read_text().splitlines()]
    assert all(scenario.estimate(scenario.draw()).bs_to_surface[0, 0] in line for line in lines)
    assert scenario.draw().bs_to_surface[0, 0] not in set().union(*lines)
    assert numbers(blurred).equals(numbers(run_study(**settings)))


@pytest.mark.slow
@needs_octave
def test_a_matlab_function_may_answer_with_susceptances():
    Path("mine.m").write_text(
        "function [W, B] = mine(p)\n% understands: graph, levels, loss\n"
        "assert(p.loss_ohm == 1); A = eye(4); A = [A, A(:, p.edges(:, 1)) - A(:, p.edges(:, 2))];\n"
        "B = A * diag(p.levels([1 1 1 1 2 2 2], 2)) * A'; W = [];\nend"
    )
    frame = run_study(
        plugins="mine.m", solvers="mine", bits=1, loss_ohm=1, **TINY | {"architectures": "tree"}
    )
    assert list(frame["status"]) == ["ok", "ok"], frame["reason"][0]
    assert frame["max_susceptance"][0] == pytest.approx((1 + 2 / np.sqrt(1.5)) / 50)
