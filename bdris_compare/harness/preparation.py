"""A study's plan and its workers. This needs no pandas, which is imported while they start."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ..execution.sandbox import Limits
from ..execution.workers import Workers, workers_at
from ..experiment.draws.sanity_checks import examine
from ..experiment.plan.series import Plan
from ..experiment.settings.setting import Overrides
from ..experiment.settings.setup import Setup, resolve
from ..experiment.settings.studyfile import StudyFile
from ..files.disk.paths import user_path
from ..messages import output_to_stderr
from ..model.catalogue import is_ours
from ..plugins.code import Code
from .channel_generation import with_draws


def make_setup(
    source: StudyFile,
    overrides: Overrides,
    out: str | Path | None = None,
    as_flags: bool = False,
) -> Setup:
    """Return a study's checked setup. Draws that are kept in `out` are not made again."""
    with output_to_stderr():
        setup = resolve(source, overrides, as_flags)
        kept = []
        if out and setup.models:
            from ..storage.folder import kept_in

            kept = kept_in(user_path(out))
        setup = with_draws(setup, kept)
        examine(setup)
    return setup


def make_plan(
    source: StudyFile,
    overrides: Overrides,
    out: str | Path | None = None,
    as_flags: bool = False,
) -> Plan:
    with output_to_stderr():
        return Plan(make_setup(source, overrides, out, as_flags), overrides)


@contextmanager
def workers_for(plan: Plan, jobs: int | None, scheduler: str | None) -> Iterator[Workers]:
    if not scheduler:
        for code in plan.codes:
            code.require_interpreter()
    limits = Limits(plan.setup.study.timeout, plan.setup.study.memory_gb)
    with termination_as_interrupt(), workers_at(scheduler, jobs, limits) as workers:
        # A user's solver is seldom among the stored rows, so its workers need not wait for a task.
        sources = (series.competitor.source for series in plan.series)
        users_series = sum(isinstance(code, Code) and not is_ours(code.module) for code in sources)
        if not (scheduler or plan.training):
            workers.pool.start(users_series * plan.setup.trials)
        yield workers


SIGNALS = [getattr(signal, n) for n in ("SIGTERM", "SIGHUP", "SIGBREAK") if hasattr(signal, n)]


@contextmanager
def termination_as_interrupt() -> Iterator[None]:
    """Treat such a signal as Ctrl-C, unless the program has its own use for it, as nohup has."""
    main = threading.current_thread() is threading.main_thread()
    taken = [number for number in SIGNALS if main and signal.getsignal(number) == signal.SIG_DFL]

    def interrupt(*_: object) -> None:
        for number in taken:  # A second one must not cut the saving short.
            signal.signal(number, signal.SIG_IGN)
        raise KeyboardInterrupt

    for number in taken:
        signal.signal(number, interrupt)
    try:
        yield
    finally:
        for number in taken:
            signal.signal(number, signal.SIG_DFL)
