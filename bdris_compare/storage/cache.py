"""The rows of the built-in solvers, kept between runs of a `table` that has no result folder.

Each series has a file in the user's cache folder. Its name is a digest of the series' key and of
the machine. Whatever goes wrong here only means that a solve is done again.
"""

import hashlib
import json
import time
from collections.abc import Iterable

from ..execution.job import Row
from ..model.cache import CachedFiles
from ..report.record import Environment
from .store import Store

FORMAT, MOST_BYTES = 1, 100 * 2**20


class RowCache:
    """`environment` is all that a result or a runtime may depend on, besides the series' key."""

    def __init__(self, environment: Environment) -> None:
        self.files, self.environment = CachedFiles("rows", ".rows"), environment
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
        for key in keys if self.files.folder else ():
            rows = self._rows(key)
            if new := {str(t): row for t, row in store.reusable(key) if str(t) not in rows}:
                for row in new.values():
                    history = (row["history"] or b"").hex()
                    row.update(history=history, solution=None, made=time.time())
                rows |= new
                self.files.write(self._name(key), json.dumps(rows).encode())
        self.files.trim(MOST_BYTES)

    def forget(self, keys: Iterable[str]) -> None:
        """Ignore the cached rows of these series, so that rows solved anew take their place."""
        self.known |= {key: {} for key in keys if key not in self.known}

    def _name(self, key: str) -> str:
        name = hashlib.sha256(json.dumps([FORMAT, key, self.environment], sort_keys=True).encode())
        return name.hexdigest()[:40]

    def _rows(self, key: str) -> dict[str, Row]:
        if key not in self.known:
            self.known[key] = json.loads(self.files.read(self._name(key)) or "{}")
        return self.known[key]
