"""Lines for the person at the terminal. Standard output is kept for the table."""

import ctypes
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, redirect_stdout


def terminal(text: str) -> str:
    """Show control characters as escapes, since they could move the cursor or break a line."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def tell(message: str) -> None:
    bars = sys.modules.get("tqdm")  # A progress bar has to step aside.
    with bars.tqdm.external_write_mode(sys.stderr, nolock=True) if bars else nullcontext():
        print(terminal(message), file=sys.stderr, flush=True)


@contextmanager
def output_to_stderr() -> Iterator[None]:
    """Send what other people's code prints, from Python or from C, to standard error."""
    sys.stdout.flush()
    saved = os.dup(1)
    os.dup2(2, 1)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        sys.stdout.flush()
        if os.name == "posix":
            ctypes.CDLL(None).fflush(None)
        os.dup2(saved, 1)
        os.close(saved)
