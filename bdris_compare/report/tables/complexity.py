"""Measured growth of runtime with M, beside Table II of Li, Shen and Clerckx."""

import pandas as pd

from ...model.cases import Architecture, Case, Mode
from ..notes.description import scenario_text, settings
from ..results import record_of, timing_warnings
from ..statistics.comparisons import runtime_exponent
from .formats import Block, Table
from .numbers import duration, with_interval

SURFACE_STEP = {"single": "M", "group": "G (M/G)³", "full": "M³"}


def case_of_blocks(cells: int, block_size: int) -> Case:
    """Return a case with Table II's counts for blocks of this size, which hold in any mode."""
    return Case(Mode.HYBRID, Architecture.GROUP, cells // block_size)


def complexity_table(frame: pd.DataFrame) -> Table:
    record = record_of(frame)
    others = [key for key in record["study"]["sweep"] if key != "cells"]
    timed = frame[(frame["status"] == "ok") & (frame["runtime_s"] > 0)]
    timed = timed[timed["architecture"].isin(list(SURFACE_STEP))]  # Table II has no graphs.
    sections: dict[str, list[Block]] = {}
    for key, rows in timed.groupby([*others, "mode", "architecture"], sort=False):
        *values, mode, architecture = key
        block: Block = []
        for solver, solver_rows in rows.groupby("solver", sort=False):
            largest = solver_rows[solver_rows["cells"] == solver_rows["cells"].max()]
            cells = int(largest["cells"].iloc[0])
            case = case_of_blocks(cells, int(largest["block_size"].iloc[0]))
            reported = "†" if (solver_rows["runtime_source"] == "self-reported").any() else ""
            block.append(
                [
                    "" if block else f"{mode} {architecture}",
                    solver,
                    SURFACE_STEP[architecture],
                    with_interval(*runtime_exponent(solver_rows), "z.2f"),
                    str(cells),
                    duration(largest["runtime_s"].median()) + reported,
                    f"{case.nonzero_entries(cells):,}",
                    f"{case.circuit_components(cells):,}",
                ]
            )
        sections.setdefault(settings(dict(zip(others, values, strict=True))), []).append(block)
    notes = [
        "Exponent: the slope of log median runtime on log M, ± its 95% interval. It covers a whole "
        "solve, with its fixed costs and its changing number of iterations.",
        "Table II: the paper's order for one pass of the surface step, to which each iteration "
        "adds K²M² + KN³. Runtime, non-zero entries and circuit components are at the largest M.",
    ]
    return Table(
        f"Growth of runtime with the number of cells M, over {scenario_text(record)}",
        ["case", "solver", "Table II", "exponent", "M", "runtime", "non-zero", "components"],
        3,
        sections,
        notes + timing_warnings(frame),
    )
