"""Links with chosen slots, on which `slots` tests how an objective reads them."""

import copy
import sys
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Array, complex_normal
from .link import Link
from .problem import Problem


def _like(link: Link, channel: Array, precoder: Array, noise: Array, shares: Array | None) -> Link:
    """Return a link of the same design. `noise` is the whole noise of each slot and user."""
    least = noise.min(axis=0)
    other = Link(link.problem._with(noise=least), channel, precoder, noise - least, shares)
    other.variables = link.variables
    return other


def _noise(link: Link) -> Array:
    return np.broadcast_to(link.noise, (*link.slots, link.problem.users))


def selected(link: Link, slots: Array, shares: Array | None) -> Link:
    """Return the link with these of its slots, in this order."""
    return _like(link, link.channel[slots], link.precoder[slots], _noise(link)[slots], shares)


def equal_slots(link: Link, count: int | None = None) -> Link:
    """Return the link with its first slot in every place, or in `count` places."""
    count = count or link.slots[0]
    shares = None if link.shares is None else np.full(count, 1 / count)
    return selected(link, np.zeros(count, int), shares)


def silent(problem: Problem, link: Link) -> Link:
    """Return one slot of the same design, in which nothing is sent or heard."""
    arrays = (np.zeros(array.shape[-2:], complex) for array in (link.channel, link.precoder))
    other = Link(problem, *arrays)
    other.variables = link.variables
    return other


def varied(link: Link, gain: float = 1, zero_forcing: bool = False) -> Link:
    """Return a link near this one whose slots all differ, also in their shares."""
    if link.slots == (1,):  # One slot alone could not show whether its share counts.
        link = equal_slots(link, 2)
    rng, levels = np.random.default_rng(0), np.linspace(1, 0.5, link.slots[0])
    channel, precoder = np.nan_to_num(link.channel), np.nan_to_num(link.precoder)
    if zero_forcing:
        beams = np.zeros(precoder.shape, complex)
        beams[..., : channel.shape[1]] = np.linalg.pinv(channel)
        precoder = 0.01 * precoder + beams * np.linalg.norm(precoder) / (np.linalg.norm(beams) or 1)
    channel, precoder = (
        array * levels[:, None, None] * (1 + 0.01 * complex_normal(rng, *array.shape))
        for array in (gain * channel, precoder)
    )
    shares = None if link.shares is None else levels / levels.sum()
    return _like(link, channel, precoder, _noise(link), shares)


def same_entries(first: Array | None, second: Array | None) -> bool:
    """Return whether two answers hold the same numbers, however often and in whatever order."""
    if first is None or second is None:
        return first is second
    return _is_among(first.ravel(), second.ravel()) and _is_among(second.ravel(), first.ravel())


def _is_among(numbers: Array, others: Array) -> bool:
    ordered = np.concatenate([[-np.inf], np.sort(others), [np.inf]])
    above = np.searchsorted(ordered, numbers)
    distances = np.minimum(ordered[above] - numbers, numbers - ordered[above - 1])
    return bool((distances <= 1e-6 * abs(numbers) + 1e-12 * abs(numbers).max(initial=0)).all())


def reduces_the_slots(ask: Callable[[Link], object], link: Link) -> bool:
    """Return whether an objective sums, averages or compares along the slots' axis alone."""
    count, reductions = max(*link.channel.shape[1:], *link.precoder.shape[1:]) + 1, []

    class Watched(np.ndarray):
        def __array_ufunc__(
            self, ufunc: np.ufunc, method: str, *inputs: ArrayLike, **keywords: Any
        ) -> ArrayLike:
            if method == "reduce" and self.ndim > 1 and len(self) == count:
                reductions.append(keywords.get("axis", 0) in (0, -self.ndim))
            if "out" in keywords:
                keywords["out"] = tuple(map(np.asarray, keywords["out"]))
            result = getattr(ufunc, method)(*map(np.asarray, inputs), **keywords)
            return result.view(Watched) if isinstance(result, np.ndarray) else result

    ask(_with_arrays_of(Watched, equal_slots(link, count)))
    return any(reductions)


def counts_the_slots(ask: Callable[[Link], object], link: Link) -> bool:
    """Return whether an objective looks at the length of an array's axis of slots."""
    count, looks = max(*link.channel.shape[1:], *link.precoder.shape[1:]) + 1, []

    def noted(shape: tuple[int, ...]) -> tuple[int, ...]:
        caller = sys._getframe(2).f_globals.get("__name__", "")
        looks.append(shape[:1] == (count,) and not caller.startswith(("numpy", "scipy")))
        return shape

    class Watched(np.ndarray):
        shape = property(lambda self: noted(np.asarray(self).shape))  # type: ignore[assignment]

        def __len__(self) -> int:
            return noted(np.asarray(self).shape)[0]

    link = _with_arrays_of(Watched, equal_slots(link, count))
    looks.clear()
    ask(link)
    return any(looks)


def with_other_count_in_the_system(link: Link) -> Link:
    """Return the same link, but double each option of its system that is its number of slots."""
    system, other = copy.copy(link.problem.system), copy.copy(link)
    counts = [
        n for n, value in vars(system).items() if type(value) is int and value == link.slots[0]
    ]
    vars(system).update(dict.fromkeys(counts, 2 * link.slots[0]))
    other.problem = link.problem._with(system=system)
    return other


def _with_arrays_of(kind: type[Array], link: Link) -> Link:
    """Make the link's arrays that have an axis of slots instances of this class."""
    names = ["channel", "precoder", "powers"] + ["sinr"] * (link.problem.user_antennas == 1)
    # The means are computed first, since the link's own averaging is not the objective's.
    for name in (*names, "rates", "transmit_power", "received_power", "channel_gain"):
        getattr(link, name)
    vars(link).update({name: getattr(link, name).view(kind) for name in names})
    return link
