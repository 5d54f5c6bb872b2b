"""The one figure that a paper about the user's solver would print."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

from ..escaping import figure_text
from ..notes.axes import sweep_axis
from ..notes.description import settings
from ..record import record_of
from ..statistics.measures import Measure, measure_of
from ..variants import baseline_of, users_solvers
from .bands import band_of, means_by
from .canvas import Canvas, Drawing
from .charts import Plot, cases_in
from .style import look, symbols_of, without_line

MAIN = "main-figure"


def main_rows(frame: pd.DataFrame, ok: pd.DataFrame, baseline: str | None) -> pd.DataFrame:
    """Those of the user's first two solvers and of the baseline, in the cases that theirs solve."""
    if "family" in frame:  # Then it is quality against time.
        return ok[:0]
    own = ok[ok["solver"].isin(users_solvers(frame)[:2])]
    case = ["mode", "architecture"]
    same = pd.MultiIndex.from_frame(ok[case]).isin(pd.MultiIndex.from_frame(own[case]))
    return ok[same & ok["solver"].isin([*own["solver"].unique(), baseline_of(frame, baseline)])]


def headline_plots(frame: pd.DataFrame, baseline: str | None) -> Iterator[Plot]:
    """Where there is no axis to sweep along, the cases stand side by side, with every solver."""
    ok = frame[frame["status"] == "ok"]
    if sweep_axis(frame) is None and len(own := main_rows(frame, ok, baseline)):
        record, rows = record_of(frame), ok[ok["point"] == own["point"].iloc[0]]
        title = settings({key: rows[key].iloc[0] for key in ("fading", *record["study"]["sweep"])})
        arguments = rows, measure_of(record), record["study"]["trials"], symbols_of(frame), title
        yield Plot(MAIN, "main", rows, partial(_by_case, *arguments))


def _by_case(
    rows: pd.DataFrame, measure: Measure, trials: int, symbols: dict[str, int], title: str
) -> Drawing:
    scores = rows.assign(score=rows[measure.column])
    means, cases = means_by(["solver", "mode", "architecture"], scores, measure), cases_in(rows)
    canvas, bands = Canvas(trials, 2.4), {}
    for place, (solver, own) in enumerate(curves := means.groupby("solver", sort=False)):
        dodge = 0.7 * ((place + 0.5) / len(curves) - 0.5)
        bands[solver] = band_of(own.assign(x=[cases.index(c) + dodge for c in cases_in(own)]), "x")
        canvas.legend[solver] = without_line(look(symbols[solver]))
    canvas.draw(axes := canvas.figure.add_subplot(), bands, canvas.legend, "bars", linestyle="none")
    if not measure.is_db:
        canvas.fit_scale_to_means(axes)
    axes.set_xticks(range(len(cases)), [f"{mode[0].upper()}\n{kind}" for mode, kind in cases])
    axes.set_xticks(np.arange(len(cases) + 1) - 0.5, minor=True)
    axes.grid(False, "major", "x")
    axes.grid(True, "minor", "x")
    modes = dict.fromkeys(f"{mode[0].upper()}: {mode}" for mode, _ in cases)
    axes.set(
        ylabel=figure_text(measure.label, 42), title=figure_text(title), xlabel=", ".join(modes)
    )
    return canvas.finished(f"{title}. Means with 95% intervals.", means)
