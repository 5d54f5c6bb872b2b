"""Small set-ups that show which problems a solver accepts."""

import itertools
from collections.abc import Iterator, Set
from typing import Any

from ...experiment.settings.scenario import Scenario
from ...model.cases import Architecture, Case, Mode
from ...model.objective import objectives
from ...model.system import cases_of, systems

FAMILIES: tuple[dict[str, Any], ...] = (
    {},
    {"antennas": 2},
    {"direct_link": True},
    {"antennas": 1, "reflective_users": 1, "transmissive_users": 1},
)
"""Changes to the paper's set-up, under one of which a specialised solver is likely to apply."""

SPREAD = (("reflective", "group"), ("transmissive", "full"), ("hybrid", "single"))
CIRCUITS = (("reflective", "single"), ("reflective", "group"))
KINDS: dict[str, tuple[dict[str, Any], tuple[tuple[str, str], ...]]] = {
    "multi-antenna": ({"user_antennas": 2}, SPREAD),
    "any-objective": ({"objective": "min-rate"}, SPREAD),
    "any-system": ({"system": "sectors"}, CIRCUITS),
    "min-sinr": ({"min_sinr_db": -10}, SPREAD),
    "transmit-power": ({"objective": "transmit-power", "min_sinr_db": -10}, SPREAD),
    "graph": ({}, tuple(("reflective", graph) for graph in ("forest", "tree", "band:3", "stem:2"))),
    "levels": ({"bits": 2}, (*CIRCUITS, ("transmissive", "single"))),
    "loss": ({"loss_ohm": 2.5}, CIRCUITS),
    "coupling": ({"spacing": 0.5}, CIRCUITS),
}
"""For each word of `understands`, the settings and the cases in which to try it."""

SMALL = {"cells": 8, "groups": 2, "power_dbm": 17}
"""A quarter of the paper's cells, with the power that keeps its SNR."""

EDGES: dict[str, dict[str, Any]] = {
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


def cases(reciprocal: bool = False) -> Iterator[Probe]:
    """Each of the nine cases, with the scenarios in which to offer it, the paper's first."""
    scenarios = [Scenario(reciprocal=reciprocal, **family) for family in FAMILIES]
    for mode in Mode:
        for architecture in Architecture:
            yield scenarios[0].case(mode, architecture), scenarios


def further_cases(words: Set[str]) -> Iterator[Probe]:
    """Of the other kinds of problem that a solver says it understands."""
    named: dict[str, Any] = {
        name: ({"objective": name}, SPREAD) for name in objectives.classes if name != "sum-rate"
    }
    for name in (words & systems.classes.keys()) - named.keys() - {"surface"}:
        named[name] = {"system": name}, tuple(itertools.product(*cases_of(systems.made(name))))
    for settings, pairs in (kind for word, kind in (named | KINDS).items() if word in words):
        scenarios = [Scenario(**family, **settings) for family in FAMILIES]
        yield from ((scenarios[0].case(*pair), scenarios) for pair in pairs)
