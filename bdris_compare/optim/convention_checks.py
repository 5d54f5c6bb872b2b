"""Whether a design would make more sense if it were read in another way.

No size tells a matrix from its conjugate, a square one from its transpose, or one user from
another. But a design is made for its channel, so the reading that its author meant scores best.
"""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..model.arrays import Array, adjoint, numbers
from ..model.beams import mmse_beams, unit_power
from ..model.errors import InputError
from ..model.objectives import built_in_name
from ..model.problem import Problem
from ..model.scoring import effective_channel, evaluate
from ..model.solution import Solution
from ..model.surface_system import checked_precoder
from ..model.surfaces import surface_blocks

DRAWS = 8
"""So many of a case's draws are looked at."""

FACTOR, DECISIVE = 1.25, 1000
"""By this factor another reading must score higher; by that, one draw is proof enough."""

USER_ORDER = "the users (the columns of W) in another order"

CONVENTIONS = (
    "the reflective users come first, and user k sees h_k^H Phi G w_k, with the Phi of its side"
)

CHANGES: dict[str, Callable[[Array], Array]] = {
    "conjugated": np.conj,
    "transposed": lambda matrices: matrices.swapaxes(-1, -2),
    "transposed and conjugated": adjoint,
}


class Hint(NamedTuple):
    """Read as `words` say, a design would score `factor` times as high."""

    words: str
    factor: float


def is_telling(problem: Problem) -> bool:
    """Return whether readings compare by a factor: the value is positive and unconstrained."""
    positive = "sum-rate", "received-power", "channel-gain", "min-rate", "energy-efficiency"
    return (
        built_in_name(problem.objective) in positive
        and problem.min_sinr is None
        and problem.system.is_the_papers
    )


def other_readings(problem: Problem, solution: Solution) -> Iterator[tuple[str, Solution]]:
    """Yield other readings of the solution. Some of them may have the wrong shape."""
    precoder = numbers(solution.precoder, "precoder")
    if precoder.ndim < 2:
        precoder = checked_precoder(problem, solution)
    for words, change in CHANGES.items():
        yield f"W {words}", replace(solution, precoder=change(precoder))
    if (order := _users_by_beam(problem, solution, precoder)) is not None:
        yield USER_ORDER, replace(solution, precoder=precoder[:, order])
    if solution.susceptance is not None:
        return
    r, t = surface_blocks(problem, solution)
    for words, change in CHANGES.items():
        yield f"Phi {words}", replace(solution, phi_r=change(r), phi_t=change(t))
    yield "W and Phi conjugated", Solution(precoder.conj(), r.conj(), t.conj())
    yield "Phi_r and Phi_t exchanged", replace(solution, phi_r=t, phi_t=r)


def _users_by_beam(problem: Problem, solution: Solution, precoder: Array) -> Array | None:
    """Return the columns of W in the order of the users at whom they point, if they clearly do."""
    users, user_antennas = problem.users, problem.user_antennas
    if users == 1 or precoder.shape != (problem.antennas, problem.streams):
        return None
    received = problem.row_scales[:, None] * effective_channel(problem, solution) @ precoder
    powers = (
        (abs(received) ** 2).reshape(users, user_antennas, users, user_antennas).sum(axis=(1, 3))
    )
    beams, left = np.zeros(users, int), powers.copy()
    for _ in range(users):
        user, beam = np.unravel_index(left.argmax(), left.shape)
        beams[user], left[user], left[:, beam] = beam, -1, -1
    if not powers[np.arange(users), beams].sum() > 0.9 * powers.sum():
        return None
    return (user_antennas * beams[:, None] + np.arange(user_antennas)).ravel()


def better_reading(problem: Problem, solution: Solution, tolerance: float) -> Hint | None:
    """Return the reading that scores highest on this one draw, if that is far higher."""

    def value(design: Solution) -> float:
        with suppress(InputError):
            score = evaluate(problem, design)
            if score.violation <= allowed:
                return score.objective_value
        return 0.0

    def with_mmse(design: Solution) -> Solution:
        channel = problem.row_scales[:, None] * effective_channel(problem, design)
        return replace(design, precoder=unit_power(mmse_beams(channel)) * np.sqrt(problem.power))

    if not is_telling(problem):
        return None
    allowed = max(tolerance, 2 * evaluate(problem, solution).violation)
    as_given, matched = max(value(solution), 1e-300), value(with_mmse(solution))
    # A design that is worse than chance gains from every reading, and that tells nothing.
    scrambled = _scrambled(problem, solution)
    floor, matched_floor = max(as_given, value(scrambled)), value(with_mmse(scrambled))
    best = None
    for words, design in other_readings(problem, solution):
        reread = value(design)
        if words == USER_ORDER and reread > FACTOR * as_given:
            return Hint(words, reread / as_given)
        factor = reread / as_given if reread > FACTOR * floor else 0
        # W may have been made for the surface as it is scored, as by best_precoder.
        if words.startswith("Phi") and matched:
            reread, reference = value(with_mmse(design)), max(matched, as_given)
            if reread > FACTOR * max(reference, matched_floor):
                factor = max(factor, reread / reference)
        if factor > (1.001 * best.factor if best else 0):
            best = Hint(words, factor)
    return best


def _scrambled(problem: Problem, solution: Solution) -> Solution:
    """Return the design with the cells turned by phases that are unrelated to the channels."""
    phases = np.exp(2j * np.pi * np.random.default_rng(0).random(problem.cells))
    sides = []
    for phi in surface_blocks(problem, solution):
        block_phases = phases.reshape(len(phi), -1)
        sides.append(block_phases[:, :, None] * phi * block_phases[:, None, :])
    return Solution(solution.precoder, sides[0], sides[1])


def settled_hint(hints: Sequence[Hint | None]) -> Hint | None:
    """Return what a solver's designs agree on. A poor design gains from some reading by chance."""
    counts = Counter(hint.words for hint in hints if hint)
    for words, count in counts.most_common(1):
        factors = sorted(hint.factor for hint in hints if hint and hint.words == words)
        typical = factors[(count - 1) // 2]
        if count >= 0.75 * len(hints) and (count >= 6 or typical > (DECISIVE if count < 3 else 3)):
            return Hint(words, typical)
    return None


def hint_text(hint: Hint) -> str:
    higher = f"{hint.factor:.2g} times as high" if hint.factor < 100 else "far higher"
    return f"would score {higher} with {hint.words}"
