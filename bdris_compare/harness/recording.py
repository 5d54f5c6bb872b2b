"""Opening the place where a plan's results are kept, and filing each row as it arrives."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import pandas as pd
from tqdm import tqdm

from ..execution.machine import environment
from ..execution.workers import Workers
from ..experiment.plan.record import record_of
from ..experiment.plan.series import Plan
from ..experiment.settings.setup import Setup
from ..messages import tell
from ..model.objective import objectives
from ..optim.systems.routes import uses_jax
from ..report.results import crowding, other_versions
from ..storage.folder import Run, begin_run, claim
from ..storage.store import Contents
from .pending import Pending
from .solving import Outcomes


@contextmanager
def open_run(plan: Plan, folder: Path | None, workers: Workers) -> Iterator[Run]:
    """Begin a run in the folder or in memory, and say what the user should know first."""
    setup = plan.setup
    libraries = {library for code in (*plan.codes, *setup.models) for library in code.libraries}
    if _uses_jax(setup):
        libraries |= {"jax", "jaxlib"}
    here = environment(None if workers.client else workers.pool.jobs, libraries)
    with claim(folder) as store:
        keys = [entry.key for entry in plan.series] + [entry.key for entry in plan.bounds]
        for record in store.suppliers(keys):
            plan.fingerprints.require_same(
                dict(record), f"go on in {folder}, or choose another --out"
            )
        if others := other_versions(here, [setup.source.record.get("environment", {})]):
            setup.notes.append(f"warning: the recorded run had {', '.join(others)}")
        for note in setup.notes + setup.caveats + crowding([here]):
            tell(note)
        for name, unknown in {code.name: code.data.unknown for code in plan.codes}.items():
            if unknown:
                tell(f"{name} may use {unknown}, so its solves are never reused")
        yield begin_run(folder, store, _contents(plan, folder, here), setup.store_format)


def _uses_jax(setup: Setup) -> bool:
    if setup.points[0].has_system:
        return True
    points = (point for point in setup.points if not objectives.is_built_in(point.objective))
    problems = (
        setup.problem(point, case, 0) for point in points for case in setup.cases(point)[-1:]
    )
    return any(map(uses_jax, problems))


def extend_run(run: Run, plan: Plan) -> None:
    """Extend the run to the plan's greater number of draws."""
    before = run.store.record(run.number)
    contents = _contents(plan, run.folder, before["environment"])
    contents.record.update(started=before["started"], notes=before["notes"])
    run.extend(contents)


def _contents(plan: Plan, folder: Path | None, here: dict[str, Any]) -> Contents:
    if folder:
        plan.keep_channels(folder)
    return Contents(
        record_of(plan, here),
        [(series.key, plan.columns(series)) for series in plan.series],
        [(b.point, b.case.mode, b.case.architecture, b.key) for b in plan.bounds],
    )


def keep(outcomes: Outcomes, pending: Pending, run: Run, workers: Workers) -> pd.DataFrame:
    """Store the outcomes, and return all of the run's rows.

    After an interruption, the run's files still show the rows so far.
    """
    counts = {"total": pending.total, "initial": pending.finished}
    progress = tqdm(**counts, unit="solve", disable=None, leave=False, smoothing=0.02)
    try:
        with progress, closing(outcomes), _afterwards(pending.plan, run, workers):
            for outcome in outcomes:
                if outcome is None:
                    run.store.commit_if_due()
                else:
                    run.store.add(run.number, *outcome)
                    progress.update()
    except KeyboardInterrupt:
        run.results()
        raise
    return run.results()


@contextmanager
def _afterwards(plan: Plan, run: Run, workers: Workers) -> Iterator[None]:
    """Record what is known only once the solving has ended, in whatever way."""
    try:
        yield
    finally:
        if workers.news:
            run.store.amend(run.number, workers.news)
        for competitor in plan.with_changed_data():
            affected = [series for series in plan.series if series.competitor is competitor]
            keys = (key for series in affected for key in (series.key, series.training) if key)
            run.store.distrust(run.number, keys, "data")
            tell(
                f"warning: a file that {competitor.choice.label} may read changed during the run, "
                "so its solves may mix two versions, and will not be reused"
            )
