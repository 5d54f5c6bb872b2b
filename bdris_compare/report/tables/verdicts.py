"""What the page opens with: who leads in each case, and how the user's solvers fare."""

import shlex
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import pandas as pd

from ...model.errors import listing
from ..record import Record
from ..results import record_of, users_solvers
from ..statistics.comparisons import Contest, PairRow, SummaryRow
from ..statistics.measures import measure_of
from .formats import Block, Strong, Table
from .numbers import every_draw_ok

CONTEST = ["point", "mode", "architecture"]
VERDICTS = {"better": "clear", "tie": "tied", "too few draws": "too few draws to tell"}


def _complete(summary: pd.DataFrame, record: Record) -> pd.DataFrame:
    """Return the solvers that can lead, best first in each contest. `top` is the leader's mean.

    One that has no such rival in its contest leads nothing.
    """
    rows = summary[(summary["ok"] == summary["trials"]) & (summary["ok"] > 0)]
    rows = rows[rows.duplicated(CONTEST, keep=False)]
    rows = rows.assign(score=measure_of(record).sign * rows["objective_value"])
    rows = rows.assign(top=rows.groupby(CONTEST)["score"].transform("max"))
    rows["contest"] = rows.groupby(CONTEST, sort=False).ngroup()
    return rows.sort_values(["contest", "score"], ascending=[True, False], kind="stable")


def span(shares: Iterable[float]) -> str:
    values = sorted(100 * share for share in shares)
    low, high = (
        f"{value:z.2f}" if abs(value) < 1 else f"{value:.1f}" for value in (values[0], values[-1])
    )
    return f"{low}%" if low == high else f"{low} to {high}%"


def leaders_sentences(summary: pd.DataFrame, record: Record) -> list[str]:
    """Return a sentence for each solver, the best first."""
    if summary.empty or (rows := _complete(summary, record))["solver"].nunique() < 2:
        return []
    rows["behind"] = measure_of(record)._replace(sign=1).shortfall(rows["score"], rows["top"])
    rows["leads"] = ~rows.duplicated("contest")
    noun = "cases and points" if record["study"]["sweep"] else "cases"
    sentences = []
    for solver in (
        rows.groupby("solver", sort=False)["behind"].mean().sort_values(kind="stable").index
    ):
        contests = rows[rows["solver"] == solver]
        parts = []
        if leads := contests["leads"].sum():
            parts.append(
                f"has the best mean {measure_of(record).name} in {leads} of {len(contests)} {noun}"
            )
        if len(rest := contests.loc[~contests["leads"], "behind"]):
            parts.append(f"is {span(rest)} behind the leader")
        sentences.append(f"{solver} {', and otherwise '.join(parts)}.")
    return sentences


def leaders_table(summary: pd.DataFrame, pairs: pd.DataFrame, record: Record) -> Table | None:
    """Return a table of each solver that leads a case at some point, against the second there."""
    if summary.empty or (rows := _complete(summary, record)).empty:
        return None
    verdicts = {}
    for pair in pairs.itertuples():
        verdicts[pair.point, pair.mode, pair.architecture, pair.solver, pair.against] = pair.verdict
    lead_rows = []
    for contest, ranked in rows.groupby(CONTEST, sort=False):
        first, second = ranked.iloc[0], ranked.iloc[1]
        lead = (first.score - second.score) / abs(second.score) if second.score else float("nan")
        verdict = VERDICTS.get(verdicts.get((*contest, first.solver, second.solver), ""), "")
        case = f"{first['mode']} {first.architecture}"
        lead_rows.append((case, first.solver, second.solver, lead, verdict))
    leads = pd.DataFrame(lead_rows, columns=["case", "leader", "second", "lead", "verdict"])
    swept, blocks = summary["point"].nunique() > 1, list[Block]()
    for case, points in leads.groupby("case", sort=False):
        blocks.append([])
        for leader, led_points in points.groupby("leader", sort=False):
            close = led_points[led_points["lead"].notna()]
            counts = close["verdict"].value_counts().items()
            blocks[-1].append(
                [
                    "" if blocks[-1] else case,
                    Strong(
                        f"{leader} ({len(led_points)} of {len(points)} points)" if swept else leader
                    ),
                    span(close["lead"]) if len(close) else "-",
                    listing(close["second"].unique()) or "-",
                    ", ".join(f"{words} at {n}" if swept else words for words, n in counts),
                ]
            )
    caption = (
        f"By the mean, among solvers with {every_draw_ok(summary)}; verdicts are from paired "
        "differences."
    )
    return Table(caption, ["case", "leader", "by", "over", "verdict"], 5, {"": blocks}, [])


WORDS = {"better": "wins", "tie": "ties", "worse": "loses", "too few draws": "is undecided"}
OPPOSITE = {"better": "worse", "worse": "better"}
LACKING = "lacks draws"


class Duel(NamedTuple):
    """In one case at one point. `lead` is a share of the rival's mean, and `time` a ratio.

    `draws` counts the draws that both solved, and `solved` those of the user's solver.
    """

    case: str
    rival: str
    outcome: str
    lead: float
    time: float
    draws: int = 0
    solved: int = 0


class Standing(NamedTuple):
    solver: str
    sentences: list[str]
    table: Table | None


def standings(frame: pd.DataFrame, summary: pd.DataFrame, pairs: pd.DataFrame) -> list[Standing]:
    record, user_labels = record_of(frame), users_solvers(frame)
    pair_rows = {
        (p.point, p.mode, p.architecture, p.solver, p.against): p for p in pairs.itertuples()
    }
    duels: dict[str, list[Duel]] = {solver: [] for solver in user_labels}
    sign = measure_of(record).sign
    for contest, rows in summary.groupby(CONTEST, sort=False) if user_labels else ():
        entered = [row for row in rows.itertuples() if row.trials > row.unsupported]
        for row in (row for row in entered if row.solver in user_labels):
            rivals = [other for other in entered if other.ok and other.solver != row.solver]
            if rivals:
                contest_duels = [_duel(row, rival, contest, pair_rows, sign) for rival in rivals]
                duels[row.solver].append(_hardest(contest_duels, rivals, sign))
    noun = "cases and points" if record["study"]["sweep"] else "cases"
    trials = record["study"]["trials"]
    return [
        Standing(name, _sentences(name, solver_duels, noun, trials), _table(solver_duels))
        for name, solver_duels in duels.items()
    ]


def _hardest(duels: list[Duel], rivals: list[SummaryRow], sign: int) -> Duel:
    """Return the duel with the best of the other solvers, whoever wrote them.

    It is the best of those with the most draws, unless one with fewer wins on those that it has.
    """
    pairs = list(zip(duels, rivals, strict=True))
    best = max(pairs, key=lambda pair: (pair[1].ok, sign * pair[1].objective_value))[0]
    lost = [duel for duel in duels if duel.outcome == WORDS["worse"]]
    if not lost or best.outcome in (WORDS["worse"], LACKING):
        return best
    return min(lost, key=lambda duel: duel.lead)


def _duel(
    row: SummaryRow,
    rival: SummaryRow,
    contest: Contest,
    pairs: Mapping[tuple[*Contest, str, str], PairRow],
    sign: int,
) -> Duel:
    case, time = f"{row.mode} {row.architecture}", row.runtime_s / (rival.runtime_s or float("nan"))
    if row.ok < rival.ok:
        return Duel(case, rival.solver, LACKING, float("nan"), time)
    if pair := pairs.get((*contest, row.solver, rival.solver)):
        verdict, difference = pair.verdict, pair.difference
    else:
        pair = pairs[*contest, rival.solver, row.solver]
        verdict, difference = OPPOSITE.get(pair.verdict, pair.verdict), -pair.difference
    lead = sign * difference / (abs(rival.objective_value) or float("nan"))
    return Duel(case, rival.solver, WORDS[verdict], lead, time, pair.draws, row.ok)


def _sentences(solver: str, duels: list[Duel], noun: str, trials: int) -> list[str]:
    if not duels:
        return [f"{solver} has no rival with a feasible design in any case."]
    counts = Counter(duel.outcome for duel in duels)
    parts = [f"{word} in {counts[word]}" for word in (*WORDS.values(), LACKING) if counts[word]]
    rivals = [name for name, _ in Counter(duel.rival for duel in duels).most_common()]
    sentences = [
        f"{solver} {listing(parts, 'and')} of {len(duels)} {noun}, "
        f"against the best other solver in each ({listing(rivals)})."
    ]
    ahead, behind = ([d.lead * sign for d in duels if d.lead * sign > 0] for sign in (1, -1))
    if parts := [f"{span(by)} {way}" for by, way in ((ahead, "ahead"), (behind, "behind")) if by]:
        sentences.append(f"Its mean is {', or '.join(parts)}.")
    if (times := _times(duels)) != "-":
        sentences.append(f"It takes {times} times as long.")
    if partial := [duel for duel in duels if duel.outcome != LACKING and duel.draws < trials]:
        fewest = min(partial, key=lambda duel: duel.draws)
        sentences.append(
            f"This covers only the draws that both solved: in {fewest.case}, as few as "
            f"{fewest.draws:,} of {trials:,}, where {solver} solved {fewest.solved:,}."
        )
    if counts[LACKING]:
        sentences.append("Where it lacks draws, it failed or was infeasible; the notes say why.")
    for rival in [duel.rival for duel in duels if duel.outcome == WORDS["too few draws"]][:1]:
        sentences.append(
            f"With --trials auto --baseline {shlex.quote(rival)}, draws are added until the "
            "comparisons with that solver are decided."
        )
    return sentences


def _table(duels: list[Duel]) -> Table | None:
    cases: dict[str, list[Duel]] = {}
    for duel in duels:
        cases.setdefault(duel.case, []).append(duel)
    block: Block = []
    for case, case_duels in cases.items():
        counts = Counter(duel.outcome.removeprefix("is ") for duel in case_duels).most_common()
        outcome = ", ".join(f"{word} {n}" if len(case_duels) > 1 else word for word, n in counts)
        rivals = listing(dict.fromkeys(duel.rival for duel in case_duels))
        block.append(
            [
                case,
                Strong(outcome) if "wins" in outcome else outcome,
                rivals,
                _leads(case_duels),
                _times(case_duels),
            ]
        )
    caption = "Verdicts are paired, and counted over a sweep's points. Time is a ratio of medians."
    return (
        Table(caption, ["case", "verdict", "against", "lead", "time"], 3, {"": [block]}, [])
        if block
        else None
    )


def _leads(duels: Iterable[Duel]) -> str:
    leads = [duel.lead for duel in duels if pd.notna(duel.lead)]
    return span(leads) if leads else "-"


def _times(duels: Iterable[Duel]) -> str:
    times = sorted(duel.time for duel in duels if pd.notna(duel.time))
    ends = [f"{time:.2g}" if time < 99 else f"{time:,.0f}" for time in times[:1] + times[-1:]]
    return " to ".join(dict.fromkeys(ends)) or "-"
