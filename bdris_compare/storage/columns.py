"""The columns of the store, and its rows as a pandas frame."""

import json
import sqlite3
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from ..execution.job import OTHER_SCORES
from ..model.scoring import VIOLATION_PARTS
from ..report.statistics.measures import measure_of

NUMBERS = ("sum_rate", "runtime_s", "violation", "upper_bound", *VIOLATION_PARTS[:5])
TEXTS = ("stop_reason", "diagnostics", "reason", "host", "cpu")
SHOWN = ("status", *NUMBERS, "iterations", *TEXTS)
FIRST_COLUMNS = (*SHOWN, "traceback", "history", "solution")
ADDED_NUMBERS = (*OTHER_SCORES, "off_circuit")
ADDED_COUNTS = ("users_served", "components")
LATEST_NUMBERS = ("objective_value", "constraints", "training_s", "off_range")
ADDED = (
    *ADDED_NUMBERS,
    *ADDED_COUNTS,
    *("interpreter", "precoder", "ignored"),
    *("repaired", "better_reading", "better_by", "warning"),
    *LATEST_NUMBERS,
)
ADDED_COLUMNS = ("unlisted", *ADDED)
"""A store gets these when it is first written to. Until then they read as empty."""
COLUMNS = (*FIRST_COLUMNS, *ADDED_COLUMNS)

OF_RUN = "FROM series JOIN solves USING (key) WHERE series.run = ? AND trial < ?"


def columns_in(db: sqlite3.Connection) -> set[str]:
    return {name for _, name, *_ in db.execute("PRAGMA table_info(solves)")}


def read_frame(
    db: sqlite3.Connection, record_of: Callable[[int], dict[str, Any]], run: int, history: bool
) -> pd.DataFrame:
    """Return a run's rows. `attrs["record"]` is its record as JSON, which is cheap to copy."""
    record = record_of(run)
    trials = record["study"]["trials"]
    present = columns_in(db)
    added = [name if name in present else f"NULL AS {name}" for name in ADDED]
    columns = ", ".join([*SHOWN, "history", *added] if history else [*SHOWN, *added])
    query = f"SELECT position, trial, {columns} {OF_RUN} ORDER BY position, trial"
    rows = pd.read_sql(query, db, params=(run, trials))
    rows = rows.astype(
        dict.fromkeys((*NUMBERS, *ADDED_NUMBERS, "better_by", *LATEST_NUMBERS), float)
        | dict.fromkeys(("iterations", *ADDED_COUNTS), "Int64")
    )
    rows["repaired"] = rows["repaired"] == 1
    # Earlier releases had neither column.
    rows["objective_value"] = rows["objective_value"].fillna(rows[measure_of(record).column])
    rows["constraints"] = rows["constraints"].fillna(0 * rows["violation"])
    if history:
        rows["history"] = [np.frombuffer(blob or b"", "<f8") for blob in rows["history"].values]
    described = db.execute("SELECT columns FROM series WHERE run = ? ORDER BY position", (run,))
    series = pd.DataFrame([json.loads(text) for (text,) in described])
    labels = series.iloc[rows.pop("position")].reset_index(drop=True)
    # Columns that were added later come last, so that the others keep their places.
    first, later = rows.iloc[:, : -len(added)], rows.iloc[:, -len(added) :]
    frame = pd.concat([labels.iloc[:, :3], first, labels.iloc[:, 3:], later], axis=1)
    if "system" not in record["study"]:
        del frame["off_range"]
    if record["study"].get("certify") and measure_of(record).bounded and len(frame):
        frame, record["bound_caveats"] = _with_bounds(db, frame, run, trials)
    record["unfinished"] = len(series) * trials - len(frame)
    query = f"SELECT DISTINCT solves.run {OF_RUN} AND cpu IS NOT NULL AND runtime_s IS NOT NULL"
    suppliers = sorted(db.execute(query, (run, trials)))
    record["solved_in"] = [record_of(other)["environment"] for (other,) in suppliers]
    frame.attrs["record"] = json.dumps(record)
    return frame


def _with_bounds(
    db: sqlite3.Connection, frame: pd.DataFrame, run: int, trials: int
) -> tuple[pd.DataFrame, dict[str, int]]:
    """Return the frame with `certified_bound`, and how many bounds have each caveat."""
    problem = ["point", "mode", "architecture", "trial"]
    bounds = pd.read_sql(
        f"SELECT {', '.join(problem)}, upper_bound AS certified_bound, status, reason "
        "FROM bounds JOIN solves USING (key) WHERE bounds.run = ? AND trial < ?",
        db,
        params=(run, trials),
    ).astype({"certified_bound": float, "point": int, "trial": int})
    failed = "it failed (" + bounds["reason"].astype(str) + "), so the plain one stands in"
    caveats = bounds["reason"].where(bounds["status"] == "ok", failed).value_counts()
    frame = frame.merge(bounds[[*problem, "certified_bound"]], how="left", on=problem)
    frame["certified_bound"] = frame["certified_bound"].fillna(frame["upper_bound"])
    return frame, {reason: int(count) for reason, count in caveats.items()}
