"""Sum-rate and constraint violation, recomputed from a solution's matrices."""

import math
from dataclasses import dataclass, replace

import numpy as np

from .arrays import Array
from .errors import InputError
from .link import Link
from .margins import MarginScales, floor_ratios, margins_of
from .objective import Objective, finite_answer, require_repeatable
from .objectives import CHANNEL_GAIN, RECEIVED_POWER, SUM_RATE, built_in_name
from .problem import Problem
from .slots import by_slot, require_right_reading
from .solution import Solution
from .surface_system import SURFACE
from .surfaces import realised, surface_blocks
from .system import fault

DESIGN_PARTS = (
    "unitarity",
    "off_block",
    "forbidden_side",
    "excess_power",
    "asymmetry",
    "off_circuit",
    "off_range",
)
VIOLATION_PARTS = (*DESIGN_PARTS, "constraints")

NEARLY_MET = 1e-2
"""A design with a larger violation need not be physical, since it is infeasible anyway."""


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
        off_range: How far an Interval or Binary is from its set, as a share of its range.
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
    off_range: float = 0.0

    @property
    def min_rate(self) -> float:
        """Return the lowest rate of any user, unweighted."""
        return min(self.user_rates)

    @property
    def violation(self) -> float:
        """Return the largest part of the violation."""
        return max(getattr(self, part) for part in VIOLATION_PARTS)


def design_violation(score: Score) -> float:
    """Return the violation of the surface and the budget, without the objective's margins."""
    return max(getattr(score, part) for part in DESIGN_PARTS)


@np.errstate(all="ignore")
def evaluate(problem: Problem, solution: Solution) -> Score:
    """Score a solution. Raises InputError if it has a wrong shape or is not finite."""
    link, measures = problem.system.assess_solution(problem, solution)
    score = Score(
        sum_rate=float(SUM_RATE.value(link)),
        user_rates=tuple(link.rates.tolist()),
        received_power_w=float(RECEIVED_POWER.value(link)),
        channel_gain=float(CHANNEL_GAIN.value(link)),
        **dict.fromkeys(DESIGN_PARTS, 0.0) | measures,
    )
    figures = [*score.user_rates, score.received_power_w, score.channel_gain]
    if not all(map(math.isfinite, figures + [getattr(score, part) for part in VIOLATION_PARTS])):
        if not problem.system.is_the_papers:
            raise fault(problem.system, "link", "is not finite for this design")
        raise InputError("the solution's entries are so large that its score overflows")
    value, largest_miss = _value_and_largest_miss(problem, link)
    score = replace(score, objective_value=value, constraints=largest_miss)
    if score.violation < NEARLY_MET and not problem.system.is_the_papers:
        require_added_noise(problem, link)
    return score


def _value_and_largest_miss(problem: Problem, link: Link) -> tuple[float, float]:
    """Return the objective's value, and by how much the worst constraint is missed."""

    def ask(objective: Objective, method: str, link: Link) -> Array:
        first_answer = finite_answer(objective, method, link)
        if not built_in_name(objective):
            require_repeatable(
                objective, method, first_answer, finite_answer(objective, method, link)
            )
        return first_answer

    objective = problem.objective
    values, margins = by_slot(problem, "value", link, ask), margins_of(problem, link, ask)
    require_right_reading(problem, link)
    if not np.isfinite(margins).all():
        raise fault(problem.system, "margins", "is not finite for this design")
    if (margins < 0).any():
        margins = margins / MarginScales(problem, margins.size).at(link, margins)
    if problem.min_sinr is not None:
        margins = np.append(margins, floor_ratios(problem, link) - 1)
    value = float(values.min() if objective.maximise else values.max())
    return value, max(excess_of_shares(link), -float(margins.min(initial=0)))


def excess_of_shares(link: Link) -> float:
    """Return how far a share of time is below 0, or their sum above 1."""
    if link.shares is None:
        return 0.0
    return max(0.0, -float(link.shares.min()), float(link.shares.sum()) - 1)


def require_added_noise(problem: Problem, link: Link) -> None:
    """Refuse a link whose interference would lower the noise."""
    if (link.noise < problem.noise * (1 - 1e-6)).any():
        raise fault(problem.system, "link", "gives a negative interference")


def effective_channel(problem: Problem, solution: Solution) -> Array:
    """Return the K×N channel under a solution's surface: row k is h_d,kᴴ + h_kᴴ Φ_i G.

    With several antennas a user it is KR×N. Loss and coupling are part of it.
    """
    if not problem.system.is_the_papers:
        return problem.system.assess_solution(problem, solution).link.channel
    sides = surface_blocks(problem, solution)
    if problem.is_impaired:
        sides = realised(problem, solution, *sides)[:2]
    return SURFACE.channel(problem, *sides)
