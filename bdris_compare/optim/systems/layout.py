"""Where each variable of a system stands in the optimiser's vector of real numbers.

The vector begins with the sets' sizes z. Then come the frames of the Power sets, and then all other
frames. The first two parts together are the `precoding`, which the search holds at first.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ...model.arrays import Array
from ...model.link import Link
from ...model.margins import floor_ratios, margins_of
from ...model.objective import answer, direction
from ...model.problem import Problem
from ...model.sets import Member, Set, leaves, mapped
from ...model.slots import Ask, by_slot
from ...model.system import Values, link_of, sets_of


@dataclass
class Part:
    """A set. It is free unless it is `held`: then that gives its value from its z."""

    set: Set
    held: Callable[[Array | float], Member] | None
    has_size: bool
    rows: slice = None  # type: ignore[assignment]
    size_row: int = 0

    def value(self, point: Array) -> Member:
        z = point[self.size_row] if self.has_size else 0.0
        if self.held:
            return self.held(z)
        pairs = point[self.rows].reshape(*self.set.frame, 2)
        return self.set.value_of(pairs[..., 0] + 1j * pairs[..., 1], z)


PartTree = Mapping[str, Part | Sequence[Part]]
"""The variables of a system by name, with a Part in place of each set."""


def free(variable_set: Set) -> Part:
    return Part(variable_set, None, variable_set.has_size)


class Layout:
    """`parts` is like the system's variables, with a Part for each set. By default all are free."""

    def __init__(self, problem: Problem, parts: PartTree | None = None) -> None:
        self.tree = parts or mapped(free, sets_of(problem))
        self.parts: list[Part] = [part for _, part in leaves(self.tree)]
        self.sized = [part for part in self.parts if part.has_size]
        self.powers = [part for part in self.parts if not part.held and part.set.is_power]
        self.others = [part for part in self.parts if not part.held and not part.set.is_power]
        for row, part in enumerate(self.sized):
            part.size_row = row
        self.size = self.precoding = len(self.sized) + 2 - len(self.sized) % 2
        for part in self.powers + self.others:
            part.rows = slice(self.size, self.size + 2 * math.prod(part.set.frame))
            self.size = part.rows.stop
            self.precoding = self.size if part.set.is_power else self.precoding

    @property
    def has_slots(self) -> bool:
        """Return whether a precoder has a matrix for each of several slots."""
        return any(len(part.set.shape) > 2 for part in self.powers)

    def values(self, point: Array) -> Values:
        return mapped(lambda part: part.value(point), self.tree)

    def direction(self, point: Array, row: int) -> Array:
        """Return the direction in which to take the difference for one row of the gradient.

        A matrix may only turn or shrink as a whole. Code such as a spectral norm has a kink in
        the other directions, though it is smooth on the set itself.
        """
        direction = np.zeros(self.size)
        direction[row] = 1
        for part in self.others:
            width = part.set.frame[2]
            if width > 1 and part.rows.start <= row < part.rows.stop:
                frames = point[part.rows].copy().view(complex).reshape(part.set.frame)
                change = direction[part.rows].view(complex).reshape(part.set.frame)
                inner = frames.conj().swapaxes(1, 2) @ change
                stretch = (inner + inner.conj().swapaxes(1, 2)) / 2
                stretch -= (
                    np.trace(stretch, axis1=1, axis2=2)[:, None, None] / width * np.eye(width)
                )
                change -= frames @ stretch
        return direction

    def design(self, point: Array) -> Values:
        """Return the values with each Binary at exactly 0 or 1."""

        def exact(part: Part, value: Member) -> Member:
            return part.set.nearest(value) if part.set.is_binary else value

        return mapped(exact, self.tree, self.values(point))


def entries_of(problem: Problem, values: Values, ask: Ask = answer) -> list[Array]:
    """Return the values, signed so that more is better; the margins; and the SINR floors."""
    link: Link = link_of(problem, values)
    signed_values = direction(problem.objective) * np.ravel(by_slot(problem, "value", link, ask))
    floors = np.zeros(0) if problem.min_sinr is None else np.log(floor_ratios(problem, link))
    return [signed_values, margins_of(problem, link, ask), floors]
