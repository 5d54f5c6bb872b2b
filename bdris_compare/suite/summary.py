"""What `suite` prints."""

import json
from collections.abc import Mapping
from typing import TypedDict

import pandas as pd

from ..model.errors import counted, listing
from ..report.escaping import csv_text
from ..report.notes.remarks import remarks
from ..report.tables.formats import Table
from ..report.tables.summary import RENDERERS
from .scores import Score, certified_gap, results_of, score_of
from .tracks import DRAWS, REFERENCE, TRACKS, VERSION, known

SUITE_FORMAT = 1
CORE_CASES = 9 * sum(track.is_core for track in TRACKS.values())

PUBLIC = (
    "The suite is public, so a score from tuning on it is not a result. Solvers that learn are "
    "trained on other draws."
)


class SolverScore(Score):
    """`shipped` is true if the results came with the suite, and the solver did not run here."""

    shipped: bool


class Scoreboard(TypedDict):
    """The document of --format json."""

    format_version: int
    suite: int
    revision: int
    core_cases: int
    scores: dict[str, SolverScore]
    certified_gaps: dict[str, float | None]
    notes: list[str]


def scoreboard(frames: Mapping[str, pd.DataFrame]) -> Scoreboard:
    """Return the document of --format json."""
    data, here = known(), results_of(frames)
    scores = {
        name: SolverScore(**score_of(results, data["best"]), shipped=False)
        for name, results in here.items()
    }
    for name, results in data["solvers"].items():
        chosen = {track: cases for track, cases in results.items() if track in frames}
        if name not in scores and chosen:
            scores[name] = SolverScore(**score_of(chosen, data["best"]), shipped=True)
    return {
        "format_version": SUITE_FORMAT,
        "suite": VERSION,
        "revision": data["revision"],
        "core_cases": CORE_CASES,
        "scores": scores,
        "certified_gaps": {track: certified_gap(track, data) for track in frames},
        "notes": _notes(frames, scores),
    }


def _notes(frames: Mapping[str, pd.DataFrame], scores: Mapping[str, SolverScore]) -> list[str]:
    notes = []
    for name, score in scores.items():
        if score["beaten"] and not score["shipped"]:
            most = max(score["beaten"], key=lambda problem: problem["by"])
            notes.append(
                f"{name} beats the best known value in {counted(len(score['beaten']), 'problem')}, "
                f"by up to {most['by']:.2%} ({most['track']}, {most['case']}, "
                f"draw {most['trial']}). --save-solutions DIR keeps the designs."
            )
    rows = pd.concat(frames.values(), ignore_index=True)
    rows = rows[rows["status"] != "unsupported"].assign(point=0, constraints=0, training_s=None)
    rows.attrs = next(iter(frames.values())).attrs
    for name in dict.fromkeys(
        n for f in frames.values() for n in f.loc[f["training_s"].notna(), "solver"]
    ):
        spent = (
            f[f["solver"] == name].drop_duplicates(["mode", "architecture"])
            for f in frames.values()
        )
        seconds = sum(rows["training_s"].sum() for rows in spent)
        notes.append(f"{name} was trained for {seconds:,.0f} s in all, off the clock.")
    if len(frames) < len(TRACKS):
        notes.append(f"Only {listing(frames, 'and')} ran, so this is not the suite's score.")
    return [*notes, *remarks(rows, of_means=False), PUBLIC]


def format_scores(board: Scoreboard, style: str) -> str:
    if style == "json":
        return json.dumps(board, indent=2) + "\n"
    if style == "csv":
        rows = [
            {"solver": name}
            | {key: score[key] for key in ("score", "cases", "time_ratio", "shipped")}
            | {track: track_score["score"] for track, track_score in score["tracks"].items()}
            for name, score in board["scores"].items()
        ]
        return csv_text(pd.DataFrame(rows))
    return "\n".join(RENDERERS[style](table) for table in (_by_solver(board), _by_track(board)))


def _by_solver(board: Scoreboard) -> Table:
    rows = []
    for name, solver in board["scores"].items():
        weak = sorted(
            (track_score["score"], track) for track, track_score in solver["tracks"].items()
        )
        rows.append(
            [
                name + (" †" if solver["shipped"] else ""),
                ", ".join(f"{track} {score:.1f}" for score, track in weak[:2] if score < 99.95)
                or "-",
                "-" if solver["score"] is None else f"{solver['score']:.2f}",
                f"{solver['cases']}/{CORE_CASES}",
                _ratio(solver["time_ratio"]),
            ]
        )
    notes = [
        "Score: 100 × mean value / mean best known, averaged over the core cases that the solver "
        "accepts; a failed or infeasible solve is worth nothing. Compare it only at equal cases. "
        f"Time: as a multiple of {REFERENCE}'s on those problems, in the same run."
    ]
    if any(solver["shipped"] for solver in board["scores"].values()):
        notes.append("† Shipped with the suite, and not run here.")
    caption = f"Suite {board['suite']}, revision {board['revision']}: {DRAWS} draws of each case."
    return Table(
        caption, ["solver", "weakest tracks", "score", "cases", "time"], 2, {"": [rows]}, notes
    )


def _ratio(ratio: float | None) -> str:
    return "-" if ratio is None else f"{ratio:.2g}×" if ratio < 99 else f"{ratio:,.0f}×"


def _by_track(board: Scoreboard) -> Table:
    here = {
        name: score["tracks"] for name, score in board["scores"].items() if not score["shipped"]
    }
    blocks: dict[bool, list[list[str]]] = {}
    for track, gap in board["certified_gaps"].items():
        cells = [
            f"{tracks[track]['score']:.2f} ({tracks[track]['cases']})" if track in tracks else "-"
            for tracks in here.values()
        ]
        label = track if TRACKS[track].is_core else f"{track} (further)"
        blocks.setdefault(TRACKS[track].is_core, []).append(
            [label, *cells, "-" if gap is None else f"{gap:.1%}"]
        )
    notes = ["Certified gap: the most by which the best known values may be below the optimum."]
    caption = "Each track's score and number of cases. Further tracks are no part of the score."
    return Table(
        caption,
        ["track", *here, "certified gap"],
        1,
        {"": list(blocks.values())},
        notes + board["notes"],
    )
