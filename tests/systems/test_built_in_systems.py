"""The built-in systems against the yardstick's values, and against a search of all choices."""

import numpy as np
import pandas as pd
import pytest
from scipy.io import loadmat
from support import DATA

import bdris_compare as bc


@pytest.mark.slow
@pytest.mark.parametrize(
    "system", ["wideband", "stacked", "interference", "active", "sectors", "coupled-phases"]
)
def test_joint_lbfgs_reaches_the_yardstick(system):
    data, known = loadmat(DATA / "four_users.mat"), pd.read_csv(DATA / "systems.csv")
    known, found = known[(known["system"] == system) & (known["architecture"] == "single")], []
    for trial in known["trial"]:
        G, H = (np.moveaxis(np.roll(data[name], -trial, 2), 2, 0)[:4] for name in ("G", "Hr"))
        front = 2 if system == "coupled-phases" else 4
        draw = bc.Channels(
            G[0], H[0, :, :front], H[0, :, front:], links={"G_taps": G / 2, "H_taps": H / 2}
        )
        case = bc.Case("hybrid" if front == 2 else "reflective", "single")
        problem = draw.problem(case, 1e-2, 1e-11, system=system)
        score = bc.evaluate(problem, bc.solve(problem, "joint-lbfgs", 0))
        assert score.violation < 1e-9
        found.append(score.sum_rate)
    assert np.mean(found) >= 0.995 * known["sum_rate"].mean()


@pytest.mark.slow
def test_mode_switching_finds_the_best_of_all_assignments():
    scenario = bc.Scenario(
        cells=4, antennas=2, reflective_users=1, transmissive_users=1, power_dbm=35
    )
    draw, best = scenario.draw(1), 0
    for code in range(16):
        mask = np.array([[code >> cell & 1] for cell in range(4)])
        both = np.hstack([draw.reflective * mask, draw.transmissive * (1 - mask)])
        fixed = bc.Problem(
            bc.Case("reflective", "single"), draw.bs_to_surface, both, 2, 10**0.5, 1e-11
        )
        best = max(best, bc.evaluate(fixed, bc.solve(fixed, "joint-lbfgs")).sum_rate)
    problem = scenario.replace(system="mode-switching").problem("hybrid", "single", draw)
    score = bc.evaluate(problem, bc.solve(problem, "joint-lbfgs"))
    assert (score.sum_rate, score.violation) == pytest.approx((best, 0), rel=2e-3, abs=1e-12)


@pytest.mark.parametrize("count", [3, 4])
def test_a_reciprocal_design_of_many_sectors_has_a_nearest_feasible_one(count):
    scenario = bc.Scenario(cells=4, groups=2, reciprocal=True, system=f"sectors[count={count}]")
    sides = bc.Sides(scenario.problem("reflective", "group"), count)
    nearest = sides.nearest(np.random.default_rng(0).normal(size=(count, 4, 4, 2)) @ [1, 1j])
    assert max(sides.violation(nearest).values()) < 1e-9
    assert np.array(sides.nearest(nearest)) == pytest.approx(np.array(nearest), abs=1e-6)
