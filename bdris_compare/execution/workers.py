"""Where a run's tasks are executed: in processes here, or on a cluster."""

from collections.abc import Iterator
from contextlib import closing, contextmanager, nullcontext
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

from ..model.errors import InputError
from .cluster import News, connect, run_on_cluster
from .local import Pool, Rows, Task
from .machine import usable_cores
from .sandbox import Limits

if TYPE_CHECKING:
    from distributed import Client


@dataclass(frozen=True)
class Workers:
    """A `pool` of processes, or those of a Dask `client`. `news` is what a cluster tells."""

    pool: Pool
    client: "Client | None" = None
    news: News = field(default_factory=dict)

    def run(self, tasks: Iterator[Task]) -> Rows:
        if self.client:
            return run_on_cluster(self.client, tasks, self.pool.limits, self.news.update)
        return self.pool.run(tasks)

    @contextmanager
    def with_timeout(self, seconds: float | None) -> Iterator["Workers"]:
        with closing(Pool(self.pool.jobs, replace(self.pool.limits, timeout=seconds))) as pool:
            yield replace(self, pool=pool)


@contextmanager
def workers_at(scheduler: str | None, jobs: int | None, limits: Limits) -> Iterator[Workers]:
    if jobs is not None and (not isinstance(jobs, int) or jobs < 1):
        raise InputError(f"jobs must be a whole number from 1, not {jobs!r}")
    with (
        connect(scheduler) if scheduler else nullcontext() as client,
        closing(Pool(jobs or usable_cores(), limits)) as pool,
    ):
        yield Workers(pool, client)
