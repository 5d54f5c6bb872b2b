"""The other scores of each design, and how many users it serves."""

import pandas as pd

from ..notes.description import scenario_text
from ..notes.remarks import has_users_objective, rate_notes
from ..results import record_of, users_of
from ..statistics.measures import decibels, measure_of
from .formats import Table
from .numbers import PARTIAL_NOTE, by_case, number, partial_mark

MEANS = ["users_served", "min_rate", "sum_rate", "received_power_w", "channel_gain"]


def users_summary(frame: pd.DataFrame) -> pd.DataFrame:
    """Return the means of the other scores. Solves stored without them give no rows."""
    ok = frame[(frame["status"] == "ok") & frame["min_rate"].notna()]
    ok = ok.assign(users=users_of(ok))
    keys = ["point", *record_of(frame)["study"]["sweep"], "mode", "architecture", "solver", "users"]
    figures = dict.fromkeys(MEANS, "mean") | {"max_susceptance": "max", "status": "size"}
    means = ok.groupby(keys, sort=False).agg(figures)
    return means.rename(columns={"status": "ok"}).reset_index()


def users_table(summary: pd.DataFrame, frame: pd.DataFrame) -> Table:
    record, wired = record_of(frame), bool(summary["max_susceptance"].notna().any())
    trials = record["study"]["trials"]

    def cells(row: pd.Series) -> list[str]:
        figures = [
            row.solver + partial_mark(row.ok, trials),
            f"{row.users_served:.1f} of {row.users}",
            f"{row.min_rate:.3f}",
            f"{row.sum_rate:.3f}",
            number(decibels(row.received_power_w) + 30, ".2f"),
            number(decibels(row.channel_gain), ".2f"),
        ]
        return [*figures, number(row.max_susceptance, ".2g")] if wired else figures

    header = ["case", "solver", "served", "lowest rate", "sum-rate", "power (dBm)", "gain (dB)"]
    notes = [
        "A user is served above 0.01 bit/s/Hz, or above 1% of the best user's rate if that is "
        "below 1. Powers and gains are averaged before they are put in decibels.",
    ]
    caption = "Mean number of users served, rates (bit/s/Hz), received power and channel gain"
    if has_users_objective(record):
        header[2:5] = [f"{name} (plain)" for name in header[2:5]]
        caption = (
            "Plain downlink figures, without a common stream or cancellation, of designs that were "
            f"made for the objective {measure_of(record).objective}. They are not that "
            f"objective's rates. {caption}"
        )
        notes[:0] = rate_notes(frame)
    if wired:
        header.append("largest B (S)")
        notes.append("Largest B: the largest entry of the susceptance matrix in any draw.")
    if (summary["ok"] < trials).any():
        notes.append(PARTIAL_NOTE)
    return Table(
        f"{caption} over {scenario_text(record)}",
        header,
        2,
        by_case(summary, record, cells),
        notes,
    )
