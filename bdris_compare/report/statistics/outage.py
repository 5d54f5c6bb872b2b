"""Outage: the draws on which one solver's design, or every solver's, misses the constraints."""

import pandas as pd

from ..results import PROBLEM, record_of

SCORED = ("ok", "infeasible")
"""Only a solve with one of these statuses gave a design, which can meet or miss a constraint."""


def misses_constraints(frame: pd.DataFrame) -> pd.Series:
    """Return for each row whether its design misses a margin or an SINR floor.

    A repaired row keeps the violation from before its repair, so the status counts too.
    """
    if "constraints" not in frame:
        return pd.Series(False, frame.index)
    tolerance = record_of(frame)["study"]["tolerance"]
    return (frame["status"] == "infeasible") & (frame["constraints"] > tolerance)


def in_outage(frame: pd.DataFrame) -> pd.Series:
    """Return for each row whether no solver meets the constraints of its problem.

    Some solver must have tried and missed: failures alone are no outage.
    """
    missed = misses_constraints(frame)
    if not missed.any():
        return missed
    flags = frame[PROBLEM].assign(missed=missed, ok=frame["status"] == "ok")
    anybody = flags.groupby(PROBLEM)[["missed", "ok"]].transform("any")
    return anybody["missed"] & ~anybody["ok"]


def percent(share: float) -> str:
    """Return a share as a percentage that reads 0% or 100% only if it is exactly that."""
    decimals = 0
    while 0 < share < 1 and round(100 * share, decimals) in (0, 100):
        decimals += 1
    return f"{100 * share:.{decimals}f}%"
