"""`--trials auto`: whether to look again, with twice the draws."""

from dataclasses import replace
from pathlib import Path

import pandas as pd

from ..experiment.plan.series import Plan
from ..experiment.settings.trial_schedule import trial_counts
from ..messages import tell
from ..model.errors import counted
from ..report.statistics.comparisons import undecided
from ..report.variants import with_variants
from ..storage.folder import kept_in
from .channel_generation import with_draws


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
