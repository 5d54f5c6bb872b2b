"""Drawing one figure of curves, and dividing rows among such figures."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, NullLocator

from ..escaping import figure_text
from ..notes.description import axis_label, setting, settings
from ..notes.remarks import gap_notes
from ..record import Settings, SettingValue
from ..statistics.comparisons import runtime_exponent
from ..statistics.measures import Measure
from .bands import Band, mean_band, numbers_of, runtime_band
from .canvas import Canvas, Drawing
from .style import BOUND, BOUND_LOOK, Style, look, looks

MAX_CURVES = 9
Curve = Callable[[pd.DataFrame, str], Band]
FACTORS = ["solver", "mode", "architecture", "reciprocal"]


class Plot(NamedTuple):
    """A figure that is yet to be drawn. `rows` are those that it shows."""

    name: str
    kind: str
    rows: pd.DataFrame
    draw: Callable[[], Drawing]


def cases_in(rows: pd.DataFrame) -> list[tuple[str, str]]:
    return list(rows[["mode", "architecture"]].drop_duplicates().itertuples(index=False, name=None))


def panels(rows: pd.DataFrame, keys: list[str]) -> Iterator[tuple[str, Settings, pd.DataFrame]]:
    """Yield the rows split by the values of `keys`, each part with a suffix for its file's name."""
    if rows.empty:
        return
    for values, part in rows.groupby(keys, sort=False) if keys else [((), rows)]:
        where = dict(zip(keys, values, strict=True))
        words = [str(v) if k in ("fading", *FACTORS[:3]) else f"{k}-{v}" for k, v in where.items()]
        yield "".join(f"-{word}" for word in words), where, part


@dataclass(frozen=True)
class Chart:
    """One kind of figure. With a `baseline`, it shows differences from that solver.

    Those are large or small beside `level`, or by default beside the baseline's mean.
    """

    name: str
    kind: str
    caption: str
    x: str
    y_label: str
    curve: Curve
    symbols: dict[str, int]
    measure: Measure | None = None
    baseline: str | None = None
    level: float | None = None

    def _band(self, rows: pd.DataFrame) -> Band:
        band = self.curve(rows, self.x)
        if self.measure:
            middle, half = self.measure.shown(band.y), (band.high - band.low) / 2
            half = self.measure.half_width(band.y, half)
            band = Band(band.x, middle, middle - half, middle + half)
        draws = rows.groupby(self.x)["trial"].nunique()
        if (draws < rows["trials"].max()).any():
            return band._replace(draws=np.resize(draws, len(band.x)))
        return band

    def for_each_case(self, rows: pd.DataFrame, others: list[str]) -> Iterator[Plot]:
        """Yield a figure for each case, with the solvers as its curves."""
        for suffix, where, part in panels(rows, [*others, "mode", "architecture"]):
            yield Plot(
                self.name + suffix, self.kind, part, partial(self.drawn, where, part, ["solver"])
            )

    def across_cases(self, rows: pd.DataFrame, others: list[str]) -> Iterator[Plot]:
        # A reciprocal surface and a free one share a figure, as curves that say which is which.
        split = [key for key in others if key != "reciprocal"]
        if len(rows.drop_duplicates(FACTORS)) > MAX_CURVES:
            several_cases = len(rows.drop_duplicates(["mode", "architecture"])) > 1
            split.append("solver" if several_cases else "reciprocal")
        for suffix, where, part in panels(rows, split):
            varying = [key for key in FACTORS if part[key].nunique() > 1] or ["solver"]
            yield Plot(
                self.name + suffix, self.kind, part, partial(self.drawn, where, part, varying)
            )

    def drawn(self, where: Settings, rows: pd.DataFrame, varying: list[str]) -> Drawing:
        curves = {
            (_word(varying[0], key[0]), ", ".join(map(_word, varying[1:], key[1:]))): curve_rows
            for key, curve_rows in rows.groupby(varying, sort=False)
        }
        canvas, labels = Canvas(rows["trials"].max()), [", ".join(filter(None, k)) for k in curves]
        axes = canvas.figure.add_subplot()
        symbols = self.symbols if varying[0] == "solver" else {}
        styles = dict(zip(labels, looks(list(curves), symbols), strict=True))
        bands = dict(zip(labels, map(self._band, curves.values()), strict=True))
        canvas.draw(axes, bands, styles)
        for label, curve_rows in zip(labels, curves.values(), strict=True):
            has_slope = self.curve is runtime_band and self.x == "cells"
            slope = f" (slope {runtime_exponent(curve_rows)[0]:.2f})" if has_slope else ""
            canvas.legend[label + slope] = styles[label]
        if "certified_bound" in rows and self.curve is mean_band and varying == ["solver"]:
            problems = rows.drop_duplicates(["point", "trial"])
            bands[BOUND] = self._band(problems.assign(score=problems["certified_bound"]))
            axes.plot(*bands[BOUND][:2], **BOUND_LOOK)
            canvas.legend[BOUND] = BOUND_LOOK
            canvas.remarks += gap_notes(rows)[1:]
        if self.baseline:
            style: Style = look(self.symbols[self.baseline]) | {"marker": ""}
            axes.axhline(0, zorder=1.5, **style)
            canvas.legend[f"{self.baseline} (baseline)"] = style
            canvas.remarks += _magnify(axes, bands.values(), self.level or rows["baseline"].mean())
        elif self.measure and not self.measure.is_db:
            canvas.fit_scale_to_means(axes)
        shared = [_word(key, rows[key].iloc[0]) for key in FACTORS if key not in varying]
        named = {"fading": rows["fading"].iloc[0], **where}
        swept = settings({key: value for key, value in named.items() if key not in FACTORS})
        title = ", ".join(filter(None, [*shared, swept]))
        axes.set(
            xlabel=axis_label(self.x),
            ylabel=figure_text(self.y_label, 42),
            title=figure_text(title),
        )
        _scale(axes, rows, self.x, logarithmic=self.curve is runtime_band)
        return canvas.finished(f"{title}. {self.caption}", numbers_of(self.x, bands))


def _magnify(axes: Axes, bands: Iterable[Band], level: float) -> list[str]:
    """Where one solver is far behind, keep the small differences of the others in sight."""
    sizes = [np.abs(band.y).max() for band in bands]
    if not max(sizes) > max(0.1 * abs(level), 10 * min(sizes)) > 0:
        return []
    linear = 10.0 ** np.round(np.log10(0.01 * (abs(level) or max(sizes))))
    axes.set_yscale("symlog", linthresh=linear)
    axes.yaxis.set_major_formatter(lambda y, _: f"{y:g}".replace("-", "−"))
    return [f"The axis is linear within ±{linear:g}, and logarithmic beyond."]


def _word(key: str, value: SettingValue) -> str:
    return setting(key, value) if key == "reciprocal" else str(value)


def _scale(axes: Axes, rows: pd.DataFrame, x: str, logarithmic: bool) -> None:
    if logarithmic:
        axes.set_yscale("log")
    if x == "iteration":
        axes.set_xscale("symlog", linthresh=1, linscale=0.3)
        axes.set_xlim(left=0)
        axes.xaxis.set_major_formatter("{x:g}")
        return
    values = np.sort(rows[x].unique())
    if values[0] > 0 and values[-1] >= 8 * values[0] and np.median(values) < 0.4 * values[-1]:
        axes.set_xscale("log")
        axes.xaxis.set_minor_locator(NullLocator())
    if len(values) <= 9:
        axes.set_xticks(values, [f"{value:g}" for value in values])
    elif values.dtype.kind == "i" and axes.get_xscale() == "linear":
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
