"""The suite's tracks, their data, and running them. Version 1 never changes."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple, TypedDict

import numpy as np
import pandas as pd

from ..experiment.plan.series import Plan
from ..experiment.settings.setup import ModelDraws, resolve
from ..experiment.settings.study import solver_list
from ..experiment.settings.studyfile import StudyFile
from ..files.contents.draws import FIELDS, ChannelFile
from ..harness.preparation import workers_for
from ..harness.runner import carry_out
from ..messages import output_to_stderr, tell
from ..model.errors import InputError, listing
from ..model.solver import solvers
from ..plugins.files import Plugin
from ..report.record import Settings, SettingValue

VERSION, DRAWS = 1, 10
REFERENCE = "joint-lbfgs"
DRAWS_FILE, KNOWN_FILE = (
    Path(__file__).with_name(name) for name in ("draws-1.npz", "known-1.json")
)

Overrides = Mapping[str, Any]
"""The settings that a user has passed, by their keys. They are not yet checked."""


class CaseResult(TypedDict):
    """The value of each draw or None, and the seconds of the solver and of the reference."""

    values: list[float | None]
    seconds: list[float]


Results = dict[str, dict[str, CaseResult]]
"""The results of one solver, by track and case."""

DrawValues = dict[str, dict[str, list[float]]]
"""A value for each draw, by track and case."""


class Known(TypedDict):
    """The best known values, their bounds, and the results of the shipped solvers."""

    format_version: int
    revision: int
    best: DrawValues
    bound: DrawValues
    solvers: dict[str, Results]


class Track(NamedTuple):
    """`settings` are its changes to the paper's set-up."""

    is_core: bool
    seed: int
    settings: dict[str, SettingValue]


CIRCUIT: dict[str, SettingValue] = {"modes": ["reflective"], "reciprocal": True}
TRACKS = {
    "rayleigh": Track(True, 9101, {}),
    "rician": Track(True, 9102, {"fading": "rician"}),
    "high-power": Track(True, 9103, {"power_dbm": 30}),
    "line-of-sight": Track(
        True, 9104, {"fading": "rician", "rician_factor_db": 20, "power_dbm": 20}
    ),
    "eight-users": Track(True, 9105, {"reflective_users": 4, "transmissive_users": 4}),
    "direct-link": Track(True, 9106, {"direct_link": True}),
    "geometric": Track(True, 9107, {"fading": "geometric"}),
    "large": Track(True, 9108, {"cells": 256}),
    "reciprocal": Track(False, 9109, {"reciprocal": True}),
    "two-antennas": Track(False, 9110, {"user_antennas": 2}),
    "min-rate": Track(False, 9111, {"objective": "min-rate"}),
    "transmit-power": Track(False, 9112, {"objective": "transmit-power", "min_sinr_db": 10}),
    "lossy-tree": Track(False, 9113, CIRCUIT | {"architectures": ["tree"], "loss_ohm": 2.5}),
    "two-bits": Track(False, 9114, CIRCUIT | {"architectures": ["single", "group"], "bits": 2}),
}


def shipped_draws(name: str) -> ChannelFile:
    """Read a track's draws from a file, as NumPy's random numbers may change between versions."""
    with np.load(DRAWS_FILE) as file:
        links = {role: file[key] for role in FIELDS if (key := f"{name} {role}") in file}
    return ChannelFile(links, "")


def known() -> Known:
    """Return the known values that come with the suite."""
    return json.loads(KNOWN_FILE.read_text(encoding="utf-8"))


def plan_of(name: str, flags: Overrides) -> Plan:
    """Return a track's plan. It keeps the scenario, to train solvers on other draws of it."""
    track = TRACKS[name]
    settings = {"title": f"Suite {VERSION}: {name}", "seed": track.seed, "trials": DRAWS}
    with output_to_stderr():
        setup = resolve(StudyFile(name, settings | track.settings), flags, as_flags=True)
        for key in setup.points[0].replaced:
            raise InputError(
                f"the track {name} has the built-in {getattr(setup.points[0], key)}, whose name a "
                "plugin has taken; rename the plugin's, or leave the track out with --tracks"
            )
        drawn = ModelDraws(draws := shipped_draws(name), draws.digest)
        return Plan(replace(setup, drawn={setup.points[0]: drawn}, notes=[]), flags)


def run_suite(
    tracks: Sequence[str],
    flags: Overrides,
    out: str | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    save_solutions: str | None = None,
) -> dict[str, pd.DataFrame]:
    """Return the rows of each track. One set of workers serves them all."""
    for name in set(tracks) - set(TRACKS):
        raise InputError(f"unknown track {name!r}; use {listing(TRACKS)}")
    flags = {**flags, "solvers": _competitors(flags)}
    plans = {name: plan_of(name, flags) for name in TRACKS if name in tracks}
    frames = {}
    with workers_for(next(iter(plans.values())), jobs, scheduler) as workers:
        for number, (name, plan) in enumerate(plans.items(), 1):
            tell(f"track {number} of {len(plans)}: {name}")
            folder, designs = (place and Path(place, name) for place in (out, save_solutions))
            frames[name] = carry_out(plan, workers, folder, designs)
    return frames


def _competitors(flags: Overrides) -> list[Settings]:
    """Return the named solvers, or else the user's, and the reference for the times."""
    if flags.get("solvers") is not None:
        named = solver_list(flags["solvers"])
    else:
        with output_to_stderr():
            loaded = [
                entry for path in flags.get("plugins", ()) for entry in Plugin.read(path).load()
            ]
        named = solver_list([entry.name for entry in loaded if entry.catalogue is solvers])
    plain: Settings = {"name": REFERENCE, "options": {}}
    return named if plain in named else [*named, plain]
