"""Running a study: plan, find what is pending, train, solve, keep, report."""

from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

import pandas as pd

from ..execution.job import FAILURES
from ..execution.workers import Workers
from ..experiment.plan.series import Plan
from ..experiment.settings.studyfile import read_study
from ..experiment.settings.trial_schedule import trial_counts
from ..files.disk.paths import user_path
from ..messages import tell
from ..model.errors import counted
from ..report.results import version_warning, with_variants
from ..report.statistics.comparisons import undecided
from ..storage.folder import Run, kept_in
from . import exchange
from .channel_generation import with_draws
from .exchange import save, solution_files
from .pending import find_pending
from .preparation import make_plan, make_setup, workers_for
from .recording import extend_run, keep, open_run
from .reuse import Reuse
from .solving import solve, train

Cache = Literal["reuse", "fresh"] | None
"""What a run without a result folder does with the user's cache of rows."""


def run_study(
    study: str | Path = "default",
    *,
    out: str | Path | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    save_solutions: str | Path | None = None,
    **settings: Any,
) -> pd.DataFrame:
    """Run a bundled study, a TOML file or a run.json, and return a row for each solve.

    `settings` are keys of a study file and override it, as flags do: `solvers=["sdr"]`, `cells=16`,
    `sweep={"power_dbm": [0, 5]}`. `channels` may also be the draws themselves, a sequence of
    Channels. The other arguments are the flags of the same names.
    """
    plan = make_plan(read_study(study), settings, out)
    with workers_for(plan, jobs, scheduler) as workers:
        return carry_out(plan, workers, out, save_solutions)


def carry_out(
    plan: Plan,
    workers: Workers,
    out: str | Path | None,
    save_solutions: str | Path | None,
    cache: Cache = None,
) -> pd.DataFrame:
    folder = None if out is None else user_path(out)
    cache = None if out or workers.client or save_solutions else cache
    designs = solution_files(plan, user_path(save_solutions)) if save_solutions else {}
    with open_run(plan, folder, workers) as run:
        reused = solved = 0
        reuse = Reuse(plan, run, fresh=cache == "fresh") if cache else None
        while True:
            with reuse.of(plan) if reuse else nullcontext():
                pending = find_pending(plan, run.store, with_solutions=bool(designs))
                trainings = train(pending, run, workers)
                outcomes = solve(pending, trainings, workers)
                results = keep(outcomes, pending, run, workers)
            reused += max(0, pending.reused - solved)
            solved = int((results["status"] != "unsupported").sum())
            if not (further := with_more_draws(plan, results, folder)):
                break
            extend_run(run, plan := further)
        if save_solutions:
            for path, series in solution_files(plan, user_path(save_solutions)).items():
                save(plan, run.store, path, series)
        _report(results, reused, run)
    return results


def _report(results: pd.DataFrame, reused: int, run: Run) -> None:
    """Print the closing line. A problem that a solver declined does not count as a solve."""
    for warning in version_warning(results):
        tell(warning)
    counts = results.loc[results["status"] != "unsupported", "status"].value_counts()
    statuses = ", ".join(f"{count:,} {status}" for status, count in counts.items())
    line = f"{counted(int(counts.sum()), 'solve')}: {statuses or 'no solver applies'}"
    if reused:
        line += f" ({reused:,} reused, {counts.sum() - reused:,} new)"
    if failed := int(results["status"].isin(FAILURES).sum()):
        line += f"; {failed:,} failed, tracebacks in {run.traceback_file()}"
    elif run.folder:
        line += f"; results in {run.folder}"
    tell(line)


def export_draws(path: str | Path, study: str | Path = "default", **settings: Any) -> list[Path]:
    """Write a study's draws and settings as .mat or .npz, a file for each point of its sweep."""
    return exchange.export(make_setup(read_study(study), settings), user_path(path))


def with_more_draws(plan: Plan, results: pd.DataFrame, folder: Path | None) -> Plan | None:
    setup = plan.setup
    if not setup.study.max_trials or not (waiting := undecided(with_variants(results))):
        return None
    trials = next(
        (count for count in trial_counts(setup.study.max_trials) if count > setup.trials), None
    )
    if trials is None:
        return None
    tell(
        f"{counted(waiting, 'comparison')} undecided on {setup.trials} draws; going on to {trials}"
    )
    setup = replace(setup, trials=trials, notes=[])
    return Plan(with_draws(setup, kept_in(folder) if setup.models else ()), plan.overrides)
