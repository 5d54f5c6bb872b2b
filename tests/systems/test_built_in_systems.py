"""The built-in systems against their formulas, and against the yardstick's values."""

import numpy as np
import pandas as pd
import pytest
from scipy.io import loadmat
from support import DATA

import bdris_compare as bc
from bdris_compare.model.system import trial_designs

SCENARIO = bc.Scenario(cells=8, groups=2, direct_link=True, power_dbm=20)


def rates(E, W, noise=1e-11):
    powers = abs(E @ W) ** 2
    return np.log2(1 + np.diag(powers) / (noise + powers.sum(axis=1) - np.diag(powers)))


def wideband(p, H, G, Hd, surface, precoder):
    def on(tone, taps):
        return sum(tap * np.exp(-2j * np.pi * t * tone / 16) for t, tap in enumerate(taps))

    each = []
    for s in range(16):
        H, Hd = (on(s, p.links[name].conj().swapaxes(1, 2)) for name in ("H_taps", "Hd_taps"))
        rows = np.vstack([H[:2] @ surface[0], H[2:] @ surface[1]])
        each.append(rates(Hd + rows @ on(s, p.links["G_taps"]), precoder[s]))
    return np.mean(each, axis=0)


def stacked(p, H, G, Hd, layers, precoder):
    d = np.hypot(1, 0.5 * np.subtract.outer(range(8), range(8)))
    S = 0.25 / d**2 * (1 / (2 * np.pi * d) - 1j) * np.exp(2j * np.pi * d)
    return rates(Hd + H @ layers[2] @ S @ layers[1] @ S @ layers[0] @ G, np.eye(4, 2) * precoder)


def interference(p, H, G, Hd, surface, precoders):
    W = np.zeros((4, 4), complex)
    W[:2, :2], W[2:, 2:] = precoders
    return rates(Hd + np.vstack([H[:2] @ surface[0], H[2:] @ surface[1]]) @ G, W)


def active(p, H, G, Hd, surface, gains, precoder):
    rows = H @ surface @ np.diag(gains)
    return rates(Hd + rows @ G, precoder, 1e-11 * (1 + np.linalg.norm(rows, axis=1) ** 2))


def sectors(p, H, G, Hd, sectors, precoder):
    return rates(Hd + np.array([H[k] @ sectors[k] @ G for k in range(2)]), precoder)


def coupled_phases(p, H, G, Hd, split, phases, precoder):
    r, t = np.cos(np.angle(split)) * phases, 1j * np.sin(np.angle(split)) * phases
    return rates(Hd + np.vstack([H[:2] * r, H[2:] * t]) @ G, precoder)


def mode_switching(p, H, G, Hd, reflects, phases, precoder):
    return rates(Hd + np.vstack([H[:2] * reflects, H[2:] * (1 - reflects)]) * phases @ G, precoder)


def time_switching(p, H, G, Hd, share, reflecting, transmitting, precoders):
    first = rates(Hd + np.vstack([H[:2] @ reflecting, 0 * H[2:]]) @ G, precoders[0])
    second = rates(Hd + np.vstack([0 * H[:2], H[2:] @ transmitting]) @ G, precoders[1])
    return share * first + (1 - share) * second


@pytest.mark.parametrize(
    ("formula", "mode", "architecture"),
    [
        (wideband, "hybrid", "group"),
        (stacked, "reflective", "group"),
        (interference, "hybrid", "full"),
        (active, "reflective", "group"),
        (sectors, "reflective", "group"),
        (coupled_phases, "hybrid", "single"),
        (mode_switching, "hybrid", "single"),
        (time_switching, "hybrid", "group"),
    ],
)
def test_its_score_is_its_formula(formula, mode, architecture):
    p = SCENARIO.replace(system=formula.__name__).problem(mode, architecture)
    design = next(trial_designs(p))
    design |= {"reflects": design["reflects"].round()} if "reflects" in design else {}
    score = bc.evaluate(p, bc.Solution(variables=design))
    links = p.surface_to_users.conj().T, p.bs_to_surface, p.direct.conj().T
    assert score.user_rates == pytest.approx(formula(p, *links, **design))
    assert score.violation == pytest.approx(score.constraints, abs=1e-12)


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
