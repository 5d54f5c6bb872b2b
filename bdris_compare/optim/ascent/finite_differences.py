"""A user's objective, and its slopes by differences in the few numbers that it reads.

A point is a column of those numbers. Where the objective also works with a last axis added to
every array, one call serves all points. That is tried and verified again and again.
"""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ...model.arrays import Array
from ...model.beams import trial_links
from ...model.errors import Declined, InputError
from ...model.link import NO_SINR, Link
from ...model.margins import MarginScales
from ...model.objective import (
    Objective,
    Undefined,
    answer,
    defined_answer,
    direction,
    require_shape,
)
from ...model.problem import Problem

INPUTS = ("rates", "transmit_power", "powers", "channel", "precoder")
DERIVED = {"sinr": "rates", "received_power": "powers", "channel_gain": "channel"}
DERIVED |= {"phi_r": "variables", "phi_t": "variables"}
COMPLEX = ("channel", "precoder")

STEP, BATCH = 1e-6, 2**21
"""The relative step, and the most numbers that one call is given."""


def inputs_of(problem: Problem) -> tuple[str, ...]:
    return _survey(problem)[0]


class _Recorder:
    """A link that adds the name of each attribute that is read to `seen`."""

    def __init__(self, link: Link, seen: set[str]) -> None:
        self._link, self._seen = link, seen

    def __getattr__(self, name: str) -> Any:
        self._seen.add(name)
        return getattr(self._link, name)


@np.errstate(all="ignore")
def _survey(problem: Problem) -> tuple[tuple[str, ...], dict[str, tuple[int, ...]]]:
    """Return which inputs the objective reads, and the shapes that its two methods return."""
    objective, seen, shapes = problem.objective, set[str](), {}
    for method in ("value", "margins"):
        # The names in its code count too, since they may stand in a branch that is not taken.
        if code := getattr(getattr(objective, method), "__code__", None):
            seen.update(code.co_names)
        for link in trial_links(problem):
            recorder: Any = _Recorder(link, seen)
            if (output := defined_answer(objective, method, recorder)) is not None:
                break
        else:  # It is NaN on every design, or this raises its error.
            output = answer(objective, method, recorder)
        shapes[method] = output.shape
    seen |= {source for name, source in DERIVED.items() if name in seen}
    if problem.min_sinr is not None:
        seen.add("rates")
    return tuple(name for name in (*INPUTS, "variables") if name in seen), shapes


class PartialLink:
    """A link that has only what the objective reads, each part of it free of the others."""

    slots, shares = (), None

    def __init__(self, problem: Problem, parts: dict[str, Array]) -> None:
        self.__dict__ = parts
        self.problem, self.noise = problem, problem.noise

    @cached_property
    def sinr(self) -> Array:
        if self.problem.user_antennas > 1:
            raise InputError(f"{NO_SINR}; use link.rates")
        return np.expm1(math.log(2) * self.rates)

    @property
    def received_power(self) -> Array:
        return (self.powers.sum(axis=1).T * self.problem.noise).T

    @property
    def channel_gain(self) -> Array:
        return np.sum(abs(self.channel) ** 2, axis=(0, 1))

    def __getattr__(self, name: str) -> Any:
        if name in (*INPUTS, *DERIVED, "variables"):
            raise InputError(f"link.{name} is read for some designs only; read it at the top")
        raise AttributeError(f"a link has no {name!r}")


class FiniteDifferences:
    """Its entries are the objective's values, signed so that more is better, then its margins.

    Attributes:
        rows: Those of a point that each input takes. A complex one has its real parts first.
        values: How many of the entries are values.
        has_plateaus: Whether an entry has been flat in a number at one point, and not at another.
        has_slope: Whether any value has ever had a slope.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem = problem.objective.pinned_problem or problem
        self.objective = problem.objective
        every = {
            "rates": (problem.users,),
            "transmit_power": (),
            "powers": (problem.users, problem.precoder_shape[1]),
            "channel": (problem.streams, problem.antennas),
            "precoder": problem.precoder_shape,
        }
        inputs, self.answer_shapes = _survey(problem)
        if "variables" in inputs:
            raise Declined("does not support an objective that reads the surface")
        self.shapes = {name: every[name] for name in inputs}
        self.rows, self.size = dict[str, slice](), 0
        for name, shape in self.shapes.items():
            count = math.prod(shape) * (2 if name in COMPLEX else 1)
            self.rows[name], self.size = slice(self.size, self.size + count), self.size + count
        self.methods = ["value"]
        if type(self.objective).margins is not Objective.margins:
            self.methods.append("margins")
        self.batched = dict.fromkeys(self.methods, True)
        self.relevant = np.arange(self.size)
        self.values = 1
        self.has_plateaus = self.has_slope = False
        self.margin_scales = MarginScales(problem, math.prod(self.answer_shapes["margins"]))

    def at(self, points: Array, thorough: bool) -> tuple[Array, Array, Array]:
        """Return the entries, their slopes, and which numbers were moved.

        The entries are entries × points, and the slopes are entries × moved numbers × points.

        A `thorough` call moves all. Later ones leave out those that made no difference in it.
        """
        moved = np.arange(self.size) if thorough else self.relevant
        steps, lanes = self._steps(points)[moved], points.shape[1]
        parts, width = [], max(1, BATCH // max(1, points.size))
        for first in range(0, len(moved) or 1, width):
            rows = moved[first : first + width]
            tried = np.repeat(points[:, None], len(rows) + 1, axis=1)  # The first stays as it is.
            tried[rows, np.arange(1, len(rows) + 1)] += steps[first : first + width]
            measured = self._entries(tried.reshape(self.size, (len(rows) + 1) * lanes), thorough)
            parts.append(measured.reshape(-1, len(rows) + 1, lanes)[:, min(first, 1) :])
        entries = parts[0] if len(parts) == 1 else np.concatenate(parts, axis=1)
        slopes = (entries[:, 1:] - entries[:, :1]) / steps
        if thorough:
            self.relevant = np.union1d(self.relevant, moved[(slopes != 0).any(axis=(0, 2))]).astype(
                int
            )
            self._drop_rounding_noise(points, entries)
            defined = np.isfinite(entries[:, 0]).all(axis=0)
            self._note_plateaus(points[:, defined], slopes[:, :, defined] != 0)
        return entries[:, 0], slopes, moved

    def _note_plateaus(self, points: Array, sloped: Array) -> None:
        """`sloped` is entries × numbers × points."""
        self.has_slope |= bool(sloped[: self.values].any())
        # A stream that is off or nulled makes slopes vanish without any clip.
        ordinary, even = np.ones((2, points.shape[1]), bool)
        for name in self.rows.keys() & {"rates", "powers"}:
            sizes = points[self.rows[name]]
            ordinary &= sizes.min(axis=0) > 1e-7 * np.minimum(1, sizes.max(axis=0))
            # Beside a far larger number, a step in a small one can be lost to rounding.
            even &= sizes.min(axis=0) > 1e-4 * sizes.max(axis=0)
        is_flat = ~sloped[:, :, ordinary].any(axis=1)
        lost = sloped[:, :, ordinary].any(axis=2, keepdims=True) & ~sloped[:, :, even]
        self.has_plateaus |= bool(is_flat.any() or lost.any())

    def _drop_rounding_noise(self, points: Array, entries: Array) -> None:
        """Make NaN of what rounding alone decides, such as the inverse of a singular matrix."""
        nudges = 1 + 1e-13 * np.cos(np.arange(self.size))[:, None]
        jitter = abs(self._entries(points * nudges, thorough=False) - entries[:, 0])
        changes = abs(entries[:, 1:] - entries[:, :1]).sum(axis=1)
        entries[:, 0][jitter > 1e-3 * (changes + abs(entries[:, 0]))] = np.nan

    def forget(self) -> None:
        """The next thorough calls say anew which numbers make a difference."""
        self.relevant = self.relevant[:0]

    def _steps(self, points: Array) -> Array:
        """Return relative steps, none below a share of the neighbours or of the noise."""
        sizes = abs(points)
        for name, rows in self.rows.items():
            if name in COMPLEX:
                sizes[rows] += 0.1 * sizes[rows].max(axis=0)
            elif name != "transmit_power":
                sizes[rows] += 1e-3 * np.minimum(1, sizes[rows].max(axis=0))
        return STEP * sizes + 1e-300

    def _entries(self, points: Array, thorough: bool) -> Array:
        parts = self._parts(points)
        values, *margins = (
            self._answers(m, parts, points.shape[1], thorough) for m in self.methods
        )
        self.values = len(values)
        return np.concatenate([direction(self.objective) * values, *margins])

    def _parts(self, points: Array) -> dict[str, Array]:
        parts = {}
        for name, shape in self.shapes.items():
            part = points[self.rows[name]]
            if name in COMPLEX:
                part = part[: len(part) // 2] + 1j * part[len(part) // 2 :]
            parts[name] = part.reshape(*shape, -1)
            parts[name].flags.writeable = False
        return parts

    def _answers(self, method: str, parts: dict[str, Array], count: int, thorough: bool) -> Array:
        if self.batched[method]:
            try:
                link: Any = PartialLink(self.problem, dict(parts))
                answers = answer(self.objective, method, link)
                answers = answers.reshape(-1, count) if answers.size else np.zeros((0, count))
                probes = sorted({0, count // 3, count - 1}) if thorough else []
                if not probes or _agree(
                    answers[:, probes], self._one_by_one(method, parts, probes)
                ):
                    return answers
                self.batched[method] = False
            except ValueError as error:  # One undefined point says nothing about the others.
                self.batched[method] = isinstance(error, Undefined) and not thorough
        return self._one_by_one(method, parts, range(count))

    def _one_by_one(self, method: str, parts: dict[str, Array], columns: Sequence[int]) -> Array:
        stacks = [(name, np.moveaxis(part, -1, 0)) for name, part in parts.items()]
        shape = self.answer_shapes[method]
        answers = np.full((len(columns), *shape), np.nan)
        for place, column in enumerate(columns):
            link: Any = PartialLink(self.problem, {name: stack[column] for name, stack in stacks})
            try:
                output = answer(self.objective, method, link)
            except Undefined:
                continue
            if output.shape == shape:
                answers[place] = output
            elif np.isfinite(output).all():
                require_shape(self.objective, method, shape, output.shape)
        return answers.reshape(len(columns), math.prod(shape)).T


def _agree(together: Array, apart: Array) -> bool:
    if together.shape != apart.shape:
        return False
    slack = 1e-13 * abs(apart[np.isfinite(apart)]).max(initial=0)
    close = abs(together - apart) <= 1e-11 * abs(apart) + slack
    return bool(np.where(np.isfinite(apart), close, ~np.isfinite(together)).all())
