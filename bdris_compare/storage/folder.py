"""A result folder: the store, and the files that are derived from it."""

import itertools
import json
import os
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import filelock
import pandas as pd

from ..execution.job import FAILURES
from ..files.disk.manifest import OwnFiles
from ..files.disk.paths import base_name, checksum, user_path
from ..messages import tell, terminal
from ..model.errors import InputError
from ..report.escaping import csv_text
from ..report.record import Settings
from .store import STORE_NAME, Contents, Store, open_store, require_readable

CSV, RECORD, TRACEBACKS, REPORT = "results.csv", "run.json", "tracebacks.txt", "report"


@contextmanager
def claim(folder: Path | None) -> Iterator[Store]:
    """Lock and open the folder's store. The lock ends with the process, however that ends."""
    if folder is None:
        with open_store(None, write=True) as store:
            yield store
        return
    if folder.is_file():
        raise InputError(f"{folder} is a file; --out takes a folder")
    try:
        require_readable(folder / STORE_NAME)
        if not (folder / STORE_NAME).exists():
            for name in (CSV, RECORD, TRACEBACKS, REPORT):
                if os.path.lexists(folder / name):
                    raise InputError(
                        f"{folder / name} is not from a store in that folder and would be lost; "
                        "choose another --out"
                    )
        folder.mkdir(parents=True, exist_ok=True)
        with ExitStack() as stack:
            try:
                stack.enter_context(filelock.FileLock(folder / f".{STORE_NAME}.lock", timeout=0))
            except NotImplementedError:
                tell(f"{folder} is on a file system without locks; start no second run in it")
            yield stack.enter_context(open_store(folder / STORE_NAME, write=True))
    except filelock.Timeout:
        raise InputError(
            f"{folder} is in use by another run; wait, or choose another --out"
        ) from None
    except OSError as error:
        raise InputError(f"cannot write in {folder}: {error.strerror}") from error


@dataclass(frozen=True)
class Run:
    """One run of a store. `folder` is None if the results are only in memory."""

    store: Store
    number: int
    folder: Path | None

    def results(self) -> pd.DataFrame:
        """Return the run's rows so far, and bring the folder's files up to date."""
        frame = self.store.frame(self.number)
        if self.folder:
            write_derived(self.folder, self.store, self.number, frame)
        return frame

    def extend(self, contents: Contents) -> None:
        self.store.write(self.number, contents)
        self.write_record()

    def write_record(self) -> None:
        if self.folder:
            with OwnFiles(self.folder) as files:
                files.write(RECORD, _record_text(self.store, self.number))

    def traceback_file(self) -> Path:
        """Return the file of tracebacks. Without a folder, it is a temporary file."""
        if self.folder:
            return self.folder / TRACEBACKS
        path = Path(tempfile.mkdtemp(prefix="bdris-compare-"), TRACEBACKS)
        path.write_text("".join(tracebacks(self.store, self.number)), "utf-8", "backslashreplace")
        return path


def begin_run(folder: Path | None, store: Store, contents: Contents, version: int) -> Run:
    """Record a run. If it does not contain the one before, that one's files are set aside."""
    if folder and (earlier := store.runs()):
        last = earlier[-1]
        then, now = store.record(last)["study"], contents.record["study"]
        # With trials = "auto" under the same cap, it will get as far again.
        resumed = "max_trials" in now and then.get("max_trials") == now["max_trials"]
        contained = store.keys(last) <= {key for key, _ in contents.series}
        if not contained or (then["trials"] > now["trials"] and not resumed):
            aside = _set_aside(folder, store, last)
            tell(
                f"the settings or code differ from the folder's last run, which is kept in {aside}"
            )
        else:
            with _own_files(folder, store, last):  # While they are still that run's.
                pass
    store.raise_version(version)
    run = Run(store, store.write(None, contents), folder)
    run.write_record()
    return run


def _set_aside(folder: Path, store: Store, run: int) -> Path:
    aside = _folder_of(folder, store, run)
    with _own_files(folder, store, run) as here, OwnFiles(aside) as there:
        here.hand_over(there)
    write_derived(aside, store, run, store.frame(run))
    if (folder / REPORT).is_dir():
        from ..report.page.build import names_without_manifest

        with OwnFiles(folder / REPORT) as here, OwnFiles(aside / REPORT) as there:
            # Without a checksum they count as edited, so they are moved and never replaced.
            here.checksums = here.checksums or dict.fromkeys(
                names_without_manifest(here.folder), ""
            )
            here.hand_over(there)
        with suppress(OSError):  # Unless the user's own files are in it.
            (folder / REPORT).rmdir()
    return aside


def _folder_of(folder: Path, store: Store, run: int) -> Path:
    """Return where an earlier run's files go: run-N, unless that is somebody else's."""

    def usable(path: Path) -> bool:
        ours = _holds(path / RECORD, _record_text(store, run)) and not (path / STORE_NAME).exists()
        return ours or not os.path.lexists(path)

    suffixes = itertools.chain([""], (f"-{number}" for number in itertools.count(2)))
    return next(filter(usable, (folder / f"run-{run}{suffix}" for suffix in suffixes)))


def _own_files(folder: Path, store: Store, run: int) -> OwnFiles:
    """In a folder without a manifest, a file is known as ours by holding what the store gives."""
    files = OwnFiles(folder)
    if not files.checksums and (folder / RECORD).is_file():
        expected = {RECORD: _record_text(store, run), TRACEBACKS: "".join(tracebacks(store, run))}
        with suppress(OSError, KeyError), (folder / CSV).open(errors="replace") as file:
            expected[CSV] = csv_text(store.frame(run)[file.readline().strip().split(",")])
        for name in (RECORD, CSV, TRACEBACKS):
            if (folder / name).is_file():
                same = name in expected and _holds(folder / name, expected[name])
                files.checksums[name] = checksum(folder / name) if same else ""
    return files


def _holds(path: Path, text: str) -> bool:
    return path.is_file() and path.read_text(encoding="utf-8", errors="replace") == text


def _record_text(store: Store, run: int) -> str:
    return json.dumps(store.record(run), indent=2) + "\n"


def write_derived(folder: Path, store: Store, run: int, frame: pd.DataFrame) -> None:
    with _own_files(folder, store, run) as files:
        files.write(CSV, csv_text(frame.drop(columns="history", errors="ignore")))
        files.write(RECORD, _record_text(store, run))
        if frame["status"].isin(FAILURES).any():
            files.write(TRACEBACKS, tracebacks(store, run))
        else:
            files.remove(TRACEBACKS)


def tracebacks(store: Store, run: int) -> Iterator[str]:
    """Yield the lines of tracebacks.txt."""
    for passage in store.tracebacks(run):
        yield from (f"{terminal(line)}\n" for line in passage.split("\n"))


@contextmanager
def reading(folder: Path, run: int | None) -> Iterator[tuple[Store, int]]:
    if not (folder / STORE_NAME).is_file():
        raise InputError(f"{folder} holds no {STORE_NAME}; name the --out folder of a run")
    with open_store(folder / STORE_NAME, write=False) as store:
        if not (runs := store.runs()):
            raise InputError(f"{folder} holds no run yet")
        yield store, runs[-1] if run is None else run


def kept_in(folder: Path | None) -> list[dict[str, Settings]]:
    """Return what each run of the folder says of the draws that it kept, the latest first."""
    if folder is None or not (folder / STORE_NAME).is_file():
        return []
    with open_store(folder / STORE_NAME, write=False) as store:
        draws_by_run = [store.record(run).get("kept_draws", {}) for run in reversed(store.runs())]
    # The folder may have been moved.
    return [
        {
            name: kept | {"file": str(folder / base_name(kept["file"]))}
            for name, kept in kept_draws.items()
        }
        for kept_draws in draws_by_run
    ]


def load_results(folder: str | Path, run: int | None = None, history: bool = False) -> pd.DataFrame:
    """Return the rows of a folder's latest run, or an earlier one. `history` adds that column."""
    with reading(user_path(folder), run) as (store, chosen):
        return store.frame(chosen, history)


def write_report(folder: str | Path, run: int | None = None, baseline: str | None = None) -> Path:
    """Rebuild results.csv, the tables, the figures and the page. Returns the page's path.

    `baseline` is the solver from which figures show differences, in place of the study's own.
    """
    from ..report.page.build import build_report

    folder = user_path(folder)
    with reading(folder, run) as (store, chosen):
        frame = store.frame(chosen, store.record(chosen)["study"]["figure"] == "convergence")
        target = folder if chosen == store.runs()[-1] else _folder_of(folder, store, chosen)
        write_derived(target, store, chosen, frame)
    return build_report(frame, target / REPORT, baseline)
