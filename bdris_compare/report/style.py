"""The look of figures: one IEEE column wide, and legible without colour."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import matplotlib
import seaborn as sns
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ..model.arrays import Array
from .escaping import figure_text

COLUMN_INCHES = 3.5
COLOURS = [sns.color_palette("colorblind")[index] for index in (0, 3, 2, 4, 1, 7, 9, 5)]
MARKERS = "os^DvPX<>h*"
DASHES = ["-", (0, (4, 1.5)), (0, (1, 1.2)), (0, (5, 1.2, 1, 1.2)), (0, (3, 1, 1, 1, 1, 1))]


class Plot(NamedTuple):
    name: str
    caption: str
    figure: Figure


@contextmanager
def publication_style() -> Iterator[None]:
    sizes = ("font.size", "axes.labelsize", "axes.titlesize")
    small = ("xtick.labelsize", "ytick.labelsize", "legend.fontsize")
    settings: Any = {
        **sns.axes_style("whitegrid"),
        **dict.fromkeys(sizes, 8),
        **dict.fromkeys(small, 7),
        "font.family": ["STIXGeneral", "DejaVu Sans"],
        "mathtext.fontset": "stix",
        "text.usetex": False,
        "pdf.fonttype": 42,  # IEEE refuses Type 3 fonts.
        "axes.edgecolor": "0.3",
        "axes.linewidth": 0.6,
        "grid.linewidth": 0.4,
        "grid.color": "0.88",
        "lines.linewidth": 1.0,
        "lines.markersize": 4,
        "savefig.dpi": 300,
    }
    with matplotlib.rc_context(settings), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def look(symbol: int, dash: int | None = None) -> dict[str, Any]:
    """Colour never stands alone: each colour has its marker, and by default its dashes too."""
    return {
        "color": COLOURS[symbol % len(COLOURS)],
        "marker": MARKERS[symbol % len(MARKERS)],
        "linestyle": DASHES[(symbol if dash is None else dash) % len(DASHES)],
        "markerfacecolor": "none",
        "markeredgecolor": COLOURS[symbol % len(COLOURS)],
        "markeredgewidth": 0.8,
    }


def looks(keys: Sequence[tuple[str, str]]) -> dict[tuple[str, str], dict[str, Any]]:
    """Colour and marker by the first part of a key, and dashes by the second."""
    firsts, seconds = (list(dict.fromkeys(part)) for part in zip(*keys, strict=True))
    if len(firsts) == 1 or len(seconds) == 1:
        return {key: look(index) for index, key in enumerate(keys)}
    return {key: look(firsts.index(key[0]), seconds.index(key[1])) for key in keys}


def column_figure(height: float = 2.3) -> Figure:
    return Figure(figsize=(COLUMN_INCHES, height), layout="constrained")


def draw_curve(
    axes: Any, x: Array, y: Array, low: Array, high: Array, style: dict[str, Any]
) -> None:
    """A line with its confidence band. Markers are staggered, so that equal curves both show."""
    every = max(1, len(x) // 8)
    marks = (len(axes.lines) % every, every)
    sns.lineplot(x=x, y=y, ax=axes, estimator=None, markevery=marks, legend=False, **style)
    axes.fill_between(x, low, high, color=style["color"], alpha=0.15, linewidth=0)


def legend_below(figure: Figure, entries: dict[str, dict[str, Any]]) -> None:
    """A legend under the axes, where it covers nothing. The figure grows to hold it."""
    handles = [Line2D([], [], **style) for style in entries.values()]
    for columns in (3, 2, 1):
        legend = figure.legend(
            handles,
            ["label"] * len(handles),
            loc="outside lower center",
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
