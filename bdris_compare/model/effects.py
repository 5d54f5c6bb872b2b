"""Finding out what a problem depends on, by changing one thing and looking at what follows."""

from collections.abc import Collection
from contextlib import suppress
from itertools import islice

import numpy as np

from .arrays import Array, read_only
from .beams import trial_links
from .link import Link
from .objective import Undefined
from .problem import Links, Problem
from .sets import leaves
from .slots import by_slot
from .system import system_margins

Effects = dict[str, Array]


@np.errstate(all="ignore")
def effects_of(problem: Problem, link: Link) -> Effects:
    """Return all that a design's score follows from. What has no value is NaN."""
    effects = {
        "channel": link.channel,
        "precoder": link.precoder,
        "noise": link.noise,
        "shares": np.zeros(0) if link.shares is None else link.shares,
        **dict.fromkeys(("value", "margins", "system margins"), np.full(1, np.nan)),
    }
    for method in ("value", "margins"):
        with suppress(Undefined):
            effects[method] = np.ravel(by_slot(problem, method, link))
    with suppress(Undefined):
        effects["system margins"] = system_margins(problem, dict(link.variables))
    return effects


def scaled(
    problem: Problem, factor: float, fields: Collection[str] = (), links: Collection[str] = ()
) -> Problem:
    """Return the problem with these of its own arrays, and these further links, times a factor."""
    arrays = {name: vars(problem)[name] for name in fields}
    return problem._with(
        **{name: read_only(factor * array) for name, array in arrays.items() if array is not None},
        links=Links(
            {n: read_only(factor * a) if n in links else a for n, a in problem.links.items()}
        ),
    )


def changed_entries(first: Array, second: Array) -> Array:
    """Return for each entry whether it differs by more than rounding."""
    return ~np.isclose(first, second, rtol=1e-9, atol=0, equal_nan=True)


def differ(first: Array, second: Array) -> bool:
    return first.shape != second.shape or bool(changed_entries(first, second).any())


def changed_effects(first: Effects, second: Effects) -> set[str]:
    return {name for name in first if differ(first[name], second[name])}


@np.errstate(all="ignore")
def pose_the_same(first: Problem, second: Problem, count: int | None = None) -> bool:
    """Return whether their trial designs, or the first `count`, are the same and do the same."""
    try:
        for one, other in islice(zip(trial_links(first), trial_links(second), strict=True), count):
            designs = [[value for _, value in leaves(link.variables)] for link in (one, other)]
            if len(designs[0]) != len(designs[1]) or any(map(differ, *designs)):
                return False
            if changed_effects(effects_of(first, one), effects_of(second, other)):
                return False
    except Undefined:
        return False
    return True
