"""Running the suite."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from ..experiment.settings.study import solver_list
from ..harness.runner import carry_out, workers_for
from ..messages import output_to_stderr, tell
from ..model.errors import InputError, listing
from ..model.solver import solvers
from ..plugins.files import Plugin
from .scores import REFERENCE
from .tracks import TRACKS, plan_of


def run_suite(
    tracks: Sequence[str],
    flags: Mapping[str, Any],
    out: str | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    save_solutions: str | None = None,
) -> dict[str, pd.DataFrame]:
    """The rows of each track. One set of workers serves them all."""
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


def _competitors(flags: Mapping[str, Any]) -> list[Any]:
    """Those that are named, or else the user's; and the one that times are set against."""
    if flags.get("solvers") is not None:
        named = solver_list(flags["solvers"])
    else:
        with output_to_stderr():
            loaded = [
                entry for path in flags.get("plugins", ()) for entry in Plugin.read(path).load()
            ]
        named = solver_list([entry.name for entry in loaded if entry.catalogue is solvers])
    plain = {"name": REFERENCE, "options": {}}
    return named if plain in named else [*named, plain]
