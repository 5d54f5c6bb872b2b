"""Sum-rate and constraint violation, recomputed from a solution's matrices."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .arrays import Array, adjoint, merge_blocks, shape_text, split_blocks
from .cases import Mode
from .errors import InputError
from .link import Link
from .margins import MarginScales
from .objective import finite_answer, require_repeatable
from .objectives import BUILT_IN_OBJECTIVES, CHANNEL_GAIN, RECEIVED_POWER, SUM_RATE
from .problem import Problem
from .solution import Solution
from .surfaces import Realised, numbers, realised, surface_blocks

DESIGN_PARTS = (
    "unitarity",
    "off_block",
    "forbidden_side",
    "excess_power",
    "asymmetry",
    "off_circuit",
)
VIOLATION_PARTS = (*DESIGN_PARTS, "constraints")


@dataclass(frozen=True)
class Score:
    """The (weighted) sum-rate in bit/s/Hz, each user's own rate, and the parts of the violation.

    Attributes:
        unitarity: The largest ‖ΦrᴴΦr + ΦtᴴΦt − I‖_F of any group.
        off_block: The Frobenius norm of the entries outside the groups' blocks.
        forbidden_side: The Frobenius norm of the side that the mode forbids.
        excess_power: max(0, ‖W‖²/P − 1).
        asymmetry: ‖Φr − Φrᵀ‖_F in a reciprocal case, else 0.
        off_circuit: On a graph or with levels, ‖Φ − Φ′‖_F for the nearest allowed circuit's Φ′.
        received_power_w: Σ_k weight_k·‖E_k W‖²_F, in watts.
        channel_gain: ‖E‖²_F.
        max_susceptance: The largest |B_ij| of a reflective reciprocal surface, in siemens.
        objective_value: The value of the problem's objective, in its unit.
        constraints: The largest miss of a margin or an SINR floor, as a share of its limit.
    """

    sum_rate: float
    user_rates: tuple[float, ...]
    unitarity: float
    off_block: float
    forbidden_side: float
    excess_power: float
    asymmetry: float
    off_circuit: float = 0.0
    received_power_w: float = math.nan
    channel_gain: float = math.nan
    max_susceptance: float = math.nan
    objective_value: float = math.nan
    constraints: float = 0.0

    @property
    def min_rate(self) -> float:
        """The lowest rate of any user, unweighted."""
        return min(self.user_rates)

    @property
    def violation(self) -> float:
        """The largest part."""
        return max(getattr(self, part) for part in VIOLATION_PARTS)


def design_violation(score: Score) -> float:
    """That of the surface and the budget, whatever the objective's constraints say."""
    return max(getattr(score, part) for part in DESIGN_PARTS)


def evaluate(problem: Problem, solution: Solution) -> Score:
    """Score a solution. Raises InputError if it has a wrong shape or is not finite."""
    phi_r, phi_t = surface_blocks(problem, solution)
    precoder = checked_precoder(problem, solution)
    forbidden = {Mode.REFLECTIVE: phi_t, Mode.TRANSMISSIVE: phi_r}.get(problem.case.mode)
    with np.errstate(all="ignore"):
        surface = _realised(problem, solution, phi_r, phi_t)
        link = Link(problem, _channel(problem, surface.phi_r, surface.phi_t), precoder)
        unitarity, off_block = _block_defects(problem, phi_r, phi_t)
        asymmetry = np.linalg.norm(phi_r - phi_r.swapaxes(1, 2)) if problem.case.reciprocal else 0
        budget = problem.power if problem.objective.keeps_to_budget else math.inf
        score = Score(
            sum_rate=float(SUM_RATE.value(link)),
            user_rates=tuple(link.rates.tolist()),
            unitarity=unitarity,
            off_block=off_block,
            forbidden_side=0.0 if forbidden is None else float(np.linalg.norm(forbidden)),
            excess_power=max(float(link.transmit_power / budget - 1), 0.0),
            asymmetry=float(asymmetry),
            off_circuit=surface.distance,
            received_power_w=float(RECEIVED_POWER.value(link)),
            channel_gain=float(CHANNEL_GAIN.value(link)),
            max_susceptance=surface.largest,
        )
    figures = [*score.user_rates, score.received_power_w, score.channel_gain]
    if not all(map(math.isfinite, figures + [getattr(score, part) for part in VIOLATION_PARTS])):
        raise InputError("the solution's entries are so large that its score overflows")
    with np.errstate(all="ignore"):
        return replace(score, **_judged(problem, link))


def _judged(problem: Problem, link: Link) -> dict[str, Any]:
    objective, answers = problem.objective, []
    for method in ("value", "margins"):
        answers.append(finite_answer(objective, method, link))
        if objective not in BUILT_IN_OBJECTIVES:
            again = finite_answer(objective, method, link)
            require_repeatable(objective, method, answers[-1], again)
    values, margins = answers
    if (margins < 0).any():
        margins = margins.ravel() / MarginScales(problem, margins.size).at(link, margins.ravel())
    if problem.min_sinr is not None:
        margins = np.append(margins, link.sinr / problem.min_sinr - 1)
    return {
        "objective_value": float(values.min() if objective.maximise else values.max()),
        "constraints": max(0.0, -float(margins.min(initial=0))),
    }


def _realised(problem: Problem, solution: Solution, phi_r: Array, phi_t: Array) -> Realised:
    try:
        return realised(problem, solution, phi_r, phi_t)
    except np.linalg.LinAlgError:
        raise InputError(
            "no circuit comes near this surface; it must be symmetric and unitary"
        ) from None


def effective_channel(problem: Problem, solution: Solution) -> Array:
    """The K×N channel under a solution's surface: row k is h_d,kᴴ + h_kᴴ Φ_i G.

    With several antennas a user it is KR×N. Loss and coupling are part of it.
    """
    sides = surface_blocks(problem, solution)
    if problem.is_impaired:
        surface = _realised(problem, solution, *sides)
        sides = surface.phi_r, surface.phi_t
    return _channel(problem, *sides)


def checked_precoder(problem: Problem, solution: Solution) -> Array:
    precoder = numbers(solution.precoder, "precoder")
    if precoder.ndim < 2 and precoder.size == math.prod(problem.precoder_shape) == max(
        problem.precoder_shape
    ):
        precoder = precoder.reshape(problem.precoder_shape)  # One stream, or one antenna.
    if precoder.shape != problem.precoder_shape:
        columns = "KR" if problem.user_antennas > 1 else "K"
        if problem.objective.extra_streams:
            columns = f"({columns} + extra_streams)"
        raise InputError(
            f"precoder has shape {shape_text(precoder.shape)}; "
            f"it must be Nx{columns}, {shape_text(problem.precoder_shape)}"
        )
    return precoder


def _channel(problem: Problem, phi_r: Array, phi_t: Array) -> Array:
    g, h, front = problem.bs_to_surface, problem.surface_to_users, problem.reflective_streams
    sides = h[:, :front], h[:, front:]
    channel = np.concatenate(
        [
            adjoint(h) @ (phi @ g.reshape(len(phi), -1, problem.antennas)).reshape(g.shape)
            for h, phi in zip(sides, (phi_r, phi_t), strict=True)
        ]
    )
    return channel if problem.direct is None else channel + adjoint(problem.direct)


def _block_defects(problem: Problem, *sides: Array) -> tuple[float, float]:
    """The worst group's distance from an isometry, and the norm outside the groups."""
    size = problem.group_size
    inside, outside = [], []
    for phi in sides:
        leak = 0.0
        if size % phi.shape[1]:
            phi, leak = split_blocks(merge_blocks(phi, math.lcm(size, phi.shape[1])), size)
        inside.append(adjoint(phi) @ phi)
        outside.append(leak)
    common = math.lcm(*(gram.shape[1] for gram in inside))
    defect = sum((merge_blocks(gram, common) for gram in inside), start=-np.eye(common))
    worst = np.linalg.norm(defect.reshape(problem.groups, -1), axis=1).max()
    return float(worst), math.hypot(*outside)
