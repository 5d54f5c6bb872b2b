"""An objective as tables and figures show it. Powers are averaged, then put in decibels."""

from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

import numpy as np

from ...experiment.settings.trial_schedule import trial_counts
from ...model.arrays import Array
from ...model.objective import objective_of, particulars
from ..record import Record
from .intervals import DECIBELS, rests_on_few

if TYPE_CHECKING:
    import pandas as pd

Numbers = TypeVar("Numbers", float, Array)
"""One number, or an array or a column of them."""


class Measure(NamedTuple):
    """`column` holds it in the results. It is shown in `unit`, which is logarithmic if `is_db`.

    Attributes:
        sign: 1 if more is better, and −1 if less is.
        bounded: Whether a bound on it is known.
        constrained: Whether a design can miss its constraints.
        looks: How often the run may have looked at its comparisons, to decide whether to go on.
    """

    objective: str
    column: str
    name: str
    unit: str
    is_db: bool
    sign: int
    bounded: bool
    constrained: bool
    looks: int

    @property
    def label(self) -> str:
        return with_unit(self.name[:1].upper() + self.name[1:], self.unit)

    @property
    def difference_unit(self) -> str:
        return "dB" if self.is_db else self.unit

    @property
    def heading(self) -> str:
        """Return the name with its unit, how it is averaged, and its direction."""
        linear = "watts" if self.unit == "dBm" else "power ratios"
        return with_unit(
            self.name,
            self.unit,
            f"of the mean in {linear}" if self.is_db else "",
            "lower is better" if self.sign < 0 else "",
        )

    def shown(self, values: Numbers) -> Numbers:
        """Return the values in the unit shown, with NaN where there is no logarithm."""
        if not self.is_db:
            return values
        return decibels(values) + (30 if self.unit == "dBm" else 0)

    def half_width(self, mean: Numbers, half: Numbers) -> Any:
        """Return half an interval in the unit shown. For decibels, this holds to first order."""
        if not self.is_db:
            return half
        return DECIBELS * half / np.where(mean > 0, mean, np.nan)[()]

    def rests_on_few(self, values: Array) -> bool:
        return bool(rests_on_few(values, self.is_db and self.sign < 0))

    def shortfall(self, values: "pd.Series", best: "pd.Series") -> "pd.Series":
        """Return how far values are behind the best, as a share of the larger magnitude."""
        return self.sign * (best - values) / np.maximum(np.maximum(abs(best), abs(values)), 1e-300)


def with_unit(name: str, *remarks: str) -> str:
    return f"{name} ({', '.join(filter(None, remarks))})" if any(remarks) else name


def decibels(ratios: Numbers) -> Any:
    return 10 * np.log10(np.where(ratios > 0, ratios, np.nan))[()]


def measure_of(record: Record) -> Measure:
    study = record["study"]
    objective = record.get("objective") or particulars(
        objective_of(study.get("objective", "sum-rate"))
    )
    weighted = objective["weighted"] and study.get("weights") != [1]
    return Measure(
        objective=objective["name"],
        column=objective["column"],
        name=f"weighted {objective['words']}" if weighted else objective["words"],
        unit=objective["decibels"] or objective["unit"],
        is_db=bool(objective["decibels"]),
        sign=1 if objective["maximise"] else -1,
        bounded=objective["bounded"],
        constrained=objective["constrained"],
        looks=len(trial_counts(study["max_trials"])) if "max_trials" in study else 1,
    )
