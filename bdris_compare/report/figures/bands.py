"""What a curve shows at each x, with its 95% band."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...model.arrays import Array
from ..statistics.intervals import DECIBELS, half_width, log_ratio, median_interval, share_interval
from ..statistics.measures import Measure


class Band(NamedTuple):
    """`draws` counts those behind each y, where any of them may lack some."""

    x: Array
    y: Array
    low: Array
    high: Array
    draws: Array | None = None


def numbers_of(x: str, bands: Mapping[str, Band]) -> pd.DataFrame:
    """Return a row for each x, with each curve's value, its band and, if any lack, its draws."""
    columns = [
        pd.Series(values, band.x, name=label + suffix)
        for label, band in bands.items()
        for suffix, values in zip(("", " low", " high", " draws"), band[1:], strict=True)
        if values is not None
    ]
    table = pd.concat(columns, axis=1).sort_index().rename_axis(x)
    return table.reset_index(allow_duplicates=True)


def means_by(keys: list[str], scores: pd.DataFrame, measure: Measure) -> pd.DataFrame:
    """Return the `mean`, `ci95` and `draws` of the column `score`, as the table shows them."""
    groups = scores.groupby(keys, sort=False)["score"]
    means = groups.agg(mean="mean", ci95=lambda group: half_width(group.to_numpy()), draws="size")
    means["ci95"] = measure.half_width(means["mean"], means["ci95"])
    return means.assign(mean=measure.shown(means["mean"])).reset_index()


def band_of(means: pd.DataFrame, x: str) -> Band:
    """Return a band from rows of `means_by`."""
    at, mean, half = (means[key].to_numpy(float) for key in (x, "mean", "ci95"))
    return Band(at, mean, mean - half, mean + half, means["draws"].to_numpy())


def mean_band(rows: pd.DataFrame, x: str, looks: int = 1) -> Band:
    rates = rows.groupby(x)["score"]
    mean, half = rates.mean(), rates.agg(lambda group: half_width(group.to_numpy(), looks))
    return Band(
        mean.index.to_numpy(),
        mean.to_numpy(),
        (mean - half).to_numpy(),
        (mean + half).to_numpy(),
    )


def difference_band(rows: pd.DataFrame, x: str, looks: int) -> Band:
    return mean_band(rows.assign(score=rows["score"] - rows["baseline"]), x, looks)


def ratio_band(rows: pd.DataFrame, x: str, looks: int) -> Band:
    points = []
    for value, point_rows in rows.groupby(x):
        ratio, half = log_ratio(
            point_rows["score"].to_numpy(), point_rows["baseline"].to_numpy(), looks
        )
        points.append((value, ratio, half))
    xs, ratios, halves = np.array(points).T
    return Band(xs, DECIBELS * ratios, DECIBELS * (ratios - halves), DECIBELS * (ratios + halves))


def outage_band(rows: pd.DataFrame, x: str) -> Band:
    """Return the percentage of all the study's `trials` whose column `missed` is true."""
    misses = rows.groupby(x)["missed"].sum()
    missed = np.arange(rows["trials"].max())[:, None] < misses.to_numpy()
    low, high = share_interval(missed)
    return Band(misses.index.to_numpy(), 100 * missed.mean(axis=0), 100 * low, 100 * high)


def runtime_band(rows: pd.DataFrame, x: str) -> Band:
    points = []
    for value, times in rows.groupby(x)["runtime_s"]:
        points.append((value, times.median(), *median_interval(times.to_numpy())))
    xs, medians, lows, highs = np.array(points).T
    return Band(xs, medians, lows, highs)


def history_band(rows: pd.DataFrame, x: str) -> Band:
    """Return the mean at each iteration. Column `x` holds the last iteration to draw."""
    steps = np.unique(np.append(0, np.geomspace(1, rows[x].max(), 40).round())).astype(int)
    rates = np.array([history[np.minimum(steps, len(history) - 1)] for history in rows["history"]])
    mean, half = rates.mean(axis=0), half_width(rates)
    return Band(steps, mean, mean - half, mean + half)
