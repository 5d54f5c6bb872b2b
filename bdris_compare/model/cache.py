"""The user's cache folder. Losing what it holds costs only time."""

import hashlib
import os
import sys
import uuid
from contextlib import suppress
from pathlib import Path


class CachedFiles:
    """A folder of the cache. The first line of each file is a checksum of its name and the rest.

    A file is replaced whole, so two runs can share the folder. Nothing here raises an OSError.
    """

    def __init__(self, name: str, ending: str) -> None:
        """Only files with the `ending` are ever deleted, since the folder may be the user's."""
        self.folder, self.ending = _cache_folder(name), ending

    def read(self, name: str) -> bytes | None:
        """Return what was written under this name, or None if that is missing or damaged."""
        name += self.ending
        with suppress(OSError, ValueError):
            if self.folder:
                checksum, contents = (self.folder / name).read_bytes().split(b"\n", 1)
                if checksum == _checksum(name, contents):
                    with suppress(OSError):
                        os.utime(self.folder / name)
                    return contents
        return None

    def write(self, name: str, contents: bytes) -> None:
        if not self.folder:
            return
        name, partial = name + self.ending, self.folder / (uuid.uuid4().hex + self.ending)
        with suppress(OSError):
            try:
                partial.write_bytes(_checksum(name, contents) + b"\n" + contents)
                partial.replace(self.folder / name)
            finally:
                partial.unlink(missing_ok=True)

    def trim(self, most_bytes: int) -> None:
        """Drop the files that were used longest ago, down to the limit."""
        with suppress(OSError):
            paths = self.folder.glob(f"*{self.ending}") if self.folder else ()
            files = [(path.stat(), path) for path in paths]
            size = 0
            for status, path in sorted(files, key=lambda file: -file[0].st_mtime):
                if (size := size + max(status.st_size, 4096)) > most_bytes:
                    path.unlink()


def _checksum(name: str, contents: bytes) -> bytes:
    return hashlib.sha256(name.encode() + contents).hexdigest().encode()


def _cache_folder(name: str) -> Path | None:
    """Return a folder in BDRIS_COMPARE_CACHE or in the system's usual place, if it is writable."""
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
