"""The rows of the built-in solvers, kept between runs of a `table` that has no result folder.

Each series has a file in the user's cache folder. Its name is a digest of the series' key and of
the machine, and its first line is a checksum of the rest. A file is replaced whole, so two runs can
share the folder. Whatever goes wrong here only means that a solve is done again.
"""

import hashlib
import json
import os
import time
import uuid
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

from ..execution.job import Row
from ..model.cache import cache_folder
from .store import Store

FORMAT, MOST_BYTES = 1, 100 * 2**20


class RowCache:
    """`environment` is all that a result or a runtime may depend on, besides the series' key."""

    def __init__(self, environment: dict[str, Any]) -> None:
        self.folder, self.environment = cache_folder("rows"), environment
        self.known: dict[str, dict[str, Row]] = {}

    def lend(self, keys: Iterable[str], trials: int, store: Store, run: int) -> list[float]:
        """Put the rows that it has into the store. Returns when each of those solves was made."""
        times = []
        for key in keys:
            done = store.finished(key, trials, False)
            for trial, row in self._rows(key).items():
                if int(trial) < trials and not done[int(trial)]:
                    store.add(
                        run, key, int(trial), row | {"history": bytes.fromhex(row["history"])}
                    )
                    times += [row["made"]] * (row["status"] != "unsupported")
        store.commit()
        return times

    def take(self, keys: Iterable[str], store: Store) -> None:
        """Keep the store's new rows of these series."""
        store.commit()
        with suppress(OSError):
            for key in keys if self.folder else ():
                rows = self._rows(key)
                if new := {str(t): row for t, row in store.reusable(key) if str(t) not in rows}:
                    for row in new.values():
                        row.update(
                            history=(row["history"] or b"").hex(), solution=None, made=time.time()
                        )
                    rows |= new
                    self._write(self._path(key), json.dumps(rows).encode())
        with suppress(OSError):
            self._trim()

    def forget(self, keys: Iterable[str]) -> None:
        """So that rows which are solved anew take their place."""
        self.known |= {key: {} for key in keys if key not in self.known}

    def _path(self, key: str) -> Path:
        name = hashlib.sha256(json.dumps([FORMAT, key, self.environment], sort_keys=True).encode())
        return Path(self.folder or "", f"{name.hexdigest()[:40]}.rows")

    def _rows(self, key: str) -> dict[str, Row]:
        if key not in self.known:
            self.known[key] = {}
            with suppress(OSError, ValueError):
                checksum, text = self._path(key).read_bytes().split(b"\n", 1)
                if self.folder and checksum == _checksum(self._path(key), text):
                    self.known[key] = json.loads(text)
                    os.utime(self._path(key))
        return self.known[key]

    def _write(self, path: Path, text: bytes) -> None:
        partial = path.with_name(f"{uuid.uuid4().hex}.rows")
        try:
            partial.write_bytes(_checksum(path, text) + b"\n" + text)
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)

    def _trim(self) -> None:
        """Drop the files that were used longest ago, down to the limit."""
        files = [(path.stat(), path) for path in self.folder.glob("*.rows")] if self.folder else []
        size = 0
        for status, path in sorted(files, key=lambda file: -file[0].st_mtime):
            if (size := size + max(status.st_size, 4096)) > MOST_BYTES:
                path.unlink()


def _checksum(path: Path, text: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + text).hexdigest().encode()
