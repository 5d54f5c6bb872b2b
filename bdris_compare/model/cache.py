"""The user's cache folder. Losing what it holds costs only time."""

import os
import sys
from contextlib import suppress
from pathlib import Path


def cache_folder(name: str) -> Path | None:
    """A folder in BDRIS_COMPARE_CACHE, or in the system's usual place. None if unwritable."""
    with suppress(OSError, RuntimeError):
        folder = Path(os.environ.get("BDRIS_COMPARE_CACHE") or _usual()).expanduser() / name
        folder.mkdir(parents=True, exist_ok=True)
        return folder if os.access(folder, os.W_OK) else None
    return None


def _usual() -> Path:
    if sys.platform == "win32":
        return Path(os.environ.get("LOCALAPPDATA") or "~", "bdris_compare", "Cache")
    usual = "~/Library/Caches" if sys.platform == "darwin" else "~/.cache"
    return Path(os.environ.get("XDG_CACHE_HOME") or usual, "bdris_compare")
