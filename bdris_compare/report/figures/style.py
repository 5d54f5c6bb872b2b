"""The look of figures: one IEEE column wide, and legible without colour.

Each PDF embeds a subset of its fonts, and cutting that from the whole of STIX takes longer than
drawing the figure.
"""

import functools
import itertools
import logging
import tempfile
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
import pandas as pd
from matplotlib import font_manager

from ...files.disk.paths import scratch_folder

FAMILY = "Report Serif"
LETTERS = [*range(0x20, 0x100), *range(0x391, 0x3CA), 0x2013, 0x2212]

_folders: list[tempfile.TemporaryDirectory[str]] = []


@functools.cache
def font_settings() -> dict[str, str | list[str]]:
    from fontTools import subset, ttLib

    logging.getLogger("fontTools").setLevel(logging.ERROR)
    _folders.append(scratch_folder("bdris-fonts-"))
    for name in ("STIXGeneral.ttf", "STIXGeneralItalic.ttf"):
        font = ttLib.TTFont(
            Path(matplotlib.get_data_path(), "fonts/ttf", name), recalcTimestamp=False
        )
        cutter = subset.Subsetter(
            subset.Options(
                layout_features=[],
                notdef_outline=True,
                glyph_names=True,
                name_IDs=["*"],
                name_legacy=True,
                name_languages=["*"],
            )
        )
        cutter.populate(unicodes=LETTERS)
        cutter.subset(font)
        for entry in font["name"].names:
            if entry.nameID == 1:
                entry.string = FAMILY
        font.save(path := Path(_folders[-1].name, name))
        font_manager.fontManager.addfont(path)
    return {
        "font.family": [FAMILY, "STIXGeneral", "DejaVu Sans"],
        "mathtext.fontset": "custom",
        "mathtext.fallback": "stix",
        "mathtext.it": f"{FAMILY}:italic",
        **{f"mathtext.{style}": FAMILY for style in ("rm", "bf", "bfit", "cal", "sf", "tt")},
    }


COLUMN_INCHES = 3.5
COLOURS = (0, 3, 2, 4, 1, 7, 9, 5, 6)
"""Places in seaborn's colour-blind palette."""
MARKERS = "os^DvPX<>h*"
DASHES = [(), (4, 1.5), (1, 1.2), (5, 1.2, 1, 1.2), (3, 1, 1, 1, 1, 1)]
USUAL_SYMBOLS = {
    "joint-lbfgs": 0,
    "manifold-cg": 2,
    "golden-section": 3,
    "sdr": 4,
    "random-phase": 5,
    "no-surface": 7,
}
"""These look the same in every report, so that the figures of one paper agree."""

Style = dict[str, Any]
"""The arguments of a Matplotlib line."""

BOUND = "certified bound"
BOUND_LOOK: Style = {"color": "black", "linewidth": 0.7, "marker": "", "dashes": (7, 2)}
PARTIAL = "not all draws"
PARTIAL_LOOK: Style = {
    "color": "black",
    "marker": "x",
    "markersize": 7,
    "markeredgewidth": 0.8,
    "linestyle": "none",
}


@contextmanager
def publication_style() -> Iterator[None]:
    import seaborn as sns

    settings: Any = {
        **sns.axes_style("whitegrid", {"axes.edgecolor": "0.3", "grid.color": "0.88"}),
        **dict.fromkeys(("figure.autolayout", "figure.constrained_layout.use"), False),
        **dict.fromkeys(("font.size", "axes.labelsize", "axes.titlesize"), 8),
        **dict.fromkeys(("xtick.labelsize", "ytick.labelsize", "legend.fontsize"), 7),
        **font_settings(),
        "text.usetex": False,
        "pdf.fonttype": 42,  # IEEE refuses Type 3 fonts.
        "axes.titley": 1.0,
        "axes.linewidth": 0.6,
        "grid.linewidth": 0.4,
        "lines.linewidth": 1.0,
        "lines.markersize": 4,
        "savefig.dpi": 300,
    }
    with matplotlib.rc_context(settings), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def look(symbol: int, dash: int | None = None) -> Style:
    """Colour never stands alone: each colour has its marker, and by default its dashes too."""
    import seaborn as sns

    return {
        "color": sns.color_palette("colorblind")[COLOURS[symbol % len(COLOURS)]],
        "marker": MARKERS[symbol % len(MARKERS)],
        "dashes": DASHES[(symbol if dash is None else dash) % len(DASHES)],
        "markerfacecolor": "none",
        "markeredgewidth": 0.8,
    }


def without_line(style: Style) -> Style:
    return {key: value for key, value in style.items() if key != "dashes"} | {"linestyle": "none"}


def looks(keys: Sequence[tuple[str, str]], symbols: Mapping[str, int]) -> list[Style]:
    """Choose colour and marker by the first part of a key, and dashes by the second.

    `symbols` are those of the first parts, where they are solvers.
    """
    firsts, seconds = (list(dict.fromkeys(part)) for part in zip(*keys, strict=True))
    symbols = symbols or {first: index for index, first in enumerate(firsts)}
    return [look(symbols[a], seconds.index(b) if len(seconds) > 1 else None) for a, b in keys]


def solver_symbols(labels: Iterable[str]) -> dict[str, int]:
    """Return the colour and marker of each solver, for `look`."""
    free = (symbol for symbol in itertools.count() if symbol not in USUAL_SYMBOLS.values())
    return {name: USUAL_SYMBOLS[name] if name in USUAL_SYMBOLS else next(free) for name in labels}


def symbols_of(frame: pd.DataFrame) -> dict[str, int]:
    return solver_symbols(frame.loc[frame["status"] != "unsupported", "solver"].unique())
