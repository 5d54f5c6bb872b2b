"""What a plan still lacks, given what is stored."""

from collections.abc import Iterator
from dataclasses import dataclass

from ..experiment.plan.series import Bounds, Plan, Series
from ..plugins.code import Code
from ..storage.store import Store


@dataclass(frozen=True)
class Pending:
    """`done` has a flag for each trial under each key. `reused` counts the solves among them."""

    plan: Plan
    done: dict[str, bytearray]
    reused: int
    with_solutions: bool

    def __iter__(self) -> Iterator[tuple[Series | Bounds, int]]:
        """Trial by trial, so that an interrupted run has every solver on the same draws."""
        items: list[Series | Bounds] = [*self.plan.series, *self.plan.bounds]
        distinct = {item.key: item for item in items}
        for trial in range(self.plan.setup.trials):
            for key, item in distinct.items():
                if not self.done[key][trial]:
                    yield item, trial

    @property
    def finished(self) -> int:
        return sum(flags.count(1) for flags in self.done.values())

    @property
    def total(self) -> int:
        return sum(map(len, self.done.values()))


def find_pending(plan: Plan, store: Store, with_solutions: bool) -> Pending:
    trials, study = plan.setup.trials, plan.setup.study
    solved = {series.key for series in plan.series if isinstance(series.competitor.source, Code)}
    store.adopt(solved, study.timeout, study.memory_gb)
    done = {s.key: store.finished(s.key, trials, with_solutions) for s in plan.series}
    reused = sum(done[s.key].count(1) - store.declined(s.key, trials) for s in plan.series)
    done |= {bounds.key: store.finished(bounds.key, trials, False) for bounds in plan.bounds}
    return Pending(plan, done, reused, with_solutions)
