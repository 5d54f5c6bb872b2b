"""Which rows a bare `table` takes from the user's cache, and gives back to it."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime

from ..execution.machine import versions
from ..experiment.plan.series import Plan
from ..model.catalogue import is_ours
from ..plugins.code import Code
from ..storage.cache import RowCache
from ..storage.folder import Run

NUMERICAL = ("llvmlite", "jax", "jaxlib")
"""Further packages on which a built-in solver's result may rest."""


class Reuse:
    """With `fresh`, nothing is taken, and the new rows replace the old."""

    def __init__(self, plan: Plan, run: Run, fresh: bool) -> None:
        here = dict(run.store.record(run.number)["environment"])
        # A user's solver may import what it likes. A user's objective, system or model may not.
        used = [
            library for code in (*plan.judges, *plan.setup.models) for library in code.libraries
        ]
        here["packages"] = versions(used, NUMERICAL)
        del here["blas"]  # It lists what happens to be loaded. The packages determine it.
        self.cache, self.run, self.fresh, self.times = RowCache(here), run, fresh, list[float]()

    @contextmanager
    def of(self, plan: Plan) -> Iterator[None]:
        """Rows that finish meanwhile are kept, even if the run is interrupted."""
        solves, bounds = _built_in_keys(plan), [bound.key for bound in plan.bounds]
        keys, run, trials = solves + bounds, self.run, plan.setup.trials
        if self.fresh:
            self.cache.forget(keys)
        self.times += self.cache.lend(solves, trials, run.store, run.number)
        self.cache.lend(bounds, trials, run.store, run.number)
        if self.times:
            since = datetime.fromtimestamp(min(self.times)).strftime("%Y-%m-%d %H:%M")
            run.store.amend(run.number, {"cached": {"rows": len(self.times), "since": since}})
        try:
            yield
        finally:
            self.cache.take(keys, run.store)


def _built_in_keys(plan: Plan) -> list[str]:
    sources = ((series.key, series.competitor.source) for series in plan.series)
    return [key for key, code in sources if isinstance(code, Code) and is_ours(code.module)]
