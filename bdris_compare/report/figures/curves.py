"""Figures of curves: against a swept value, against circuit complexity, against iteration."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import pandas as pd

from ..notes.axes import sweep_axis
from ..record import record_of, timing_warnings
from ..statistics.measures import measure_of, with_unit
from ..statistics.outage import in_outage
from ..tables.complexity import case_of_blocks
from ..variants import baseline_of
from .bands import difference_band, history_band, mean_band, ratio_band, runtime_band
from .charts import FACTORS, Chart, Plot, panels
from .headline import MAIN, main_rows
from .style import symbols_of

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
    if in_outage(frame).any():
        words += " Draws in outage are left out; the table has their share."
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
    if len(own := main_rows(frame, ok, baseline)):
        # The last mode and the first of every other setting, with the architectures as curves.
        _, where, part = next(panels(own, others))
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


def _against(ok: pd.DataFrame, baseline: str) -> pd.DataFrame:
    """The other solvers' rows, each with the baseline's rate on the same problem."""
    problem, own = ["point", "mode", "architecture", "trial"], ok["solver"] == baseline
    rates = ok.loc[own, [*problem, "score"]].rename(columns={"score": "baseline"})
    return ok[~own].merge(rates, on=problem)
