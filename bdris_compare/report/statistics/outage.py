"""A solver's own outage: the draws on which its design misses the constraints."""

import pandas as pd

from ..results import record_of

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


def percent(share: float) -> str:
    """Return a share as a percentage that reads 0% or 100% only if it is exactly that."""
    decimals = 0
    while 0 < share < 1 and round(100 * share, decimals) in (0, 100):
        decimals += 1
    return f"{100 * share:.{decimals}f}%"
