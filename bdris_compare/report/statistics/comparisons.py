"""Means with intervals, paired comparisons, and the rule for calling a solver best."""

import itertools
from collections import Counter
from collections.abc import Callable, Iterator
from typing import NamedTuple, Protocol, SupportsFloat

import numpy as np
import pandas as pd

from ...model.arrays import Array
from ..record import Settings
from ..results import baseline_of, record_of, users_solvers
from .intervals import DECIBELS, half_width, log_ratio, slope
from .measures import Measure, measure_of
from .outage import SCORED, in_outage, misses_constraints

STATUSES = ("ok", "infeasible", "error", "timeout", "unsupported")

NEGLIGIBLE = 1e-4
"""Sum-rates closer than this share are tied: that is about where solvers stop iterating."""

TIE = 1e-3
"""A tie is shown, not assumed: the whole interval of the difference lies within this share."""


PLAIN = measure_of({"study": {}})


class Comparison(NamedTuple):
    """One solver against another, on the draws that both solved."""

    draws: int
    difference: float
    ci95: float
    win_rate: float
    tie_rate: float
    verdict: str


Contest = tuple[int, str, str]
"""A point, a mode and an architecture."""


class ContestRow(Protocol):
    """A row about one solver in one contest, as `itertuples` gives it."""

    point: int
    mode: str
    architecture: str
    solver: str


class SummaryRow(ContestRow, Protocol):
    """A row of `summarise`.

    Only a study with constraints has `own_outage` and `unscored`, and only one with a trained
    solver has `training_s`.
    """

    objective_value: float
    objective_value_ci95: float
    infeasible_objective_value: float
    gap_to_bound: float
    violation: float
    runtime_s: float
    runtime_source: str
    mark: str
    heavy_tail: bool
    at_limit: int
    trials: int
    ok: int
    infeasible: int
    error: int
    timeout: int
    own_outage: float
    unscored: int
    training_s: float


class PairRow(ContestRow, Protocol):
    """A row of `paired`. Only a measure in decibels has `difference_db` and `ci95_db`."""

    against: str
    draws: int
    difference: float
    ci95: float
    win_rate: float
    tie_rate: float
    verdict: str
    difference_db: float
    ci95_db: float


def compare(first: pd.Series, second: pd.Series, measure: Measure = PLAIN) -> Comparison:
    """Compare two series of scores by trial. In decibels, the ratio of the means decides."""
    sign = measure.sign
    a, b = (rates.to_numpy() for rates in first.align(second, join="inner"))
    if not len(a):
        return Comparison(0, np.nan, np.nan, np.nan, np.nan, "too few draws")
    gains, sizes = sign * (a - b), np.maximum(abs(a), abs(b))
    mean, half, margins = (
        float(gains.mean()),
        float(half_width(gains, measure.looks)),
        NEGLIGIBLE * sizes,
    )
    if measure.is_db and min(a.mean(), b.mean()) > 0:
        ratio, spread = log_ratio(a, b, measure.looks)
        verdict = _verdict(sign * ratio, spread, level=1)
    else:
        verdict = _verdict(mean, half, level=sizes.mean())
    wins, ties = (gains > margins).mean(), (abs(gains) <= margins).mean()
    return Comparison(len(a), sign * mean, half, float(wins), float(ties), verdict)


def _verdict(lead: float, half: float, level: float) -> str:
    if abs(lead) > half and abs(lead) > NEGLIGIBLE * level:
        return "better" if lead > 0 else "worse"
    return "tie" if abs(lead) + half <= TIE * level else "too few draws"


def marks(rates: dict[str, pd.Series], trials: int, measure: Measure = PLAIN) -> dict[str, str]:
    """Return the mark of each solver that has one.

    A solver that beats every other is "best". Otherwise, the leader and those that it does not
    beat are "tied" if the draws show that they are level, and "undecided" if the draws are too few.

    Only a solver with a feasible result on every draw is marked, and none is if one without beats
    the leader on the draws that it has, or if the leader has nobody to be compared with.
    """
    complete = [name for name, scores in rates.items() if len(scores) == trials]
    if not complete or trials < 2:
        return {}
    leader = max(complete, key=lambda name: measure.sign * rates[name].mean())
    rivals = {name: scores for name, scores in rates.items() if name != leader and len(scores) > 1}
    verdicts = {
        name: compare(rates[leader], scores, measure).verdict for name, scores in rivals.items()
    }
    if not verdicts or "worse" in verdicts.values():
        return {}
    words = {"tie": "tied", "too few draws": "undecided"}
    close = {name: words[verdict] for name, verdict in verdicts.items() if verdict in words}
    marked = {name: mark for name, mark in close.items() if name in complete}
    level = "tied" in marked.values() or set(close.values()) == {"tied"}
    return {leader: "tied" if level else "undecided" if close else "best"} | marked


Rows = dict[str, Array]
"""The columns of one solver in one case at one point. Pandas is slow on so many small parts."""


def contests(frame: pd.DataFrame) -> Iterator[tuple[Settings, dict[str, Rows]]]:
    """Yield for each case at each point the columns that name it, and each solver's rows."""
    contest = ["point", "mode", "architecture", "reciprocal"]
    names = list(dict.fromkeys(["point", *record_of(frame)["study"]["sweep"], *contest]))
    plain = frame.assign(outage=in_outage(frame), missed=misses_constraints(frame))
    plain.attrs = {}
    if plain.duplicated([*contest, "solver", "trial"]).any():
        raise ValueError("these rows come from several runs; make a table of each")
    columns = {name: plain[name].to_numpy() for name in plain if name != "history"}
    groups = sorted(plain.groupby([*contest, "solver"]).indices.items(), key=lambda g: g[1][0])
    places_by_contest: dict[tuple[int | str | bool, ...], dict[str, Array]] = {}
    for (*key, solver), places in groups:
        places_by_contest.setdefault(tuple(key), {})[solver] = places
    firsts = [next(iter(solvers.values()))[0] for solvers in places_by_contest.values()]
    for where, solvers in zip(
        plain[names].iloc[firsts].to_dict("records"), places_by_contest.values(), strict=True
    ):
        yield where, {name: _part(columns, places) for name, places in solvers.items()}


def _part(rows: Rows, which: Array) -> Rows:
    return {name: column[which] for name, column in rows.items()}


def _feasible_rates(solvers: dict[str, Rows], column: str) -> dict[str, pd.Series]:
    ok = {name: (rows, rows["status"] == "ok") for name, rows in solvers.items()}
    return {
        n: pd.Series(rows[column][at], rows["trial"][at])
        for n, (rows, at) in ok.items()
        if at.any()
    }


def _of(function: Callable[[Array], SupportsFloat], values: Array) -> float:
    """Apply the function to the values that are numbers. Return NaN if there are none."""
    numbers = values[pd.notna(values)].astype(float)
    return float(function(numbers)) if len(numbers) else np.nan


def summarise(frame: pd.DataFrame) -> pd.DataFrame:
    """Return a row for each solver in each case and point, unless it declined everything.

    The column `outage` is the share of draws that no solver serves. `trials` and the counts of the
    statuses leave those draws out. `own_outage`, `unscored` and `violation` cover all draws, so
    they do not depend on the other solvers.
    """
    record = record_of(frame)
    drawn, measure = record["study"]["trials"], measure_of(record)
    active = set(frame.loc[frame["status"] != "unsupported", "solver"])
    lines, trained = [], "training_s" in frame and frame["training_s"].notna().any()
    for where, solvers in contests(frame):
        lost = {trial for rows in solvers.values() for trial in rows["trial"][rows["outage"]]}
        marked = marks(_feasible_rates(solvers, measure.column), drawn - len(lost), measure)
        for name, rows in solvers.items():
            if name in active:
                line = _summary(rows, measure, drawn - len(lost), marked.get(name, ""))
                line |= {"outage": len(lost) / drawn} if measure.constrained else {}
                line |= {key: rows[key][0] for key in record.get("solver_sweep", ())}
                line |= {"training_s": _of(np.max, rows["training_s"])} if trained else {}
                line |= _own_outage(rows, drawn) if measure.constrained else {}
                lines.append({**where, "solver": name, **line})
    return pd.DataFrame(lines)


def _own_outage(rows: Rows, draws: int) -> dict[str, float]:
    """Return the share of all draws that a solver misses, and on how many it has no design."""
    scored = int(np.isin(rows["status"], SCORED).sum())
    share = int(rows["missed"].sum()) / draws if scored else np.nan
    return {"own_outage": share, "unscored": draws - scored}


def _summary(all_rows: Rows, measure: Measure, trials: int, mark: str) -> dict[str, float | str]:
    rows = _part(all_rows, ~all_rows["outage"] | (all_rows["status"] == "unsupported"))
    ok, unfit = (_part(rows, rows["status"] == status) for status in STATUSES[:2])
    counts, values = Counter(rows["status"].tolist()), ok[measure.column]
    mean, half, failing = (
        _of(np.mean, values),
        half_width(values),
        _of(np.mean, unfit[measure.column]),
    )
    bound = _of(np.mean, ok.get("certified_bound", ok["upper_bound"]))
    levels = measure.shown(values)
    in_decibels = {
        measure.column: mean,
        f"{measure.column}_ci95": half,
        f"{measure.column.removesuffix('_w')}_{measure.unit.lower()}": measure.shown(mean),
        f"infeasible_{measure.column}": failing,
    }
    return {
        "sum_rate": _of(np.mean, ok["sum_rate"]),
        "sum_rate_ci95": half_width(ok["sum_rate"]),
        "mark": mark,
        "runtime_s": _of(np.median, (ok if len(values) else unfit)["runtime_s"]),
        "runtime_source": all_rows["runtime_source"][0],
        "violation": _of(np.max, all_rows["violation"]),
        "gap_to_bound": 1 - mean / bound if bound else np.nan,
        "infeasible_sum_rate": _of(np.mean, unfit["sum_rate"]),
        "trials": trials,
        **{status: counts[status] for status in STATUSES},
        **(in_decibels if measure.is_db else {}),
        "partial": 0 < len(values) < trials,
        "objective_value": mean,
        "objective_value_ci95": half,
        "infeasible_objective_value": failing,
        "at_limit": ok["stop_reason"].tolist().count("max_iterations"),
        "heavy_tail": measure.rests_on_few(values),
        **(
            {"mean_of_db": _of(np.mean, levels), "mean_of_db_ci95": half_width(levels)}
            if measure.is_db
            else {}
        ),
    }


def entered(summary: pd.DataFrame) -> pd.DataFrame:
    """Return the summary without the cases that a solver declined, or has not reached."""
    tried = summary[["ok", "infeasible", "error", "timeout"]].any(axis=1)
    tried |= summary["violation"].notna()  # Its only designs may be on draws that nobody serves.
    return summary[tried | ((summary["trials"] == 0) & (summary["unsupported"] == 0))]


def paired(frame: pd.DataFrame) -> pd.DataFrame:
    """Compare every pair of solvers in each case and point. The better mean comes first."""
    lines, measure = [], measure_of(record_of(frame))
    for where, solvers in contests(frame):
        rates = _feasible_rates(solvers, measure.column)
        ranked = sorted(
            rates, key=lambda name: (-len(rates[name]), -measure.sign * rates[name].mean())
        )
        for a, b in itertools.combinations(ranked, 2):
            outcome = compare(rates[a], rates[b], measure)._asdict()
            if measure.is_db:
                first, second = (
                    scores.to_numpy() for scores in rates[a].align(rates[b], join="inner")
                )
                ratio, half = log_ratio(first, second, measure.looks)
                outcome |= {"difference_db": DECIBELS * ratio, "ci95_db": DECIBELS * half}
            lines.append({**where, "solver": a, "against": b, **outcome})
    return pd.DataFrame(lines)


def undecided(frame: pd.DataFrame) -> int:
    """Return how many comparisons of the user's solvers with the baseline more draws might decide.

    Without a solver of the user's, all count.
    """
    measure, baseline = measure_of(record_of(frame)), baseline_of(frame)
    user_labels, count = set(users_solvers(frame)) - {baseline}, 0
    for _, solvers in contests(frame):
        rates = _feasible_rates(solvers, measure.column)
        for name in (rates.keys() & user_labels if user_labels else rates.keys()) - {baseline}:
            if baseline in rates:
                outcome = compare(rates[name], rates[baseline], measure)
                count += outcome.draws > 0 and outcome.verdict == "too few draws"
    return count


def runtime_exponent(rows: pd.DataFrame) -> tuple[float, float]:
    """Return the slope of log runtime on log M through the medians, with half its 95% interval."""
    medians = rows.groupby("cells")["runtime_s"].median()
    return slope(np.log(medians.index.to_numpy(float)), np.log(medians.to_numpy()))
