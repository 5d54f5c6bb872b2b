"""All of a run's figures as files' bytes, made on all cores where there are many."""

import gc
import io
import multiprocessing
import signal
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, NamedTuple

import pandas as pd
from matplotlib.backends.backend_agg import FigureCanvasAgg
from PIL import Image

from ...processes import COLLECT_AFTER, THREAD_SETTINGS, import_seaborn_quickly
from ..escaping import csv_text
from .charts import Plot
from .components import component_plots
from .curves import curve_plots, headline_plots
from .rankings import solver_plots
from .style import publication_style

FEW, DPI = 10, 300
"""So many figures are done sooner than another process would start."""

MANY_ROWS = 500_000
"""A frame with more is not copied to other processes."""


class Rendered(NamedTuple):
    """`files` are by their ending. `preview` is a small WebP image for the page."""

    caption: str
    files: dict[str, bytes]
    preview: bytes


def plots_of(frame: pd.DataFrame, baseline: str | None = None) -> list[Plot]:
    return [
        *headline_plots(frame, baseline),
        *component_plots(frame),
        *curve_plots(frame, baseline),
        *solver_plots(frame),
    ]


def render(plot: Plot) -> Rendered:
    with publication_style():
        caption, figure, numbers = plot.draw()
        figure.savefig(pdf := io.BytesIO(), format="pdf", metadata={"CreationDate": None})
        figure.set_dpi(DPI)
        (canvas := FigureCanvasAgg(figure)).draw()
    image = Image.frombuffer("RGBA", canvas.get_width_height(), canvas.buffer_rgba()).convert("RGB")
    image.save(png := io.BytesIO(), "png", dpi=(DPI, DPI), compress_level=3)
    image.reduce(2).save(preview := io.BytesIO(), "webp", quality=85, method=0)
    numbers = csv_text(numbers).encode(errors="backslashreplace")
    files = {"png": png.getvalue(), "pdf": pdf.getvalue(), "csv": numbers}
    return Rendered(caption, files, preview.getvalue())


@contextmanager
def rendering(
    frame: pd.DataFrame, baseline: str | None
) -> Iterator[Callable[[], list[tuple[Plot, Rendered]]]]:
    """Other processes begin at once. The function that it gives does the rest, and returns all."""
    import loky

    plots = plots_of(frame, baseline)
    waiting, done = deque(range(len(plots))), dict[int, Rendered]()
    helpers = min(loky.cpu_count() - 1, 7, (len(plots) - 1) // FEW)
    if len(frame) > MANY_ROWS or multiprocessing.current_process().daemon:
        helpers = 0

    def take(pop: Callable[[], int], make: Callable[[int], Rendered]) -> None:
        while True:
            try:
                index = pop()
            except IndexError:
                return
            done[index] = make(index)

    def finish() -> list[tuple[Plot, Rendered]]:
        take(waiting.pop, lambda index: render(plots[index]))
        for helper in running:
            helper.result()
        return [(plot, done[index]) for index, plot in enumerate(plots)]

    pool: Any = helpers and loky.ProcessPoolExecutor(
        helpers, initializer=_begin, initargs=(frame, baseline), env=THREAD_SETTINGS
    )
    with ThreadPoolExecutor(helpers or 1) as threads:
        try:
            running = [
                threads.submit(take, waiting.popleft, lambda at: pool.submit(_render, at).result())
                for _ in range(helpers)
            ]
            yield finish
        finally:
            waiting.clear()
            if pool:
                pool.shutdown(kill_workers=True)


_plots: list[Plot] = []


def _begin(frame: pd.DataFrame, baseline: str | None) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    gc.set_threshold(COLLECT_AFTER)
    import_seaborn_quickly()
    _plots[:] = plots_of(frame, baseline)


def _render(index: int) -> Rendered:
    return render(_plots[index])
