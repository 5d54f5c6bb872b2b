"""A figure while it is drawn: seaborn's curves and intervals, their legend, and their caption."""

import re
import statistics
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ..escaping import figure_text
from .bands import Band
from .style import COLUMN_INCHES, PARTIAL, PARTIAL_LOOK, Style

LINE = 0.125
"""The height of a line of text, in inches."""

WIDE_RANGE = 1e3
"""Positive means that differ by more than this factor get a logarithmic axis."""


class Drawing(NamedTuple):
    """`numbers` are those that are drawn."""

    caption: str
    figure: Figure
    numbers: pd.DataFrame


class Canvas:
    """One IEEE column wide. `legend` has a style for each label. A study has `trials` draws."""

    def __init__(self, trials: int, height: float = 2.3) -> None:
        self.figure, self.trials = Figure(figsize=(COLUMN_INCHES, height)), trials
        self.legend: dict[str, Style] = {}
        self.remarks: list[str] = []
        self._drawn: list[Band] = []

    def draw(
        self,
        axes: Axes,
        bands: Mapping[str, Band],
        styles: Mapping[str, Style],
        intervals: str = "band",
        **line: str,
    ) -> None:
        """Draw a curve for each label, with its `intervals` as a "band" or as "bars".

        Seaborn's own interval would be a bootstrap. It is given each estimate between the two ends
        of the table's interval, and draws their median and their range.
        """
        import seaborn as sns

        tidy = pd.DataFrame(
            [
                (label, x, value)
                for label, band in bands.items()
                for x, *values in zip(band.x, band.low, band.y, band.high, strict=True)
                for value in (values if np.isfinite(values).all() else values[1:2])
            ],
            columns=["curve", "x", "y"],
        ).dropna()
        if tidy.empty:
            return
        axes.set(xlabel="x", ylabel="y")  # To add these itself, seaborn would lay out all ticks.
        sns.lineplot(
            tidy,
            x="x",
            y="y",
            hue="curve",
            style="curve",
            palette={label: styles[label]["color"] for label in bands},
            markers={label: styles[label]["marker"] for label in bands},
            dashes="linestyle" not in line and {label: styles[label]["dashes"] for label in bands},
            estimator=lambda values: statistics.median(values.tolist()),
            errorbar=lambda values: (min(ends := values.tolist()), max(ends)),
            err_style=intervals,
            err_kws={"alpha": 0.15, "linewidth": 0} if intervals == "band" else {"elinewidth": 0.5},
            sort=False,
            legend=False,
            ax=axes,
            **{"markerfacecolor": "none", "markeredgecolor": "auto", "markeredgewidth": 0.8} | line,
        )
        axes.set(xlabel="", ylabel="")
        if intervals == "band":  # The markers are staggered, so that equal curves both show.
            for place, curve in enumerate(axes.lines):
                every = max(1, np.size(curve.get_xdata()) // 8)
                curve.set_markevery((place % every, every))
        for band in bands.values():
            self._drawn.append(band)
            if band.draws is not None and (lacking := band.draws < self.trials).any():
                axes.plot(band.x[lacking], band.y[lacking], zorder=3, **PARTIAL_LOOK)

    def fit_scale_to_means(self, axes: Axes) -> None:
        """Use a logarithmic axis for means such as error rates, which a linear one shows as 0."""
        means = np.array([mean for band in self._drawn for mean in band.y])
        positive = means[means > 0]
        if (means < 0).any() or not len(positive) or positive.max() <= WIDE_RANGE * positive.min():
            return
        # An interval may reach below 0, so the means decide where the axis ends.
        highest = np.nanmax(np.concatenate([positive, *(band.high for band in self._drawn)]))
        room = (highest / positive.min()) ** 0.05
        axes.set(yscale="log", ylim=(positive.min() / room, highest * room))
        if (means == 0).any():
            self.remarks.append("A mean of 0 lies below the logarithmic axis.")

    def finished(self, caption: str, numbers: pd.DataFrame) -> Drawing:
        if any(b.draws is not None and (b.draws < self.trials).any() for b in self._drawn):
            self.legend[PARTIAL] = PARTIAL_LOOK
            self.remarks.append("A cross marks a figure from only the draws that were solved.")
        _legend_below(self.figure, self.legend)
        return Drawing(" ".join([caption, *self.remarks]), self.figure, numbers)


def _legend_below(figure: Figure, entries: Mapping[str, Style]) -> None:
    """Put a legend under the axes, where it covers nothing. The figure grows to hold it."""
    handles = [Line2D([], [], **style) for style in entries.values()]
    for columns in range(min(3, len(handles)), 0, -1):
        legend = figure.legend(
            handles,
            ["label"] * len(handles),
            loc="lower center",
            borderaxespad=0.3,
            ncols=columns,
            frameon=False,
            handlelength=2.8,
            handletextpad=0.3,
            columnspacing=0.7,
            labelspacing=0.3,
            borderpad=0,
        )
        # Set afterwards, because a legend drops labels that begin with an underscore.
        for text, label in zip(legend.get_texts(), entries, strict=True):
            text.set_text(figure_text(label))
        width, height = (size / figure.dpi for size in legend.get_window_extent().size)
        if width < COLUMN_INCHES - 0.05 or columns == 1:
            break
        legend.remove()
    figure.set_figheight(figure.get_figheight() + height + 0.05)
    _set_margins(figure, height + 0.08)


def _set_margins(figure: Figure, legend: float) -> None:
    """Set the margins, in inches, by counting lines and digits.

    Matplotlib's own layout takes half of the time.
    """

    def lines(texts: Iterable[str]) -> float:
        """Each further line brings its spacing."""
        return max(1 + 1.4 * text.count("\n") if text else 0 for text in texts)

    first, (down, _) = figure.axes[0], figure.axes[0].get_gridspec().get_geometry()  # type: ignore[union-attr]
    formatter = first.yaxis.get_major_formatter()
    ticks = [
        re.sub(r"\\[a-z]+|[$^{}]", "", t) for t in formatter.format_ticks(list(first.get_yticks()))
    ]
    labels = LINE * lines(a.get_ylabel() for a in figure.axes)
    tall = 0.18 * ("\n" in first.xaxis.get_major_formatter()(0, 0))
    left = 0.19 + labels + 0.052 * max(map(len, ticks))
    bottom = legend + 0.23 + tall + LINE * lines(a.get_xlabel() for a in figure.axes)
    top = 0.12 + LINE * (lines(a.get_title() for a in figure.axes) + lines([figure.get_suptitle()]))
    if formatter.get_offset():  # It stands above the axes, on the left.
        top += LINE
        first.set_title(first.get_title(), fontsize=first.title.get_fontsize(), pad=15)
    height = figure.get_figheight()
    row = (height - top - bottom - 0.22 * (down - 1)) / down
    figure.subplots_adjust(
        left / COLUMN_INCHES,
        bottom / height,
        1 - 0.12 / COLUMN_INCHES,
        1 - top / height,
        0.2,
        0.22 / row,
    )
    for axes in figure.axes:
        width = axes.get_position().width * COLUMN_INCHES
        # A label that is longer than the axes hangs down, where there is room.
        length = 0.052 * max(map(len, axes.get_ylabel().split("\n")))
        middle = 0.5 if down > 1 else min(0.5, 1 + (top - length / 2) / row)
        axes.yaxis.set_label_coords((0.03 + labels - left) / width, middle)
        axes.xaxis.set_label_coords(0.5, -(0.23 + tall) / row)
        if len(axes.get_title()) > 50:  # It would not fit if it were centred over the axes.
            axes.title.set_x((COLUMN_INCHES / 2 - left) / width)
