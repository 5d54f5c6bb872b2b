"""Figures of curves: against a swept value, against circuit complexity, against iteration."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from ..escaping import figure_text
from ..notes.description import settings, sweep_axis
from ..results import baseline_of, record_of, timing_warnings, users_solvers
from ..statistics.measures import Measure, measure_of, with_unit
from ..statistics.outage import SCORED, misses_constraints
from ..tables.complexity import case_of_blocks
from .bands import (
    band_of,
    difference_band,
    history_band,
    mean_band,
    means_by,
    outage_band,
    ratio_band,
    runtime_band,
)
from .canvas import Canvas, Drawing
from .charts import FACTORS, Chart, Plot, cases_in, panels
from .style import look, symbols_of, without_line

MAIN = "main-figure"


def main_rows(frame: pd.DataFrame, ok: pd.DataFrame, baseline: str | None) -> pd.DataFrame:
    """Return the rows of the user's first two solvers, and of the baseline in the same cases."""
    if "family" in frame:  # Then it is quality against time.
        return ok[:0]
    user_rows = ok[ok["solver"].isin(users_solvers(frame)[:2])]
    case = ["mode", "architecture"]
    same = pd.MultiIndex.from_frame(ok[case]).isin(pd.MultiIndex.from_frame(user_rows[case]))
    return ok[
        same & ok["solver"].isin([*user_rows["solver"].unique(), baseline_of(frame, baseline)])
    ]


def headline_plots(frame: pd.DataFrame, baseline: str | None) -> Iterator[Plot]:
    """Where there is no axis to sweep along, the cases stand side by side, with every solver."""
    ok = frame[frame["status"] == "ok"]
    if sweep_axis(frame) is None and len(headline_rows := main_rows(frame, ok, baseline)):
        record, rows = record_of(frame), ok[ok["point"] == headline_rows["point"].iloc[0]]
        title = settings({key: rows[key].iloc[0] for key in ("fading", *record["study"]["sweep"])})
        arguments = rows, measure_of(record), record["study"]["trials"], symbols_of(frame), title
        yield Plot(MAIN, "main", rows, partial(_by_case, *arguments))


def _by_case(
    rows: pd.DataFrame, measure: Measure, trials: int, symbols: dict[str, int], title: str
) -> Drawing:
    scores = rows.assign(score=rows[measure.column])
    means, cases = means_by(["solver", "mode", "architecture"], scores, measure), cases_in(rows)
    canvas, bands = Canvas(trials, 2.4), {}
    for place, (solver, solver_means) in enumerate(curves := means.groupby("solver", sort=False)):
        dodge = 0.7 * ((place + 0.5) / len(curves) - 0.5)
        bands[solver] = band_of(
            solver_means.assign(x=[cases.index(c) + dodge for c in cases_in(solver_means)]), "x"
        )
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


MEANS = "Means of the ok solves, with 95% bands."


def curve_plots(frame: pd.DataFrame, baseline: str | None = None) -> Iterator[Plot]:
    record, x = record_of(frame), sweep_axis(frame)
    kind, sweep = record["study"]["figure"], list(record["study"]["sweep"])
    measure, symbols = measure_of(record), symbols_of(frame)
    ok = frame[frame["status"] == "ok"]
    ok = ok.assign(score=ok[measure.column], trials=record["study"]["trials"])
    words = MEANS
    if measure.is_db:
        words += f" They are of the mean {measure.name}, not of its decibels."
    if ok.groupby(["point", *FACTORS])["score"].agg(measure.rests_on_few).any():
        words += " A few draws hold much of some means, whose bands are too narrow; see the table."
    if misses_constraints(frame).any():
        words += (
            " A solver's mean leaves out the draws on which it misses the constraints; the table "
            "has their share as its outage."
        )
    means = Chart(
        f"{measure.objective}-vs-{x}",
        "means",
        words,
        x or "",
        measure.label,
        mean_band,
        symbols,
        measure,
    )
    if kind == "convergence":
        rows = ok[ok["history"].map(len) > 1]
        rows = rows.assign(iteration=rows["history"].map(len).max() - 1)
        caption = f"{words} A solve that has stopped keeps its last value."
        chart = replace(
            means,
            name="convergence",
            kind="convergence",
            caption=caption,
            x="iteration",
            curve=history_band,
        )
        yield from chart.across_cases(rows, sweep)
    if x is None:
        return
    others = [key for key in sweep if key != x]
    if len(headline_rows := main_rows(frame, ok, baseline)):
        # The last mode and the first of every other setting, with the architectures as curves.
        _, where, part = next(panels(headline_rows, others))
        part = part[part["mode"] == part["mode"].iloc[-1]]
        part = part[part["architecture"].isin(part["architecture"].unique()[:5])]
        varying = ["solver", "architecture"] if part["architecture"].nunique() > 1 else ["solver"]
        yield Plot(MAIN, "main", part, partial(means.drawn, where, part, varying))
    rivals = ok["solver"].nunique() > 1
    if (rivals or "certified_bound" in ok) and len(ok.drop_duplicates(FACTORS[1:])) > 1:
        yield from means.for_each_case(ok, others)
    if rivals:
        baseline = str(baseline_of(frame, baseline))
        what = "Ratios of the mean to that of" if measure.is_db else "Mean differences from"
        caption = f"{what} {baseline} on common draws, with 95% bands."
        caption += " Lower is better." if measure.sign < 0 else ""
        label = with_unit("Difference from the baseline", measure.difference_unit)
        curve = partial(ratio_band if measure.is_db else difference_band, looks=measure.looks)
        level = 10 if measure.is_db else None
        chart = Chart(
            f"difference-vs-{x}",
            "differences",
            caption,
            x,
            label,
            curve,
            symbols,
            None,
            baseline,
            level,
        )
        yield from chart.for_each_case(_against(ok, baseline), others)
    yield from replace(means, kind="cases").across_cases(ok, others)
    yield from _outage_plots(frame, x, others)
    if kind == "circuit":
        sizes = zip(ok["cells"], ok["block_size"], strict=True)
        rows = ok.assign(components=[case_of_blocks(m, b).circuit_components(m) for m, b in sizes])
        chart = replace(
            means, name=f"{measure.objective}-vs-circuit", kind="components", x="components"
        )
        yield from chart.across_cases(rows, others)
    if kind == "runtime":
        caption = " ".join(["Medians with 95% bands.", *timing_warnings(frame)])
        chart = Chart(
            f"runtime-vs-{x}", "runtime", caption, x, "Runtime (s)", runtime_band, symbols
        )
        yield from chart.across_cases(ok[ok["runtime_s"] > 0], others)


def _outage_plots(frame: pd.DataFrame, x: str, others: list[str]) -> Iterator[Plot]:
    """Yield a figure of each solver's own outage for each case, if any design misses."""
    if not (missed := misses_constraints(frame)).any():
        return
    trials = record_of(frame)["study"]["trials"]
    rows = frame.assign(missed=missed, trials=trials)[frame["status"].isin(SCORED)]
    caption = (
        "The share of all draws on which each solver's design misses the constraints, with 95% "
        "bands."
    )
    if (rows.groupby(["point", *FACTORS]).size() < trials).any():
        caption += " A draw without a design is not counted as a miss, so the outage may be higher."
    chart = Chart(
        f"outage-vs-{x}", "outage", caption, x, "Outage (%)", outage_band, symbols_of(frame)
    )
    yield from chart.for_each_case(rows, others)


def _against(ok: pd.DataFrame, baseline: str) -> pd.DataFrame:
    """Return the other solvers' rows, each with the baseline's rate on the same problem."""
    problem, is_baseline = ["point", "mode", "architecture", "trial"], ok["solver"] == baseline
    rates = ok.loc[is_baseline, [*problem, "score"]].rename(columns={"score": "baseline"})
    return ok[~is_baseline].merge(rates, on=problem)
