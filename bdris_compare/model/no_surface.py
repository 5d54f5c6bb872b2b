"""How the reference without a surface is posed and scored. No other solver is treated so.

Each Surface and Sides is held at 0, and the links G and H are cut. A system may have its surface
in other variables and other links, so the result is checked: only the direct link may be left.
"""

import itertools
import math
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from .arrays import Array
from .effects import Effects, changed_effects, changed_entries, differ, effects_of, scaled
from .errors import listing
from .objective import Undefined
from .problem import Problem
from .scoring import Score
from .sets import Set, Sides, leaves, mapped
from .solver import solvers
from .system import Values, link_of, sets_of, trial_designs

NO_SURFACE = "no-surface"

OF_THE_LINK = "channel", "precoder", "noise", "shares"

NEEDS_DIRECT = "needs a direct link"
DECLARE = "declare the surface as a bc.Surface, and begin the name of any direct link with Hd"


def lacks_surface(solver: str) -> bool:
    """Return whether this name stands for the built-in reference, and not for a user's solver."""
    return solver == NO_SURFACE and solvers.is_built_in(solver)


class WithoutComponents(Problem):
    components = 0


def has_surface_sets(problem: Problem) -> bool:
    return any(variable_set.is_surface for _, variable_set in leaves(sets_of(problem)))


def direct_links(problem: Problem) -> list[str]:
    """Return the names of the further links that are declared to be direct ones."""
    return [name for name in problem.links if name.startswith("Hd")]


def without_surface(problem: Problem) -> Problem:
    """Return the problem with G and H cut, unless its system has no value without them."""
    whole = WithoutComponents(**vars(problem._ideal()))
    if problem.system.is_the_papers:
        return whole
    cut = scaled(whole, 0, ["bs_to_surface", "surface_to_users"])
    return whole if _effects(cut, _designs(cut)[0]) is None else cut


def why_not_without_surface(problem: Problem) -> str | None:
    """Return None if `without_surface` leaves the direct link and nothing else of the channel."""
    if problem.system.is_the_papers:
        return None if problem.direct is not None and problem.direct.any() else NEEDS_DIRECT
    bare = without_surface(problem)
    design, other = _designs(bare)
    if (effects := _effects(bare, design)) is None:
        return "finds that the system has no value without its surface"
    if not _follows_the_direct_links(bare, design):
        return f"finds a path to the users besides the direct link and the surface; {DECLARE}"
    if not effects["channel"].any():
        return NEEDS_DIRECT
    doubtful = _idle_variables_that_count(bare, design, other, effects)
    if direct_links(bare):  # A name alone does not prove that a link passes the surface by.
        doubtful += _further_links_in_the_channel(bare, design, effects)
        if not has_surface_sets(bare):
            doubtful += _variables_in_the_channel(bare, design, other, effects)
    if doubtful:
        return f"cannot tell whether {listing(doubtful)} belongs to the surface; {DECLARE}"
    return None


def has_only_the_surface(problem: Problem) -> bool:
    """Return whether it is certain that a system reaches its users by the surface alone."""
    bare = without_surface(problem)
    effects = _effects(bare, _designs(bare)[0])
    return effects is not None and not effects["channel"].any()


def excused(score: Score) -> Score:
    """Φ = 0 is no violation."""
    return replace(score, unitarity=0.0, off_circuit=0.0, max_susceptance=math.nan)


def _designs(problem: Problem) -> list[Values]:
    """Return two random designs, in which each Surface and Sides is 0."""

    def held(variable_set: Set, value: object) -> object:
        return variable_set.uniform(0) if isinstance(variable_set, Sides) else value

    designs = itertools.islice(trial_designs(problem), 2)
    return [mapped(held, sets_of(problem), design) for design in designs]


@np.errstate(all="ignore")
def _effects(problem: Problem, design: Values) -> Effects | None:
    try:
        effects = effects_of(problem, link_of(problem, design))
    except Undefined:
        return None
    return effects if all(np.isfinite(effects[name]).all() for name in OF_THE_LINK) else None


def _follows_the_direct_links(problem: Problem, design: Values) -> bool:
    """Return whether the channel is in proportion to the direct links, and so 0 without them."""
    channels = []
    for factor in (1, 2):
        if not (
            effects := _effects(scaled(problem, factor, ["direct"], direct_links(problem)), design)
        ):
            return False
        channels.append(effects["channel"] / factor)
    return not differ(*channels)


def _further_links_in_the_channel(problem: Problem, design: Values, effects: Effects) -> list[str]:
    """Return those that share a path with a link named Hd, which then may be no direct one."""

    def changes_the_channel(name: str) -> bool:
        doubled = _effects(scaled(problem, 2, links=[name]), design)
        return doubled is None or differ(doubled["channel"], effects["channel"])

    others = (name for name, link in problem.links.items() if np.iscomplexobj(link))
    return [n for n in others if n not in direct_links(problem) and changes_the_channel(n)]


def _variables_in_the_channel(
    problem: Problem, design: Values, other: Values, effects: Effects
) -> list[str]:
    """Return those that still shape the channel. A link named Hd may then be the surface's."""
    changed = {name: _effects(problem, design | {name: other[name]}) for name in design}
    return [
        name
        for name, new in changed.items()
        if not new or "channel" in changed_effects(effects, new)
    ]


def _idle_variables_that_count(
    problem: Problem, design: Values, other: Values, effects: Effects
) -> list[str]:
    """Return the variables that no longer shape the channel, and yet change the score.

    They may be a surface on the way to an eavesdropper, or from a jammer.
    """

    def effects_with_other(names: Collection[str]) -> Effects:
        changed = design | {name: other[name] for name in names}
        return _effects(problem, changed) or {name: np.zeros(1) * np.nan for name in effects}

    def changed_margins(changed: Effects) -> Array:
        return changed_entries(changed["system margins"], effects["system margins"])

    sets = sets_of(problem)
    powers = [name for name in sets if all(member.is_power for _, member in leaves(sets[name]))]
    limits_on_power = changed_margins(effects_with_other(powers))
    names = []
    for name in (name for name in sets if name not in powers):
        changes = changed_effects(effects, changed := effects_with_other([name]))
        if changes.isdisjoint({"channel", "precoder", "shares"}) and (
            changes - {"system margins"} or (changed_margins(changed) & limits_on_power).any()
        ):
            names.append(name)
    return names
