"""Training the solvers that learn, before their pending solves."""

from contextlib import closing
from dataclasses import replace

from tqdm import tqdm

from ..execution.job import Row
from ..execution.local import Task
from ..execution.workers import Workers
from ..experiment.draws.training import overlap
from ..experiment.plan.series import Series
from ..messages import tell
from ..model.errors import InputError, counted
from ..plugins.code import Code
from ..storage.folder import Run
from .pending import Pending
from .solving import job_of


def train(pending: Pending, run: Run, workers: Workers) -> dict[str, Row]:
    """The row of each training that the run needs, by its key."""
    plan = pending.plan
    needed = {series.training: series for series in plan.series if series.training}
    rows = {key: row for key in needed if (row := run.store.training(key))}
    waiting = {k: s for k, s in needed.items() if k not in rows and 0 in pending.done[s.key]}
    if waiting and plan.training:
        draws = counted(plan.training.count, "draw")
        tell(f"{counted(len(waiting), 'training')} to do, on {draws} each")
        with workers.with_timeout(plan.setup.study.training_timeout) as trainers:
            rows |= _train(pending, waiting, run, trainers)
    for key, row in rows.items():
        marks = row.get("history") or b""
        seen = (marks[start : start + 8] for start in range(0, len(marks), 8))
        if reason := overlap(plan.setup, plan.setup.points[needed[key].point], seen):
            raise InputError(reason)
    return rows


def _train(
    pending: Pending, waiting: dict[str, Series], run: Run, workers: Workers
) -> dict[str, Row]:
    """Each is stored as it ends."""
    rows: dict[str, Row] = {}
    progress = tqdm(total=len(waiting), unit="training", disable=None, leave=False, miniters=0)
    with progress, closing(workers.run(_task(pending, s) for s in waiting.values())) as news:
        for finished in news:
            progress.update(finished is not None)
            if finished is None:
                continue
            (key, code, job), row = finished
            if row.get("fatal"):
                raise InputError(row["reason"])
            assert isinstance(code, Code)
            row["unlisted"] = code.unlisted(row.get("unlisted"), row.get("opened", ()))
            run.store.add(run.number, key, 0, rows.setdefault(key, row))
            run.store.commit()
            how = f"{row['training_s']:.1f} s" if row["status"] == "ok" else row["status"]
            label = waiting[key].competitor.choice.label
            tell(f"training {len(rows)} of {len(waiting)}: {label}, {job.case}: {how}")
    return rows


def _task(pending: Pending, series: Series) -> Task:
    training, code = pending.plan.training, series.competitor.source
    assert training is not None
    assert isinstance(code, Code)
    job = replace(job_of(pending, series, 0), channels=None, seed=training.seed, training=training)
    return Task(str(series.training), code, job)
