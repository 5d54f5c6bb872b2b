"""Figures as the cells of a table."""

import math
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import pandas as pd

from ..notes.description import settings
from ..record import Record, Settings
from ..statistics.comparisons import SummaryRow
from ..statistics.measures import Measure, decibels
from ..statistics.outage import percent
from .formats import Block

MARKS = {"best": " *", "tied": " =", "undecided": " ?", "": ""}


def every_draw_ok(summary: pd.DataFrame) -> str:
    """Return the words for what a solver needs in order to be marked, or to lead."""
    if "outage" in summary and summary["outage"].any():
        return "an ok solve on every draw that any solver serves"
    return "every draw ok"


def marks_note(record: Record, summary: pd.DataFrame) -> str:
    if record["study"]["trials"] == 1:
        return "One draw gives no interval, so no solver is marked best."
    return (
        "Marks: * best on the common draws (paired, 95%); = level with the leader, within 0.1%; "
        f"? too few draws to tell from the leader. Only a solver with {every_draw_ok(summary)} is "
        "marked, and only against a rival."
    )


PARTIAL_NOTE = (
    "(n ok): the mean is of only those draws, which may be the easy ones, so it cannot be set "
    "beside the others."
)


LIMIT_NOTE = "‡ Some of these solves stopped at the iteration limit, so the method may reach more."


TAIL_NOTE = "§ A few draws hold much of this mean; see the warning below."


def flag_notes(rows: pd.DataFrame) -> list[str]:
    """Return the notes for the flags that these rows of the summary have."""
    notes = {"partial": PARTIAL_NOTE, "at_limit": LIMIT_NOTE, "heavy_tail": TAIL_NOTE}
    return [note for column, note in notes.items() if rows[column].any()]


def outage_cell(row: SummaryRow) -> str:
    """Return a solver's own outage. It is a lower bound if some of its draws have no design."""
    if math.isnan(row.own_outage):
        return "-"
    return ("≥" if row.unscored else "") + percent(row.own_outage)


def outage_notes(rows: pd.DataFrame) -> list[str]:
    """Return the note that explains the outage of these rows of the summary, if they have one."""
    if "own_outage" not in rows:
        return []
    note = "Outage: the share of all draws on which that solver's design misses the constraints."
    if (rows["own_outage"].notna() & (rows["unscored"] > 0)).any():
        note += " With ≥, it gave no design on some draws, which are not counted as misses."
    return [note]


class MeanCells:
    """The means of one table. All have one format, and marks of one width, so that they line up."""

    def __init__(self, measure: Measure, rows: pd.DataFrame) -> None:
        self.measure = measure
        means = rows["objective_value"].dropna() if len(rows) else []
        self.spec = ".3f" if measure.is_db else spec_for(means, 3)
        if measure.column == "sum_rate":
            self.spec = self.spec.replace("3e", "2e")
        self.blank = " " * max([2, *(len(_marks(row)) for row in rows.itertuples() if row.ok)])

    def mean(self, row: SummaryRow, interval: bool) -> str:
        mean = row.objective_value
        half = self.measure.half_width(mean, row.objective_value_ci95) if interval else math.nan
        return with_interval(self.measure.shown(mean), half, self.spec)

    def marks(self, row: SummaryRow) -> str:
        return _marks(row).ljust(len(self.blank))


def _marks(row: SummaryRow) -> str:
    flags = " ‡" * bool(row.at_limit) + " §" * row.heavy_tail
    return flags + partial_mark(row.ok, row.trials) + MARKS[row.mark]


def partial_mark(ok: int, trials: int) -> str:
    return f" ({ok} ok)" if ok < trials else ""


def spec_for(levels: Iterable[float], decimals: int) -> str:
    """Return the one format for all these numbers."""
    is_extreme = any(0 < abs(level) < 0.01 or abs(level) >= 1e6 for level in levels)
    return "z.3e" if is_extreme else f"z.{decimals}f"


def missing_cell(row: SummaryRow) -> str:
    """Return the reason why a row of the summary has no mean."""
    causes = {"infeasible": row.infeasible, "error": row.error, "timeout": row.timeout}
    if cause := next((word for word, count in causes.items() if count), None):
        return cause
    # What is left are draws that no solver serves, and the counts leave those out.
    if getattr(row, "own_outage", 0) > 0:
        return "outage"
    return "no design" if math.isnan(row.violation) else "infeasible"


def with_settings(rows: pd.DataFrame, keys: Iterable[str]) -> Iterator[tuple[Any, Settings]]:
    """Yield each row, and its values in these columns, whose names may be no attribute's."""
    columns = {key: rows[key].tolist() for key in keys}
    for index, row in enumerate(rows.itertuples()):
        yield row, {key: values[index] for key, values in columns.items()}


def gap_cell(measure: Measure, row: SummaryRow) -> str:
    if measure.is_db:
        return number(-decibels(1 - row.gap_to_bound), "z.2f", " dB")
    return number(100 * row.gap_to_bound, "z.1f", "%")


def with_interval(mean: float, half: float, spec: str) -> str:
    return number(mean, spec) + ("" if math.isnan(half) else f" ± {half:{spec}}")


def duration(seconds: float) -> str:
    if seconds < 0.9995:
        return f"{1e3 * seconds:.3g} ms" if seconds >= 1e-3 else f"{1e3 * seconds:.2f} ms"
    return number(seconds, ".3g" if seconds < 999 else ".0f", " s")


def number(value: float, spec: str, unit: str = "") -> str:
    return "-" if math.isnan(value) else f"{value:{spec}}{unit}"


def by_case(
    rows: pd.DataFrame, record: Record, cells: Callable[[Any], list[str]]
) -> dict[str, list[Block]]:
    """Return a section for each point and a block for each case, which its first row names."""
    sections: dict[str, list[Block]] = {}
    last = None
    for row, swept in with_settings(rows, record["study"]["sweep"]) if len(rows) else ():
        heading = settings(swept)
        blocks, case = sections.setdefault(heading, []), f"{row.mode} {row.architecture}"
        if first := (row.point, case) != last:
            blocks.append([])
        blocks[-1].append([case if first else "", *cells(row)])
        last = row.point, case
    return sections
