"""The objective against the number of components of a reflective circuit."""

from collections.abc import Iterator
from functools import partial

import pandas as pd
from matplotlib.ticker import LogLocator, NullLocator

from ...model.cases import Architecture
from ..escaping import figure_text
from ..notes.description import settings
from ..record import Settings
from ..results import record_of
from ..statistics.measures import Measure, measure_of
from .bands import band_of, means_by
from .canvas import Canvas, Drawing
from .charts import Plot, panels
from .style import DASHES, look, without_line

FAMILIES = ("tree, band", "stem", "single", "forest", "group", "full")
FACES = ("auto", "none", "0.8")
"""How the markers of each loss are filled."""


def component_plots(frame: pd.DataFrame) -> Iterator[Plot]:
    """Yield a figure for each solver of a study with graphs. Up to three losses share one."""
    record, ok = record_of(frame), frame[(frame["status"] == "ok") & frame["components"].notna()]
    if ok["architecture"].isin(list(Architecture)).all():
        return
    sweep, measure = record["study"]["sweep"], measure_of(record)
    shared = ["loss_ohm"] if 0 < len(sweep.get("loss_ohm", ())) <= 3 else []
    apart = [key for key in sweep if key not in shared]
    if len(ok.drop_duplicates(apart or "mode")) > 4:  # Such a sweep has figures of its own.
        return
    for suffix, where, rows in panels(ok, ["solver", *apart]):
        if rows["architecture"].nunique() < 3:
            continue
        draw = partial(_drawn, rows, where, shared, measure, record["study"]["trials"])
        yield Plot(f"{measure.objective}-vs-components{suffix}", "components", rows, draw)


def _drawn(
    rows: pd.DataFrame, where: Settings, shared: list[str], measure: Measure, trials: int
) -> Drawing:
    scores = rows.assign(score=rows[measure.column])
    means = means_by([*shared, "architecture", "components"], scores, measure)
    canvas = Canvas(trials, 2.5)
    axes = canvas.figure.add_subplot()
    for index, (_, variant, variant_means) in enumerate(panels(means, shared)):
        variant_means = variant_means.sort_values("components")
        families = variant_means["architecture"].str.replace(
            r"tree|band.*", "tree, band", regex=True
        )
        curves = variant_means.groupby(families.str.replace(":.*", "", regex=True), sort=False)
        bands = {family: band_of(points, "components") for family, points in curves}
        styles = {family: look(FAMILIES.index(family), index) for family in bands}
        canvas.draw(axes, bands, styles, "bars", markerfacecolor=FACES[index])
        for family, style in styles.items():
            canvas.legend.setdefault(family, without_line(style) | {"markerfacecolor": "auto"})
        if variant:
            key = {"color": "0.2", "marker": "o", "markerfacecolor": FACES[index]}
            canvas.legend[settings(variant)] = key | {"dashes": DASHES[index]}
    apart = {key: value for key, value in where.items() if key != "solver"}
    title = ", ".join(
        filter(None, [str(where["solver"]), settings({"fading": rows["fading"].iloc[0], **apart})])
    )
    axes.set(title=figure_text(title), ylabel=figure_text(measure.label, 42))
    axes.set(xscale="log", xlabel="Components of the circuit")
    if not measure.is_db:
        canvas.fit_scale_to_means(axes)
    axes.xaxis.set_major_formatter("{x:g}")
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.xaxis.set_minor_locator(NullLocator())
    caption = f"{title}. Means with 95% intervals, for reflective circuits of M ports."
    return canvas.finished(caption, means)
