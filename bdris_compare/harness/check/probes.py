"""Small set-ups that show which problems a solver accepts."""

import itertools
from collections.abc import Iterator, Sequence, Set

from ...experiment.settings.scenario import Scenario
from ...experiment.settings.setting import Overrides
from ...model.cases import Architecture, Case, Mode
from ...model.channels import channel_models
from ...model.errors import InputError
from ...model.system import cases_of, systems
from .pairings import Pairing, Request, loaded

FAMILIES: tuple[Overrides, ...] = (
    {},
    {"antennas": 2},
    {"direct_link": True},
    {"antennas": 1, "reflective_users": 1, "transmissive_users": 1},
)
"""Changes to the paper's set-up, under one of which a specialised solver is likely to apply."""

MORE_USERS = {"reflective_users": 4, "transmissive_users": 4}
"""These are for an objective that names a third or a fourth user."""

ONE_USER = (
    {"reflective_users": 1, "transmissive_users": 1},
    {"antennas": 1, "reflective_users": 1, "transmissive_users": 1},
)

FLOOR_DB = -10
"""Any working solver can reach this SINR."""

NINE = tuple(itertools.product(Mode, Architecture))
SPREAD = (("reflective", "group"), ("transmissive", "full"), ("hybrid", "single"))
CIRCUITS = (("reflective", "single"), ("reflective", "group"))
KINDS: dict[str, tuple[Overrides, tuple[tuple[str, str], ...]]] = {
    "multi-antenna": ({"user_antennas": 2}, SPREAD),
    "any-objective": ({"objective": "min-rate"}, SPREAD),
    "any-system": ({"system": "sectors"}, CIRCUITS),
    "min-sinr": ({"min_sinr_db": FLOOR_DB}, SPREAD),
    "graph": ({}, tuple(("reflective", graph) for graph in ("forest", "tree", "band:3", "stem:2"))),
    "levels": ({"bits": 2}, (*CIRCUITS, ("transmissive", "single"))),
    "loss": ({"loss_ohm": 2.5}, CIRCUITS),
    "coupling": ({"spacing": 0.5}, CIRCUITS),
}
"""For each word of `understands`, the settings and the cases in which to try it."""

SMALL = {"cells": 8, "groups": 2, "power_dbm": 17}
"""A quarter of the paper's cells, with the power that keeps its SNR."""

EDGES: dict[str, Overrides] = {
    "K=1 a side": {"reflective_users": 1, "transmissive_users": 1},
    "N=1": {"antennas": 1},
    "N<K": {"antennas": 2, "reflective_users": 3, "transmissive_users": 3},
    "Kr≠Kt": {"antennas": 3, "reflective_users": 3, "transmissive_users": 1},
    "M=1": {"cells": 1, "groups": 1},
    "M=6 in 2 groups": {"cells": 6, "groups": 2},
    "a direct link": {"direct_link": True},
    "weights": {
        "reflective_users": 2,
        "transmissive_users": 2,
        "weights": (2, 1, 0.5, 1),
        "noise_dbm": (-80, -77, -83, -80),
    },
}
Probe = tuple[Case, list[Scenario]]


def cases() -> Iterator[Probe]:
    """Yield the nine cases, each with the scenarios in which to offer it, the paper's first."""
    scenarios = [Scenario(**family) for family in FAMILIES]
    for mode in Mode:
        for architecture in Architecture:
            yield scenarios[0].case(mode, architecture), scenarios


def of_pairing(
    pairing: Pairing, words: Set[str], sizes: Overrides, spread: bool
) -> Iterator[Probe]:
    """Yield every case. With `spread`, the first three have every mode and architecture."""
    pairs = dict.fromkeys([*(SPREAD if spread else ()), *NINE])
    for reciprocal in (False, True) if "reciprocal" in words else (False,):
        scenarios = _scenarios(pairing, {"reciprocal": reciprocal}, sizes)
        yield from ((scenarios[0].case(*pair), scenarios) for pair in pairs)


def further_kinds(words: Set[str], request: Request) -> list[str]:
    """Return the solver's words among the KINDS, without those that would overrule the user."""
    chosen = {key for key in ("system", "objective") if getattr(request, key)} | {*request.sizes}
    return [word for word in KINDS if word in words and not chosen & KINDS[word][0].keys()]


def of_kind(word: str, pairings: Sequence[Pairing], sizes: Overrides) -> Iterator[Probe]:
    """Yield the cases of one of the KINDS. Each is offered with one pairing after another."""
    settings, pairs = KINDS[word]
    scenarios = [s for pairing in pairings for s in _scenarios(pairing, settings, sizes)]
    for pair in dict.fromkeys([*pairs, *(NINE if pairs is SPREAD else ())]) if scenarios else ():
        yield scenarios[0].case(*pair), list(dict.fromkeys(scenarios))


def _scenarios(pairing: Pairing, settings: Overrides, sizes: Overrides) -> list[Scenario]:
    """Return the small set-up of each family, and then the paper's own."""
    families = list(FAMILIES)
    if pairing.is_users:  # A system may read links that only a user's channel model draws.
        families += [MORE_USERS, *({"fading": model} for model in loaded(channel_models))]
    scenarios = []
    for family in [*({**family, **SMALL} for family in families), {}]:
        scenario = Scenario(**{**family, **pairing.settings(FLOOR_DB), **settings, **sizes})
        if scenario.cells % scenario.groups:
            scenario = scenario.replace(groups=1)
        scenarios.append(scenario)
    return list(dict.fromkeys(scenarios))


def has_case(scenario: Scenario, case: Case) -> bool:
    """Return whether the scenario has users on each side of the case, and its system has it."""
    if not scenario.reflective_users and case.mode != Mode.TRANSMISSIVE:
        return False
    if not scenario.transmissive_users and case.mode != Mode.REFLECTIVE:
        return False
    if not scenario.has_system:
        return True
    try:
        modes, architectures = cases_of(systems.made(scenario.system))
    except InputError:
        return True  # Posing the problem names this fault.
    return case.mode in modes and case.architecture in architectures
