"""A solver whose options are swept is shown as several, with a label for each value."""

import json

import pandas as pd

from ..model.options import labelled
from .record import record_of
from .statistics.measures import measure_of

UNSET = "none"


def with_variants(frame: pd.DataFrame) -> pd.DataFrame:
    """The column `family` keeps the plain label, and the record's `solver_sweep` has the keys.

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
    return key.rpartition(".")[0] not in ("", "objective", "fading")


def families(frame: pd.DataFrame) -> dict[str, str]:
    """The plain label of each solver."""
    first = frame.drop_duplicates("solver")
    return dict(zip(first["solver"], first.get("family", first["solver"]), strict=True))


FIRST_RELEASE = {
    "joint-lbfgs",
    "manifold-cg",
    "golden-section",
    "sdr",
    "random-phase",
    "passive-mrt",
    "two-stage",
    "closed-form",
}
"""Its records do not say which solvers are built in."""


def users_solvers(frame: pd.DataFrame) -> list[str]:
    """The labels of those that are not built in, and that took part."""
    record = record_of(frame)
    built_in = record.get("built_in", FIRST_RELEASE)
    ours = {choice["label"] for choice in record["study"]["solvers"] if choice["name"] in built_in}
    tried = families(frame[frame["status"] != "unsupported"])
    return [label for label, family in tried.items() if family not in ours]


def baseline_of(frame: pd.DataFrame, chosen: str | None = None) -> str | None:
    """The one that is named, or joint-lbfgs, or else the best built-in one with the most solves."""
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
