"""From what is pending to rows: training the solvers that learn, and solving."""

from collections.abc import Generator, Iterator, Mapping
from contextlib import closing
from dataclasses import replace
from typing import NamedTuple

from tqdm import tqdm

from ..execution.job import Job, Row
from ..execution.local import Task
from ..execution.workers import Workers
from ..experiment.draws.training import overlap
from ..experiment.plan.series import Bounds, Series
from ..experiment.settings.setup import Setup
from ..files.contents.solutions import SolutionFile
from ..messages import tell
from ..model.errors import InputError, counted, listing
from ..model.no_surface import lacks_surface
from ..plugins.code import Code
from ..plugins.sources import bound_digest, digest
from ..storage.folder import Run
from .exchange import score_outside, scored_on_the_truth
from .pending import Pending


class Outcome(NamedTuple):
    key: str
    trial: int
    row: Row


Outcomes = Generator[Outcome | None, None, None]
"""None stands for a moment in which nothing finished."""


def solve(pending: Pending, trainings: Mapping[str, Row], workers: Workers) -> Outcomes:
    """Closing the generator ends the workers."""
    setup, strays = pending.plan.setup, set[str]()
    if setup.study.solutions:
        for item, trial in pending:
            if isinstance(item, Series) and isinstance(
                file := item.competitor.source, SolutionFile
            ):
                yield Outcome(item.key, trial, score_outside(file, job_of(pending, item, trial)))
    trained = {
        s.key: trainings[s.training]
        for s in pending.plan.series
        if s.training and s.training in trainings
    }
    for item, trial in pending if trained else ():
        if (row := trained.get(item.key)) and row["status"] != "ok":
            yield Outcome(item.key, trial, _untrained(row))
    with closing(workers.run(_tasks(pending, trained, far=bool(workers.client)))) as rows:
        for finished in rows:
            if finished is None:
                yield None
                continue
            (key, code, job), row = finished
            if row.get("fatal"):
                raise InputError(row["reason"])
            if isinstance(code, Code):
                row["unlisted"] = code.unlisted(row.get("unlisted"), row.get("opened", ()))
                if training := trained.get(key):
                    row["training_s"] = training["training_s"]
                    row["unlisted"] = row["unlisted"] or training.get("unlisted")
                if row["unlisted"] and not code.data.unknown:
                    strays.update(row["unlisted"].split(", "))
                if job.scenario.csi_error_db is not None:
                    truth = setup.channels(job.scenario, job.trial)
                    row = scored_on_the_truth(
                        row, replace(job, channels=truth), pending.with_solutions
                    )
            yield Outcome(key, job.trial, row)
    if strays:
        tell(
            f"{listing(sorted(strays)[:5], 'and')} ran without a plain import or --matlab-path, "
            "was read under a computed name, or changed during the run, so the solves that may "
            "have used it will not be reused"
        )


def _untrained(training: Row) -> Row:
    """Return the row that a declined or failed training leaves for each solve of its case."""
    row = {key: training.get(key) for key in ("status", "reason", "traceback", "unlisted")}
    return row if row["status"] == "unsupported" else row | {"reason": f"training: {row['reason']}"}


def _tasks(pending: Pending, trained: Mapping[str, Row], far: bool) -> Iterator[Task]:
    for item, trial in pending:
        if isinstance(item, Bounds):
            yield Task(item.key, bound_digest(), job_of(pending, item, trial, far))
        elif isinstance(code := item.competitor.source, Code):
            training = trained.get(item.key, {"status": "ok", "solution": None})
            if training["status"] == "ok":
                job = _blinded(pending.plan.setup, job_of(pending, item, trial, far))
                yield Task(item.key, code, replace(job, trained=training["solution"]))


def job_of(pending: Pending, item: Series | Bounds, trial: int, far: bool = False) -> Job:
    """A worker draws the channels itself, unless it is `far` and so may have another NumPy."""
    setup = pending.plan.setup
    point, choice = (
        setup.points[item.point],
        item.competitor.choice if isinstance(item, Series) else None,
    )
    return Job(
        solver=choice.name if choice else "",
        options=choice.options if choice else {},
        scenario=point,
        case=item.case,
        trial=trial,
        seed=setup.study.seed,
        tolerance=setup.study.tolerance,
        channels=setup.channels(point, trial)
        if far or not setup.follows_from_the_seed(point)
        else None,
        keep_solution=pending.with_solutions,
        coupling=setup.coupling,
        new_precoder=setup.study.new_precoder,
        repair=setup.study.repair,
        without_surface=lacks_surface(choice.name) if choice else False,
    )


def _blinded(setup: Setup, job: Job) -> Job:
    """With an estimation error, a worker gets neither the true channels nor their seed."""
    if job.scenario.csi_error_db is None:
        return job
    estimate = job.scenario.estimate(setup.channels(job.scenario, job.trial), job.trial, job.seed)
    other = int(digest([str(job.seed).encode()]), 16)
    return replace(job, channels=estimate, seed=other, keep_solution=True)


def train(pending: Pending, run: Run, workers: Workers) -> dict[str, Row]:
    """Return the row of each training that the run needs, by its key."""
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
    """Run the trainings, and store each as it ends."""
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
