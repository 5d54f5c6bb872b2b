"""From the rows of the tracks to each solver's score."""

from collections.abc import Mapping
from typing import TypedDict

import numpy as np
import pandas as pd

from ..report.statistics.measures import measure_of
from .tracks import REFERENCE, TRACKS, DrawValues, Known, Results

BEATEN = 1e-4
"""By this share a value must pass the best known one, to be more than a tolerance's worth."""


class TrackScore(TypedDict):
    score: float
    cases: int


class BeatenValue(TypedDict):
    """A problem in which a solver passes the best known value, `by` a share of it."""

    track: str
    case: str
    trial: int
    by: float


class Score(TypedDict):
    """`score`, `cases` and `time_ratio` cover only the core tracks."""

    score: float | None
    cases: int
    time_ratio: float | None
    tracks: dict[str, TrackScore]
    beaten: list[BeatenValue]


def results_of(frames: Mapping[str, pd.DataFrame]) -> dict[str, Results]:
    """Return each solver's results for the cases that it accepts."""
    results: dict[str, Results] = {}
    for track, frame in frames.items():
        timed = frame[frame["solver"] == REFERENCE].set_index(["mode", "architecture", "trial"])
        for (solver, *case), rows in frame.groupby(["solver", "mode", "architecture"], sort=False):
            results.setdefault(solver, {})
            if (rows["status"] == "unsupported").all():
                continue
            ok = rows[rows["status"] == "ok"].set_index(["mode", "architecture", "trial"])
            both = pd.concat([ok["runtime_s"], timed["runtime_s"]], axis=1).dropna()
            values = dict(
                zip(ok.index.get_level_values("trial"), ok["objective_value"], strict=True)
            )
            results[solver].setdefault(track, {})[" ".join(case)] = {
                "values": [values.get(trial) for trial in rows["trial"]],
                "seconds": both.sum().tolist(),
            }
    return results


def is_minimised(track: str) -> bool:
    return measure_of({"study": TRACKS[track].settings}).sign < 0


def case_score(values: list[float | None], best: list[float], minimised: bool) -> float:
    """Return 100 × mean value / mean best, of the reciprocals if it is minimised.

    A draw without a value adds nothing, and any value adds something. So failing never pays.
    """
    reached, top = np.array(values, float), np.array(best, float)
    if minimised:
        reached, top = 1 / reached, 1 / top
    return float(100 * np.nansum(reached) / top.sum())


def score_of(results: Results, best: DrawValues) -> Score:
    """Return the mean over the core cases, their count, the time, and the same for each track."""
    tracks: dict[str, TrackScore] = {}
    beaten: list[BeatenValue] = []
    core, seconds = [], np.zeros(2)
    for track, cases in results.items():
        minimised, scores = is_minimised(track), []
        for case, result in cases.items():
            scores.append(case_score(result["values"], best[track][case], minimised))
            for trial, (value, top) in enumerate(
                zip(result["values"], best[track][case], strict=True)
            ):
                if value and (by := (top / value if minimised else value / top) - 1) > BEATEN:
                    beaten.append({"track": track, "case": case, "trial": trial, "by": by})
            if TRACKS[track].is_core:
                seconds += result["seconds"]
        core += scores if TRACKS[track].is_core else []
        tracks[track] = {"score": float(np.mean(scores)), "cases": len(scores)}
    return {
        "score": float(np.mean(core)) if core else None,
        "cases": len(core),
        "time_ratio": float(seconds[0] / seconds[1]) if seconds[1] else None,
        "tracks": tracks,
        "beaten": beaten,
    }


def certified_gap(track: str, known: Known) -> float | None:
    """Return how far the best known values can lie below the optimum, as a mean of the cases."""
    bounds, best = known["bound"].get(track, {}), known["best"][track]
    gaps = [1 - sum(best[case]) / sum(bounds[case]) for case in bounds]
    return float(np.mean(gaps)) if gaps else None
