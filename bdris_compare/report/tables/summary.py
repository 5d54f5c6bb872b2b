"""The comparison table, and the table of paired differences."""

import json
from collections.abc import Callable

import pandas as pd

from ...model.cases import Architecture
from ...model.errors import InputError, listing
from ..escaping import csv_text
from ..notes.description import scenario_text, settings, sweep_axis
from ..notes.remarks import gap_notes, rate_notes, remarks, wants_gap
from ..record import Record, SettingValue
from ..results import UNSET, record_of, with_variants
from ..statistics.comparisons import Contest, PairRow, SummaryRow, entered, summarise
from ..statistics.measures import measure_of, with_unit
from .formats import WIDTH, Block, Strong, Table, as_latex, as_markdown, as_text
from .numbers import (
    MeanCells,
    by_case,
    duration,
    flag_notes,
    gap_cell,
    marks_note,
    missing_cell,
    number,
    outage_cell,
    outage_notes,
    spec_for,
    with_interval,
    with_settings,
)

TABLE_FORMAT = 2
"""For the sum-rate without constraints, marks and gaps mean what they did in version 1."""

RENDERERS = {"text": as_text, "markdown": as_markdown, "latex": as_latex}


def format_table(results: pd.DataFrame, format: str = "text", gap: bool = False) -> str:
    """Return the comparison table of a run as text, markdown, latex, csv or json.

    `gap` adds each solver's distance below the upper bound; csv and json always have it, and
    so does a certified run. As text, a sweep is one compact table of means.
    """
    results = with_variants(results)
    summary, gap = summarise(results), wants_gap(results, gap)
    measure = measure_of(record_of(results))
    if format == "text" and len(summary) and summary["point"].nunique() > 1:
        return as_text(sweep_table(results, summary, gap))
    if format in RENDERERS:
        return RENDERERS[format](summary_table(results, summary, gap))
    for key in record_of(results)["study"]["sweep"] if len(summary) else ():
        summary[key] = summary[key].mask(summary[key] == UNSET)
    if format == "csv":
        return csv_text(summary)
    if format != "json":
        raise InputError(f"unknown format {format!r}; use {listing([*RENDERERS, 'csv', 'json'])}")
    document = {
        "format_version": 1
        if measure.column == "sum_rate" and not measure.constrained
        else TABLE_FORMAT,
        "caption": _caption(record_of(results)),
        "notes": remarks(results) + rate_notes(results) + (gap_notes(results) if gap else []),
        "rows": summary.astype(object).where(summary.notna(), None).to_dict("records"),
    }
    return json.dumps(document, indent=2) + "\n"


def _caption(record: Record) -> str:
    measure, rest = measure_of(record), ", median runtime and worst violation"
    if measure.constrained:
        rest = " and median runtime of each solver's ok solves, and its outage and worst violation"
    return f"Mean {measure.heading} ± 95% interval{rest} over {scenario_text(record)}"


def summary_table(frame: pd.DataFrame, summary: pd.DataFrame, gap: bool) -> Table:
    record = record_of(frame)
    measure, wired = measure_of(record), _components(frame)
    notes = [marks_note(record, summary)]
    if gap:
        notes += gap_notes(frame)
    if len(summary):
        summary = entered(summary)
        notes += flag_notes(summary) + outage_notes(summary)
        if (summary["runtime_source"] == "self-reported").any():
            notes.append("† Self-reported runtime: another program's own clock and machine.")

    def runtime(row: SummaryRow) -> str:
        return duration(row.runtime_s) + ("†" if row.runtime_source == "self-reported" else "")

    means = MeanCells(measure, summary)
    columns: list[tuple[str, Callable[[SummaryRow], str]]] = [
        ("solver", lambda row: row.solver),
        (measure.name + means.blank, lambda row: _mean_cell(means, row)),
    ]
    if gap and measure.bounded:
        columns.append(("gap", lambda row: gap_cell(measure, row)))
    if measure.constrained:
        columns.append(("outage", outage_cell))
    if wired:
        columns.append(("components", lambda r: wired.get((r.point, r.mode, r.architecture), "-")))
    columns.append(("runtime", runtime))
    if "training_s" in summary:
        columns.append(("training", lambda row: duration(row.training_s)))
    columns += [
        ("violation", lambda row: number(row.violation, ".0e")),
        ("ok", lambda row: f"{row.ok}/{record['study']['trials']}"),
    ]
    header = ["case", *(name for name, _ in columns)]
    sections = by_case(summary, record, lambda row: [cell(row) for _, cell in columns])
    return Table(_caption(record), header, 2, sections, notes + remarks(frame))


def _components(frame: pd.DataFrame) -> dict[Contest, str]:
    """Return the number of components in each case and point of a study with graphs."""
    if frame["architecture"].isin(list(Architecture)).all():
        return {}
    counts = frame.groupby(["point", "mode", "architecture"])["components"].first().dropna()
    return {case: f"{count:,}" for case, count in counts.items()}


def paired_table(pairs: pd.DataFrame, record: Record) -> Table:
    """Return a table of each case's leader against every other solver."""
    leaders = pairs.groupby(["point", "mode", "architecture"])["solver"].transform("first")
    pairs, measure = pairs[pairs["solver"] == leaders], measure_of(record)
    kind = "Ratios of the mean" if measure.is_db else "Paired differences in"

    spec = spec_for([pairs["difference"].abs().max()], 4)

    def cells(row: PairRow) -> list[str]:
        return [
            row.solver,
            row.against,
            row.verdict,
            with_interval(
                *(
                    (row.difference_db, row.ci95_db)
                    if measure.is_db
                    else (row.difference, row.ci95)
                ),
                "z.4f" if measure.is_db or measure.column == "sum_rate" else spec,
            ),
            number(100 * row.win_rate, ".0f", "%"),
            number(100 * row.tie_rate, ".0f", "%"),
            str(row.draws),
        ]

    return Table(
        f"{kind} {with_unit(measure.name, measure.difference_unit)} ± 95% interval, on the "
        f"draws that both solvers solved, of {scenario_text(record)}",
        ["case", "solver", "against", "verdict", "difference", "wins", "ties", "draws"],
        4,
        by_case(pairs, record, cells),
        [
            "Better: the interval excludes 0, and the difference is over 0.01% of the mean. Tie: "
            "the whole interval is within 0.1% of it. Otherwise the draws are too few to tell."
        ],
    )


def _mean_cell(means: MeanCells, row: SummaryRow) -> str:
    if row.ok:
        text = means.mean(row, interval=True) + means.marks(row)
        return Strong(text) if row.mark in ("best", "tied") else text
    if row.infeasible:
        return (
            f"infeasible ({means.measure.shown(row.infeasible_objective_value):.3g}){means.blank}"
        )
    return missing_cell(row) + means.blank


LABELS_WIDTH = 38


def sweep_table(frame: pd.DataFrame, summary: pd.DataFrame, gap: bool) -> Table:
    record = record_of(frame)
    sweep = record["study"]["sweep"]
    across = sweep_axis(frame) or max(sweep, key=lambda key: len(sweep[key]))
    others = [key for key in sweep if key != across]
    rows, measure = entered(summary), measure_of(record)
    lines: dict[tuple[str, str], dict[str, dict[SettingValue, str]]] = {}
    has_outage = measure.constrained and bool(rows["own_outage"].any())
    blank = (means := MeanCells(measure, rows)).blank
    for row, swept in with_settings(rows, sweep):
        key = settings({key: swept[key] for key in others}), f"{row.mode} {row.architecture}"
        solver_cells = lines.setdefault(key, {}).setdefault(row.solver, {})
        solver_cells[swept[across]] = _cell(means, row, gap and measure.bounded)
        if has_outage:
            outages = lines[key].setdefault(f"{row.solver} (outage)", {})
            outages[swept[across]] = outage_cell(row) + blank
    values = list(rows[across].drop_duplicates())
    names = {v: f"{v:g}" if isinstance(v, float) else str(v).lower() for v in values}
    texts = [
        cell
        for solvers in lines.values()
        for solver_cells in solvers.values()
        for cell in solver_cells.values()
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
            for index, (solver, solver_cells) in enumerate(solvers.items()):
                cells = [solver_cells.get(value, f"-{blank}") for value in shown]
                block.append(["" if index else case, solver, *cells, *padding])
    notes = [marks_note(record, rows), *(gap_notes(frame) if gap else []), *flag_notes(rows)]
    notes += outage_notes(rows) if has_outage else []
    notes.append("Intervals, runtimes and violations are in the report, and in --format markdown.")
    figures = measure.heading + (" and gap" if gap and measure.bounded else "")
    figures += " of each solver's ok solves, and its outage" if has_outage else ""
    caption = (
        f"Mean {figures}, with a column for each value of {across}, over {scenario_text(record)}"
    )
    return Table(
        caption, next(iter(headers.values())), 2, sections, notes + remarks(frame), headers
    )


def _cell(means: MeanCells, row: SummaryRow, gap: bool) -> str:
    if not row.ok:
        return missing_cell(row) + means.blank
    to_bound = f" {gap_cell(means.measure, row):>5}" if gap else ""
    return means.mean(row, interval=False) + to_bound + means.marks(row)
