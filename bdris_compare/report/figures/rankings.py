"""Figures that set solvers against each other: sum-rate against runtime, and the profile."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator

from ..escaping import figure_text
from ..notes.description import settings, sweep_axis
from ..notes.remarks import gap_notes
from ..results import families, record_of, timing_warnings
from ..statistics.comparisons import NEGLIGIBLE
from ..statistics.intervals import share_interval
from ..statistics.measures import Measure, measure_of
from ..statistics.outage import in_outage
from .bands import Band, band_of, means_by, numbers_of
from .canvas import Canvas, Drawing
from .charts import Plot, cases_in, panels
from .curves import MAIN
from .style import BOUND, BOUND_LOOK, look, solver_symbols, symbols_of, without_line


def solver_plots(frame: pd.DataFrame) -> Iterator[Plot]:
    record, x = record_of(frame), sweep_axis(frame)
    tried, measure = (
        frame[(frame["status"] != "unsupported") & ~in_outage(frame)],
        measure_of(record),
    )
    tried = tried.assign(score=tried[measure.column], trials=record["study"]["trials"])
    family = families(tried)
    by_family = solver_symbols(dict.fromkeys(family.values()))
    symbols, unserved = symbols_of(frame), bool(in_outage(frame).any())
    for suffix, where, rows in panels(tried, [k for k in record["study"]["sweep"] if k != x]):
        where = {**{key: rows[key].iloc[0] for key in ("fading", "reciprocal")}, **where}
        # Runtimes at different sizes do not belong in one median, so one point is drawn.
        last = rows[rows[x] == rows[x].max()] if x else rows
        timed = last[(last["status"] == "ok") & (last["runtime_s"] > 0)]
        if len(timed):
            title = settings({**where, **({x: rows[x].max()} if x else {})})
            draw = partial(_against_runtime, timed, by_family, title, measure)
            if "family" in frame and rows["point"].min() == tried["point"].min():
                leads, lead = _as_leads(timed, measure)
                yield Plot(
                    MAIN, "main", timed, partial(_against_runtime, leads, by_family, title, lead)
                )
            yield Plot(f"{measure.objective}-vs-runtime{suffix}", "runtime", timed, draw)
        if (rows["status"] == "ok").any():
            draw = partial(_profile, rows, symbols, settings(where), measure, unserved)
            yield Plot(f"performance-profile{suffix}", "profile", rows, draw)


def _as_leads(rows: pd.DataFrame, measure: Measure) -> tuple[pd.DataFrame, Measure]:
    """Return leads over each case's best solver on the same draws, as draws differ far more."""
    parts = []
    for _, case_rows in rows.groupby(["mode", "architecture"], sort=False):
        totals = case_rows.groupby("solver")["score"].agg(["size", "mean"])
        leader = max(
            totals.index, key=lambda s: (totals["size"][s], measure.sign * totals["mean"][s])
        )
        best = case_rows["trial"].map(
            case_rows[case_rows["solver"] == leader].set_index("trial")["score"]
        )
        parts.append(
            case_rows.assign(
                score=100 * measure.sign * (case_rows["score"] - best) / abs(best.mean())
            )
        )
    leads = pd.concat(parts).dropna(subset="score").drop(columns="certified_bound", errors="ignore")
    return leads, measure._replace(name="lead over the best solver", unit="%", is_db=False, sign=1)


def _against_runtime(
    rows: pd.DataFrame, symbols: dict[str, int], title: str, measure: Measure
) -> Drawing:
    cases, keys = cases_in(rows), ["solver", "mode", "architecture"]
    across = min(3, rows["architecture"].nunique())
    down = -(-len(cases) // across)
    canvas = Canvas(rows["trials"].max(), max(2.2, 0.95 * down + 0.65))
    grid = canvas.figure.subplots(down, across, sharex=True, sharey=True, squeeze=False)
    for spare in grid.flat[len(cases) :]:
        spare.set_visible(False)
    means = means_by(keys, rows, measure)
    means.insert(3, "runtime_s", rows.groupby(keys, sort=False)["runtime_s"].median().to_numpy())
    # A solver whose options are swept has one look, and its points are joined.
    family, styles = families(rows), {name: look(symbol) for name, symbol in symbols.items()}
    for case, case_means in means.groupby(keys[1:], sort=False):
        curves = case_means.groupby(case_means["solver"].map(family), sort=False)
        bands = {name: band_of(points, "runtime_s") for name, points in curves}
        canvas.draw(axes := grid.flat[cases.index(case)], bands, styles, "bars")
        axes.set_title(" ".join(case), fontsize=7, pad=2)
    for name, family_rows in rows.groupby(rows["solver"].map(family), sort=False):
        reported = (
            " (self-reported time)"
            * (family_rows["runtime_source"] == "self-reported").any().item()
        )
        is_swept = family_rows["solver"].nunique() > 1
        canvas.legend[name + reported] = styles[name] if is_swept else without_line(styles[name])
    if "certified_bound" in rows:
        problems = rows.drop_duplicates([*keys[1:], "trial"])
        bounds = means_by(
            keys, problems.assign(solver=BOUND, score=problems["certified_bound"]), measure
        )
        for case, bound in zip(cases_in(bounds), bounds["mean"], strict=True):
            grid.flat[cases.index(case)].axhline(bound, **BOUND_LOOK)
        means, canvas.legend[BOUND] = pd.concat([means, bounds], ignore_index=True), BOUND_LOOK
        canvas.remarks += gap_notes(rows)[1:]
    axes.yaxis.set_major_locator(MaxNLocator(4))
    if not measure.is_db:
        canvas.fit_scale_to_means(axes)
    axes.set_xscale("log")
    low, high = np.log10(axes.get_xlim())
    axes.set_xlim(10 ** (np.floor(low) - 0.15), 10 ** (np.ceil(high) + 0.15))
    axes.xaxis.set_major_locator(LogLocator(numticks=4 if across > 1 else 8))
    axes.xaxis.set_minor_locator(NullLocator())
    grid.flat[min(len(cases) - 1, (down - 1) * across + across // 2)].set_xlabel(
        "Median runtime (s)"
    )
    grid[down // 2, 0].set_ylabel(figure_text(measure.label, 42))
    canvas.figure.suptitle(figure_text(title), fontsize=8, y=1 - 0.03 / 3)
    better = "up" if measure.sign > 0 else "down"
    caption = " ".join(
        [f"{title}. Means with 95% intervals; {better} and left is better.", *timing_warnings(rows)]
    )
    if "family" in rows:
        canvas.remarks.append("A line joins the values of a swept option, in their order.")
    return canvas.finished(caption, means)


def _profile(
    rows: pd.DataFrame, symbols: dict[str, int], title: str, measure: Measure, unserved: bool
) -> Drawing:
    """Draw the profile. `unserved` says that the study has draws that no solver serves."""
    problem = ["point", "mode", "architecture", "trial"]
    if (contested := rows.duplicated(problem, keep=False)).any():
        rows = rows[contested]  # A solver that is alone would be the best on every problem.
    rows = rows.assign(rate=rows["score"].where(rows["status"] == "ok"))
    best = rows.groupby(problem)["rate"].transform("max" if measure.sign > 0 else "min")
    rows["shortfall"] = measure.shortfall(rows["rate"], best).fillna(np.inf)
    limits = np.geomspace(NEGLIGIBLE, 1, 81)
    canvas, bands = Canvas(rows["trials"].max()), {}
    styles = {solver: look(symbol) for solver, symbol in symbols.items()}
    cases = len(rows.drop_duplicates(problem[:3]))
    for solver, solver_rows in rows.groupby("solver", sort=False):
        within = pd.DataFrame(solver_rows["shortfall"].to_numpy()[:, None] <= limits)
        # The cases of one draw are not independent, so the band is taken over draws.
        shares = within.groupby(solver_rows["trial"].to_numpy()).mean().to_numpy()
        low, high = share_interval(shares)
        bands[solver] = Band(100 * limits, 100 * shares.mean(axis=0), 100 * low, 100 * high)
        taken = len(solver_rows.drop_duplicates(problem[:3]))
        label = solver if taken == cases else f"{solver} ({taken} of {cases} cases)"
        canvas.legend[label] = styles[solver]
    canvas.draw(axes := canvas.figure.add_subplot(), bands, styles)
    axes.set(xscale="log", ylim=(-3, 103), title=figure_text(title))
    axes.set(
        xlabel=figure_text(f"Shortfall from the best {measure.name} found (%)"),
        ylabel="Problems within it (%)",
    )
    axes.xaxis.set_major_formatter("{x:g}")
    caption = (
        f"{title}. Performance profile, with 95% bands, over the problems that each solver "
        "accepted; a failed or infeasible solve is never within reach."
    )
    if unserved:
        caption += " Problems on which no solver meets the constraints are left out."
    return canvas.finished(caption, numbers_of("shortfall_percent", bands))
