"""The systems and objectives with which `check` tries a plugin."""

import itertools
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from ...experiment.settings.setting import Overrides
from ...model.errors import listing
from ...model.objective import objectives
from ...model.solver import solvers, understood
from ...model.system import systems
from ...plugins.files import origins
from ...plugins.registry import Entry, PluginCatalogue, known, solver_class

SURFACE, SUM_RATE = "surface", "sum-rate"


@dataclass(frozen=True)
class Request:
    """What the user has chosen. `check` chooses the rest from the plugin and its file."""

    system: str | None = None
    objective: str | None = None
    sizes: Overrides = field(default_factory=dict)


def checked_request(system: str | None, objective: str | None, sizes: Overrides) -> Request:
    """Return a request with each choice in its one spelling, or refuse an unknown one."""
    return Request(
        None if system is None else known(systems, system),
        None if objective is None else known(objectives, objective),
        sizes,
    )


class Pairing(NamedTuple):
    """A system and an objective, each with any options.

    It is `presumed` if a solver gets it only by default, and has named others in `understands`.
    """

    system: str = SURFACE
    objective: str = SUM_RATE
    presumed: bool = False

    @property
    def is_users(self) -> bool:
        """Return whether a user wrote its system or its objective."""
        return not (systems.is_built_in(self.system) and objectives.is_built_in(self.objective))

    def settings(self, floor_db: float) -> Overrides:
        """Return its part of a scenario. Only an objective that needs SINR floors gets them."""
        needs_floors = self.objective == "transmit-power" and objectives.is_built_in(self.objective)
        floors = {"min_sinr_db": floor_db} if needs_floors else {}
        return {"system": self.system, "objective": self.objective, **floors}


def in_words(pairings: Iterable[Pairing]) -> str:
    """Return a text such as "sum-rate and min-rate on the paper's system"."""
    by_system: dict[str, dict[str, None]] = {}
    for system, objective, _ in pairings:
        place = "the paper's system" if system == SURFACE else f"the system {system}"
        by_system.setdefault(place, {})[objective] = None
    return "; ".join(f"{listing(names, 'and')} on {place}" for place, names in by_system.items())


def file_mates(plugin: Entry, catalogue: PluginCatalogue) -> list[str]:
    """Return the names that the plugin's own file registers in a catalogue."""
    file = origins.get(plugin)
    return [name for name in loaded(catalogue) if origins[Entry(catalogue, name)] is file]


def loaded(catalogue: PluginCatalogue) -> list[str]:
    """Return the names that any loaded file registers in a catalogue."""
    return [name for name in catalogue.classes if Entry(catalogue, name) in origins]


def partners(plugin: Entry, catalogue: PluginCatalogue, default: str) -> list[str]:
    """Return what a plugin may be meant for: that of its file, the default, and then any other."""
    return list(dict.fromkeys([*file_mates(plugin, catalogue), default, *loaded(catalogue)]))


def solver_pairings(name: str, request: Request) -> list[Pairing]:
    """Return each system that a solver is meant for, with each such objective."""
    words = understood(solver_class(name))
    # A word that names both an objective and a system means the objective.
    system_words = words - objectives.classes.keys()
    pairs = itertools.product(
        _meant_for(name, systems, system_words, SURFACE, request.system).items(),
        _meant_for(name, objectives, words, SUM_RATE, request.objective).items(),
    )
    return [
        Pairing(system, objective, presumed_system or presumed_objective)
        for (system, presumed_system), (objective, presumed_objective) in pairs
    ]


def _meant_for(
    solver: str, catalogue: PluginCatalogue, words: set[str], default: str, chosen: str | None
) -> dict[str, bool]:
    """Return the solver's systems or its objectives, each with whether it is only presumed."""
    if chosen:
        return {chosen: False}
    named = [name for name in catalogue.classes if name in words]
    takes_any = f"any-{catalogue.noun}" in words
    if takes_any:
        named += file_mates(Entry(solvers, solver), catalogue)
    if takes_any or not named or default in named or solvers.is_built_in(solver):
        return dict.fromkeys([default, *named], False)
    if all(map(catalogue.is_built_in, named)):
        return {default: True} | dict.fromkeys(named, False)
    return dict.fromkeys(named, False)
