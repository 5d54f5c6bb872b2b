"""Every 95% interval that tables and figures show. Tests simulate the coverage of each."""

import math
from typing import Any

import numpy as np
from scipy.special import bdtr, betaincinv, stdtrit

from ...model.arrays import Array

DECIBELS = 10 / math.log(10)
"""So many dB is a small relative change of a power."""


LEAST_SKEWNESS = 2
"""That of an exponential law. The samples that mislead are those that hide their own skewness."""


def half_width(values: Array, looks: int = 1) -> Any:
    """Return half of Student's interval for the mean along the first axis, or NaN for one value.

    Where a run may have ended at any of several `looks`, each has its share of the 5%. So far out
    in the tail, skewness matters, so Cornish and Fisher's first term is added to the quantile.
    """
    count = len(values)
    if count < 2:
        return np.full(np.shape(values)[1:], np.nan)[()]
    quantile, spread = stdtrit(count - 1, 1 - 0.025 / looks), np.std(values, axis=0, ddof=1)
    if looks > 1 and spread > 0:
        skewness = max(LEAST_SKEWNESS, abs(np.mean(((values - values.mean()) / spread) ** 3)))
        quantile += skewness * (2 * quantile**2 + 1) / (6 * math.sqrt(count))
    return quantile * spread / np.sqrt(count)


def rests_on_few(values: Array, is_inverse_of_a_gain: bool) -> bool:
    """Return whether a few large values hold up the mean, so that its interval is unreliable.

    A transmit power is the inverse of a gain that may come close to 0. Its mean then has no limit,
    even if no such draw has come yet. A wide spread in decibels is the sign of that.
    """
    if len(values) < 3 or values.min() < 0:
        return False
    if is_inverse_of_a_gain and values.min() > 0 and DECIBELS * np.log(values).std(ddof=1) > 2:
        return True
    return len(values) >= 10 and np.sort(values)[-(len(values) // 10) :].sum() > values.sum() / 2


def log_ratio(first: Array, second: Array, looks: int = 1) -> tuple[float, float]:
    """Return ln(ā/b̄) on common draws, and to first order its half-width: that of a/ā − b/b̄."""
    if not (len(first) and first.mean() > 0 and second.mean() > 0):
        return math.nan, math.nan
    relative = first / first.mean() - second / second.mean()
    return math.log(first.mean() / second.mean()), float(half_width(relative, looks))


def median_interval(values: Array) -> tuple[float, float]:
    """Return the order statistics that enclose the median. Fewer than six values give NaN."""
    count = len(values)
    rank = int((bdtr(np.arange(count), count, 0.5) <= 0.025).sum())
    ordered = np.sort(values)
    return (ordered[rank - 1], ordered[-rank]) if rank else (math.nan, math.nan)


def share_interval(shares: Array) -> tuple[Array, Array]:
    """Return Clopper and Pearson's interval for the mean of shares along the first axis.

    Student's would have no width where all draws agree, however few they are.
    """
    hits = shares.sum(axis=0)
    misses = len(shares) - hits
    low = np.where(hits > 0, betaincinv(np.maximum(hits, 1e-9), misses + 1, 0.025), 0)
    high = np.where(misses > 0, betaincinv(hits + 1, np.maximum(misses, 1e-9), 0.975), 1)
    return low, high


def slope(x: Array, y: Array) -> tuple[float, float]:
    """Return the slope of the least-squares line, and half its interval."""
    if len(x) < 2:
        return math.nan, math.nan
    gradient, intercept = np.polyfit(x, y, 1)
    if len(x) == 2:
        return gradient, math.nan
    variance = np.sum((y - gradient * x - intercept) ** 2) / (len(x) - 2) / (len(x) * x.var())
    return gradient, stdtrit(len(x) - 2, 0.975) * np.sqrt(variance)
