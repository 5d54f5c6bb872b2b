"""What a frame of results says of itself: its record, its solvers and its outages."""

import json
from collections.abc import Sequence
from typing import Any

import pandas as pd

from ..compatibility import FIRST_SOLVERS
from ..experiment.settings.scenario import CATALOGUES
from ..model.errors import InputError, counted, listing
from ..model.options import labelled
from .record import Environment, Record
from .statistics.measures import measure_of

BYSTANDERS = ("bdris-compare", "pandas", "distributed")
"""These change no solve, or are covered by the digest of the code."""


def record_of(frame: pd.DataFrame) -> dict[str, Any]:
    if "record" not in frame.attrs:
        raise InputError("this frame has no run record; pass one from run_study or load_results")
    return dict(json.loads(frame.attrs["record"]))


def timing_warnings(frame: pd.DataFrame) -> list[str]:
    """Return warnings that say why the runtimes of these rows may not be comparable."""
    cpus = frame.loc[frame["runtime_s"].notna(), "cpu"].dropna().unique()
    warnings = crowding(record_of(frame).get("solved_in", []))
    if len(cpus) > 1:
        warnings.insert(0, f"Warning: the runtimes mix hardware ({listing(sorted(cpus), 'and')}).")
    return warnings


def crowding(environments: Sequence[Environment]) -> list[str]:
    hosts = [environment.get("busiest_host", environment) for environment in environments]
    loads = [(h["jobs"] / h["cores"], h["jobs"], h["cores"]) for h in hosts if h.get("jobs")]
    share, jobs, cores = max(loads, default=(0, 0, 0))
    warning = (
        f"Warning: runtimes are inflated where {jobs} workers shared {counted(cores, 'core')}; "
        "for fair ones, solve anew with no more jobs than cores."
    )
    return [warning] if share > 1 else []


def version_warning(frame: pd.DataFrame) -> list[str]:
    record = record_of(frame)
    if others := other_versions(record["environment"], record.get("solved_in", [])):
        return [
            f"Warning: reused or remote solves had other library versions: {', '.join(others)}."
        ]
    return []


def other_versions(here: Environment, environments: Sequence[Environment]) -> list[str]:
    """Return a text such as "numpy 2.3.1 (here 2.4.0)" for each library that differs."""
    versions = {"Python": here["python"], **here["packages"]}
    differences: dict[str, None] = {}
    for there in environments:
        local = {"Python": there.get("python", versions["Python"]), **there.get("packages", {})}
        for packages in there.get("worker_packages", [local]):
            for name, version in packages.items():
                if versions.get(name, version) != version and name not in BYSTANDERS:
                    differences[f"{name} {version} (here {versions[name]})"] = None
    return list(differences)


UNSET = "none"


def with_variants(frame: pd.DataFrame) -> pd.DataFrame:
    """Return the frame with a solver label for each value of a swept solver option.

    The column `family` keeps the plain label, and the record's `solver_sweep` has the keys.
    A swept setting that is off at some points has `UNSET` there, since pandas drops an empty key.
    """
    record = record_of(frame)
    sweep = record["study"]["sweep"]
    for key in (key for key in sweep if None in sweep[key] and not _is_a_solvers(key)):
        frame = frame.assign(**{key: frame[key].astype(object).where(frame[key].notna(), UNSET)})
    keys = [key for key in sweep if _is_a_solvers(key)]
    if not keys:
        return frame
    record["solver_sweep"] = {key: sweep.pop(key) for key in keys}

    def label(solver: str, *cells: object) -> str:
        # A column with gaps turns whole numbers into floats.
        return labelled(
            solver,
            {
                key.rpartition(".")[2]: next(
                    (v for v in record["solver_sweep"][key] if v == cell), cell
                )
                for key, cell in zip(keys, cells, strict=True)
                if not pd.isna(cell)
            },
        )

    labels = [label(*row) for row in frame[["solver", *keys]].itertuples(index=False, name=None)]
    frame = frame.assign(family=frame["solver"], solver=labels)
    frame.attrs = {"record": json.dumps(record)}
    return frame


def _is_a_solvers(key: str) -> bool:
    return key.rpartition(".")[0] not in ("", *CATALOGUES)


def families(frame: pd.DataFrame) -> dict[str, str]:
    """Return the plain label of each solver."""
    first = frame.drop_duplicates("solver")
    return dict(zip(first["solver"], first.get("family", first["solver"]), strict=True))


def users_solvers(frame: pd.DataFrame) -> list[str]:
    """Return the labels of the solvers that are not built in, and that took part."""
    record = record_of(frame)
    built_in = record.get("built_in", FIRST_SOLVERS)
    ours = {choice["label"] for choice in record["study"]["solvers"] if choice["name"] in built_in}
    tried = families(frame[frame["status"] != "unsupported"])
    return [label for label, family in tried.items() if family not in ours]


def baseline_of(frame: pd.DataFrame, chosen: str | None = None) -> str | None:
    """Return the named baseline, or joint-lbfgs, or the best built-in one with the most solves."""
    if chosen := chosen or record_of(frame)["study"].get("baseline"):
        return str(chosen)
    measure = measure_of(record_of(frame))
    scores = frame[frame["status"] == "ok"].groupby("solver", sort=False)[measure.column]
    counts, means = scores.size(), measure.sign * scores.mean()
    if "joint-lbfgs" in counts:
        return "joint-lbfgs"
    others = counts.index.drop(users_solvers(frame), errors="ignore")
    if not len(others):
        return str(counts.idxmax()) if len(counts) else None
    return str(max(others, key=lambda name: (counts[name], means[name])))


PROBLEM = ["point", "mode", "architecture", "trial"]


def users_of(rows: pd.DataFrame) -> pd.Series:
    """Return how many users each row's mode has."""
    front = rows["reflective_users"].where(rows["mode"] != "transmissive", 0)
    return front + rows["transmissive_users"].where(rows["mode"] != "reflective", 0)


def unused_in(record: Record) -> set[str]:
    """Return the keys whose values would misdescribe the run, since they had no effect on it."""
    unused = set(record.get("unused", ()))
    is_set = record.get("direct_link_drawn", record["study"].get("direct_link"))
    if is_set is False and record.get("system_facts", {}).get("direct_path", False) is not False:
        unused.add("direct_link")  # The system has, or may have, one of its own.
    return unused
