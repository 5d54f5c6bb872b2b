"""A sweep as one compact table for the terminal, with the swept values as columns."""

from typing import Any

import pandas as pd

from ..notes.axes import sweep_axis
from ..notes.description import scenario_text, settings
from ..notes.gaps import gap_notes
from ..notes.remarks import remarks
from ..record import record_of
from ..statistics.comparisons import entered
from ..statistics.measures import measure_of
from .formats import WIDTH, Block, Table
from .numbers import (
    MeanCells,
    flag_notes,
    gap_cell,
    marks_note,
    missing_cell,
    with_settings,
)

LABELS_WIDTH = 38


def sweep_table(frame: pd.DataFrame, summary: pd.DataFrame, gap: bool) -> Table:
    record = record_of(frame)
    sweep = record["study"]["sweep"]
    across = sweep_axis(frame) or max(sweep, key=lambda key: len(sweep[key]))
    others = [key for key in sweep if key != across]
    rows, measure = entered(summary), measure_of(record)
    lines: dict[tuple[str, str], dict[str, dict[Any, str]]] = {}
    outages: dict[tuple[str, str], dict[Any, str]] = {}
    blank = (means := MeanCells(measure, rows)).blank
    for row, swept in with_settings(rows, sweep):
        key = settings({key: swept[key] for key in others}), f"{row.mode} {row.architecture}"
        own = lines.setdefault(key, {}).setdefault(row.solver, {})
        own[swept[across]] = _cell(means, row, gap and measure.bounded)
        if measure.constrained and rows["outage"].any():
            outages.setdefault(key, {})[swept[across]] = f"{row.outage:.0%}{blank}"
    for key, shares in outages.items():
        lines[key]["(outage)"] = shares
    values = list(rows[across].drop_duplicates())
    names = {v: f"{v:g}" if isinstance(v, float) else str(v).lower() for v in values}
    texts = [
        cell for solvers in lines.values() for own in solvers.values() for cell in own.values()
    ]
    widest = max(map(len, [*texts, *(name + blank for name in names.values())]))
    per_line = min(len(values), max(1, (WIDTH - LABELS_WIDTH) // (widest + 2)))
    sections: dict[str, list[Block]] = {}
    headers = {}
    for start in range(0, len(values), per_line):
        shown = values[start : start + per_line]
        padding = [""] * (per_line - len(shown))
        for (heading, case), solvers in lines.items():
            if start:  # The spaces keep the headings of later parts apart.
                heading = (f"{heading}, continued" if heading else "continued") + " " * start
            headers[heading] = ["case", "solver", *(names[v] + blank for v in shown), *padding]
            block = sections.setdefault(heading, [[]])[0]
            for index, (solver, own) in enumerate(solvers.items()):
                cells = [own.get(value, f"-{blank}") for value in shown]
                block.append(["" if index else case, solver, *cells, *padding])
    notes = [marks_note(record), *(gap_notes(frame) if gap else []), *flag_notes(rows)]
    notes.append("Intervals, runtimes and violations are in the report, and in --format markdown.")
    caption = (
        f"Mean {measure.heading}{' and gap' if gap and measure.bounded else ''}, with a column "
        f"for each value of {across}, over {scenario_text(record)}"
    )
    return Table(
        caption, next(iter(headers.values())), 2, sections, notes + remarks(frame), headers
    )


def _cell(means: MeanCells, row: Any, gap: bool) -> str:
    if not row.ok:
        return missing_cell(row) + means.blank
    to_bound = f" {gap_cell(means.measure, row):>5}" if gap else ""
    return means.mean(row, interval=False) + to_bound + means.marks(row)
