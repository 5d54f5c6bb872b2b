"""The SQLite file in which every finished solve is kept."""

import json
import math
import sqlite3
import time
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from ..execution.job import FAILURES, Row
from ..files.disk.paths import require_known_format
from ..model.errors import InputError, listing
from ..report.record import Environment, Record, Settings
from .columns import ADDED_COLUMNS, COLUMNS, FIRST_COLUMNS, OF_RUN, columns_in, read_frame

STORE_FORMAT = 5
"""A store is of version 1 until it gets a run that a release of that version would misread."""

STORE_NAME = "results.sqlite"

COMMIT_SECONDS = 0.2
"""How long a row may wait for others to share its commit, which waits for the disk."""

SCHEMA = f"""
BEGIN;
CREATE TABLE runs (id INTEGER PRIMARY KEY, record TEXT NOT NULL);
CREATE TABLE series (run, position, key, columns, PRIMARY KEY (run, position));
CREATE TABLE solves (key, trial, run, {", ".join(FIRST_COLUMNS)}, PRIMARY KEY (key, trial));
PRAGMA user_version = 1;
COMMIT;
"""
REUSABLE = f"status NOT IN {FAILURES} AND unlisted IS NULL"


def require_readable(path: Path) -> None:
    """Refuse a newer or foreign store from its header alone, before anything is written."""
    with suppress(FileNotFoundError, NotADirectoryError), path.open("rb") as file:
        header = file.read(100)
        if header and not header.startswith(b"SQLite format 3"):
            raise InputError(f"{path} is not a result store; choose another folder")
        require_known_format(int.from_bytes(header[60:64]), STORE_FORMAT, str(path))


@contextmanager
def open_store(path: Path | None, write: bool) -> Iterator["Store"]:
    """Open the store at `path`, or a temporary one. Faults of the disk become one line."""
    if path:
        require_readable(path)
    try:
        # By its plain path, since SQLite refuses the URI of a Windows network drive.
        with closing(sqlite3.connect(path.absolute() if path else "", timeout=60)) as connection:
            _prepare(connection, str(path), write)
            store = Store(connection)
            try:
                yield store
            finally:
                store.commit()
    except sqlite3.Error as error:
        advice = "; finished solves are kept: free some disk space and run the same command again"
        full = write and ("full" in str(error) or "I/O" in str(error))
        raise InputError(f"cannot use {path or 'the store'}: {error}{advice * full}") from error


def _prepare(db: sqlite3.Connection, name: str, write: bool) -> None:
    version = db.execute("PRAGMA user_version").fetchone()[0]
    require_known_format(version, STORE_FORMAT, name)
    tables = {table for (table,) in db.execute("SELECT name FROM sqlite_master")}
    if (tables or version) and not (version and tables >= {"runs", "series", "solves"}):
        raise InputError(f"{name} is not a result store; choose another folder")
    if not write:
        db.execute("PRAGMA query_only = ON")
        return
    # A rollback journal works on network file systems, and leaves every commit in the one file.
    db.execute("PRAGMA journal_mode = DELETE")
    if not version:
        db.executescript(SCHEMA)
    db.execute("CREATE TABLE IF NOT EXISTS bounds (run, point, mode, architecture, key)")
    for column in [column for column in ADDED_COLUMNS if column not in columns_in(db)]:
        db.execute(f"ALTER TABLE solves ADD COLUMN {column}")


class Contents(NamedTuple):
    """A run: its record, each series' key and columns, and the key of each case's bounds."""

    record: dict[str, Any]
    series: list[tuple[str, Settings]]
    bounds: list[tuple[int, str, str, str]]


class Store:
    """Solves are filed by what determines them; a run lists the series that belong to it."""

    def __init__(self, connection: sqlite3.Connection) -> None:
        self.db = connection
        self._waiting: list[tuple[str | float | bytes | None, ...]] = []
        self._due = 0.0

    def runs(self) -> list[int]:
        if not columns_in(self.db):  # It was stopped as it was being made.
            return []
        return [run for (run,) in self.db.execute("SELECT id FROM runs ORDER BY id")]

    def record(self, run: int) -> dict[str, Any]:
        row = self.db.execute("SELECT record FROM runs WHERE id = ?", (run,)).fetchone()
        if row is None:
            raise InputError(f"there is no run {run}; use {listing(self.runs())}")
        return dict(json.loads(row[0]))

    def keys(self, run: int) -> set[str]:
        return {key for (key,) in self.db.execute("SELECT key FROM series WHERE run = ?", (run,))}

    def write(self, run: int | None, contents: Contents) -> int:
        """Begin a run, or replace what one says of itself. Returns its number."""
        with self.db:
            record = json.dumps(contents.record)
            run = self.db.execute(
                "INSERT OR REPLACE INTO runs VALUES (?, ?)", (run, record)
            ).lastrowid
            for table in ("series", "bounds"):
                self.db.execute(f"DELETE FROM {table} WHERE run = ?", (run,))
            series = enumerate(contents.series)
            rows = ((run, at, key, json.dumps(shown)) for at, (key, shown) in series)
            self.db.executemany("INSERT INTO series VALUES (?, ?, ?, ?)", rows)
            bounds = ((run, *bound) for bound in contents.bounds)
            self.db.executemany("INSERT INTO bounds VALUES (?, ?, ?, ?, ?)", bounds)
        return run or 0

    def raise_version(self, version: int) -> None:
        if version > self.db.execute("PRAGMA user_version").fetchone()[0]:
            self.db.execute(f"PRAGMA user_version = {version}")

    def amend(self, run: int, environment: Environment) -> None:
        """Add what is known of a run's machines only once it is under way."""
        record = self.record(run)
        record["environment"] |= environment
        with self.db:
            self.db.execute("UPDATE runs SET record = ? WHERE id = ?", (json.dumps(record), run))

    def suppliers(self, keys: Iterable[str]) -> list[Record]:
        """Return the records of the runs that solved these series, under any limits."""
        query = f"SELECT DISTINCT run FROM solves WHERE key BETWEEN ? AND ? AND {REUSABLE}"
        runs = {run for key in keys for (run,) in self.db.execute(query, _siblings(key))}
        return [self.record(run) for run in sorted(runs)]

    def adopt(self, keys: Iterable[str], timeout: float | None, memory_gb: float | None) -> None:
        """Copy into each series the rows, solved under other limits, that are within these."""
        limits = {run: self.record(run)["study"]["memory_gb"] or math.inf for run in self.runs()}
        runs = ", ".join(str(run) for run, gb in limits.items() if gb <= (memory_gb or math.inf))
        fields = ", ".join(("trial", "run", *COLUMNS))
        query = f"""
            INSERT OR REPLACE INTO solves (key, {fields}) SELECT :key, {fields} FROM solves
            WHERE key BETWEEN :low AND :high AND key != :key AND {REUSABLE} AND run IN ({runs})
            AND coalesce(runtime_s, 0) <= :seconds
            AND trial NOT IN (SELECT trial FROM solves WHERE key = :key AND {REUSABLE})"""
        with self.db:
            for key in keys:
                low, high = _siblings(key)
                values = {"key": key, "low": low, "high": high, "seconds": timeout or math.inf}
                self.db.execute(query, values)

    def finished(self, key: str, trials: int, with_solution: bool) -> bytearray:
        """Return for each trial whether it is done. A failed trial is always solved again."""
        query = f"SELECT trial FROM solves WHERE key = ? AND trial < ? AND {REUSABLE}"
        if with_solution:
            query += " AND (solution IS NOT NULL OR status = 'unsupported')"
        flags = bytearray(trials)
        for (trial,) in self.db.execute(query, (key, trials)):
            flags[trial] = 1
        return flags

    def reusable(self, key: str) -> Iterator[tuple[int, Row]]:
        """Yield the trials of a series that need not be solved again, with their rows."""
        query = f"SELECT trial, {', '.join(COLUMNS)} FROM solves WHERE key = ? AND {REUSABLE}"
        for trial, *values in self.db.execute(query, (key,)):
            yield trial, dict(zip(COLUMNS, values, strict=True))

    def declined(self, key: str, trials: int) -> int:
        """Return how many of the finished trials the solver declined."""
        query = f"SELECT count(*) FROM solves WHERE key = ? AND trial < ? AND {REUSABLE}"
        return int(
            self.db.execute(f"{query} AND status = 'unsupported'", (key, trials)).fetchone()[0]
        )

    def add(self, run: int, key: str, trial: int, row: Row) -> None:
        """Queue a row for the next commit."""
        values = [row.get(column) for column in COLUMNS]
        values = [v.encode(errors="replace").decode() if isinstance(v, str) else v for v in values]
        self._waiting.append((key, trial, run, *values))
        self.commit_if_due()

    def distrust(self, run: int, keys: Iterable[str], cause: str) -> None:
        """Keep what a run solved of these series from being reused."""
        self.commit()
        with self.db:
            query = "UPDATE solves SET unlisted = ? WHERE key = ? AND run = ?"
            self.db.executemany(query, ((cause, key, run) for key in keys))

    def commit_if_due(self) -> None:
        if time.monotonic() >= self._due:
            self.commit()

    def commit(self) -> None:
        if not self._waiting:
            return
        began = time.monotonic()
        with self.db:
            self.db.executemany(
                f"INSERT OR REPLACE INTO solves (key, trial, run, {', '.join(COLUMNS)}) "
                f"VALUES (?, ?, ?{', ?' * len(COLUMNS)})",
                self._waiting,
            )
        self._waiting.clear()
        # On a slow disk, commits become rarer, so that they take a twentieth of the time.
        self._due = began + min(10, max(COMMIT_SECONDS, 20 * (time.monotonic() - began)))

    def frame(self, run: int, history: bool = False) -> pd.DataFrame:
        self.commit()
        return read_frame(self.db, self.record, run, history)

    def tracebacks(self, run: int) -> Iterator[str]:
        """Yield a passage for each failed solve."""
        query = f"SELECT columns, trial, traceback {OF_RUN} AND traceback IS NOT NULL"
        arguments = run, self.record(run)["study"]["trials"]
        for text, trial, traceback in self.db.execute(
            f"{query} ORDER BY position, trial", arguments
        ):
            heading = "== {solver}, {mode} {architecture}, point {point}".format(**json.loads(text))
            yield f"{heading}, trial {trial}\n{traceback}\n"

    def training(self, key: str) -> Row | None:
        """Return the row of a training that can be reused."""
        fields = "status", "solution", "history", "training_s"
        query = f"SELECT {', '.join(fields)} FROM solves WHERE key = ? AND {REUSABLE}"
        row = self.db.execute(f"{query} AND status = 'ok'", (key,)).fetchone()
        return row and dict(zip(fields, row, strict=True))

    def solutions(self, key: str, trials: int) -> list[tuple[bytes | None, float | None]]:
        """Return the packed solution and the runtime of each trial."""
        query = "SELECT trial, solution, runtime_s FROM solves WHERE key = ? AND trial < ?"
        by_trial = {trial: rest for trial, *rest in self.db.execute(query, (key, trials))}
        return [tuple(by_trial.get(trial, (None, None))) for trial in range(trials)]  # type: ignore[misc]


def _siblings(key: str) -> tuple[str, str]:
    """Return the range of keys that differ from this one only in the limits, after the space."""
    return (base := key.split()[0]), f"{base}!"
