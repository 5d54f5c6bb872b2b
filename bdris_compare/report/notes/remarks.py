"""Saying what is missing from a table, or doubtful in it."""

import pandas as pd

from ...experiment.settings.trial_schedule import trial_counts
from ...model.errors import counted, listing
from ...optim.convention_checks import CONVENTIONS, DRAWS, Hint, hint_text, settled_hint
from ..record import Record
from ..results import (
    PROBLEM,
    baseline_of,
    record_of,
    timing_warnings,
    users_of,
    version_warning,
)
from ..statistics.comparisons import undecided
from ..statistics.measures import Measure, measure_of
from ..statistics.outage import in_outage, percent
from .corrections import correction_warning

LATER_COLUMNS = (
    "precoder",
    "ignored",
    "interpreter",
    "repaired",
    "better_reading",
    "warning",
    "constraints",
    "training_s",
)

FREE_CHOICES = (
    "The score of such a design hangs on choices that the ideal problem leaves free, such as the "
    "common phase of the surface, so it does not rank the methods."
)
OLD_PRECODER = (
    " Its precoder is for a channel that does not exist, too; --new-precoder replaces it."
)
NEW_PRECODER = (
    "Every precoder was replaced by the best for the channel that its surface gives, off the "
    "clock, so the surfaces alone are compared."
)
PLAIN_RATES = (
    "In a plain downlink rate, a user decodes only its own stream of W and treats all others as "
    "noise. It counts no common stream, no cancellation and no uplink, so it may not be the rate "
    "that the user gets under this objective."
)


def remarks(frame: pd.DataFrame, of_means: bool = True) -> list[str]:
    """Return what a reader must know about declined, failed and unevenly timed solves."""
    record, notes = record_of(frame), timing_warnings(frame) + version_warning(frame)
    if any(note.startswith("warning") for note in record["notes"]):
        notes.append("Warning: the run began with warnings, which its run.json and report repeat.")
    notes += correction_warning(record) + record.get("caveats", [])
    if cached := record["environment"].get("cached"):
        notes.append(
            f"{counted(cached['rows'], 'row')} of built-in solvers reused from this machine's "
            f"cache, the oldest from {cached['since']}. --fresh solves everything again."
        )
    # A frame may have only the columns of the first release.
    frame = frame.assign(**{column: None for column in LATER_COLUMNS if column not in frame})
    frame = frame.copy()  # That joins its columns, so that rows are selected faster.
    if (lost := in_outage(frame)).any():
        notes.append(_about_outage(frame, lost))
    left_out = {}
    for solver, rows in frame.groupby("solver", sort=False):
        declined = rows[rows["status"] == "unsupported"]
        if len(declined) == len(rows):
            left_out[solver] = _reasons(declined)
            continue
        if len(declined):
            cases = counted(len(declined.drop_duplicates(["mode", "architecture"])), "case")
            notes.append(f"{solver} declined solves in {cases}: {_reasons(declined)}.")
        for status in ("infeasible", "error", "timeout"):
            if len(bad := rows[rows["status"] == status]):
                notes.append(f"{solver}, {len(bad):,} {status}: {_reasons(bad)}.")
        notes += _about_violations(solver, rows, record["study"].get("repair", False))
        notes += _about_readings(solver, rows)
        notes += _about_tails(solver, rows, measure_of(record)) if of_means else []
        if len(times := rows.drop_duplicates(PROBLEM[:3])["training_s"].dropna()):
            notes.append(
                f"{solver} was trained for each case and point on "
                f"{counted(record['study']['training_draws'], 'other draw')}, "
                f"in {times.sum():,.1f} s in all. That is not part of its runtime."
            )
        notes += [f"Warning: {solver}: {text}." for text in rows["warning"].dropna().unique()[-1:]]
        if capped := int((rows["stop_reason"] == "max_iterations").sum()):
            notes.append(f"{solver} reached its iteration limit in {counted(capped, 'solve')}.")
        if stuck := int((rows["stop_reason"] == "step_failed").sum()):
            notes.append(
                f"{solver} stopped early after a failed step in {counted(stuck, 'solve')}."
            )
        if flat := int((rows["stop_reason"] == "flat").sum()):
            notes.append(
                f"Warning: {solver} found the objective flat at every start in "
                f"{counted(flat, 'solve')}, so it had nothing to optimise there and may be far "
                "from the best. Without a clip such as max(x, 0), it can follow x."
            )
        if (rows["precoder"] == "best_precoder").any():
            notes.append(f"{solver} left W to best_precoder, whose time is part of its runtime.")
    for ignored, rows in frame.groupby("ignored", sort=False):
        names = listing(rows["solver"].unique(), "and")
        notes.append(f"{names} designed for ideal hardware, without the {ignored}.")
    if frame["ignored"].notna().any():
        notes.append(FREE_CHOICES + ("" if record["study"].get("new_precoder") else OLD_PRECODER))
    notes += _about_components(frame, record)
    if record["study"].get("new_precoder"):
        notes.append(NEW_PRECODER)
    for interpreter, rows in frame.groupby("interpreter", sort=False):
        notes.append(f"{listing(rows['solver'].unique(), 'and')} ran in {interpreter}.")
    for caveat, count in record.get("bound_caveats", {}).items():
        notes.append(f"The certified bound of {counted(count, 'problem')}: {caveat}.")
    notes += _left_out(left_out, record.get("built_in", []))
    if cap := record["study"].get("max_trials"):
        left = undecided(frame)
        notes.append(
            f"Draws were added, up to a cap of {cap:,}, until the comparisons with "
            f"{baseline_of(frame)} were decided or tied"
            + (f"; {left:,} still {'is' if left == 1 else 'are'} not" if left else "")
            + f". Marks and paired intervals allow for {counted(len(trial_counts(cap)), 'look')}."
        )
    if record.get("unfinished"):
        notes.append(f"The run is unfinished: {counted(record['unfinished'], 'solve')} to go.")
    return notes


def _about_outage(frame: pd.DataFrame, lost: pd.Series) -> str:
    count, total = (len(rows.drop_duplicates(PROBLEM)) for rows in (frame[lost], frame))
    return (
        f"No solver met the constraints in {count:,} of {counted(total, 'problem')} "
        f"({percent(count / total)}). Each case is compared on its other draws, which are the "
        "easier ones, so set a mean beside another only together with its outage."
    )


def _about_violations(solver: str, rows: pd.DataFrame, repairing: bool) -> list[str]:
    notes = []
    # No repair fixes a missed margin.
    repairable = (rows["status"] == "infeasible") & (rows["violation"] != rows["constraints"])
    if len(bad := rows[repairable]) and not repairing:
        worst = bad["violation"].max()
        apart = ", other than a missed margin or floor," if worst < rows["violation"].max() else ""
        notes.append(
            f"The worst violation of {solver}{apart} is {worst:.1e}; --repair scores such a "
            "design at the nearest feasible one."
        )
    if len(fixed := rows[rows["repaired"].eq(True)]):
        notes.append(
            f"{solver}, {len(fixed):,} repaired: scored at the nearest feasible design, from a "
            f"violation of up to {fixed['violation'].max():.1e}."
        )
    return notes


def _about_tails(solver: str, rows: pd.DataFrame, measure: Measure) -> list[str]:
    ok = rows[rows["status"] == "ok"]
    values, means = ok[measure.column].to_numpy(), ok.groupby(PROBLEM[:3]).indices.values()
    if not (count := sum(measure.rests_on_few(values[at]) for at in means)):
        return []
    note = (
        f"Warning: a few draws hold much of {counted(count, 'mean')} of {solver}. More draws may "
        "move such a mean far outside its interval."
    )
    if measure.is_db:
        note += f" The mean of the {measure.unit} values is steady: see mean_of_db in CSV or JSON."
    return [note]


def _about_components(frame: pd.DataFrame, record: Record) -> list[str]:
    """See `Problem.components`. Older records do not say whether the objective reads it."""
    objective, study = record.get("objective", {}), record["study"]
    if not objective.get(
        "counts_components", "component_w" in f"{study.get('objective')}{study['sweep']}"
    ):
        return []
    is_circuit = (frame["mode"] == "reflective") & frame["reciprocal"]
    if is_circuit.all() or not is_circuit.any():
        return []
    return [
        "Warning: the objective counts components in two ways here. A reflective reciprocal "
        "surface has M ports, and M components if it is single-connected. Any other has 2M ports, "
        "and 3M components. Rows of the two kinds do not compare."
    ]


def _about_readings(solver: str, rows: pd.DataFrame) -> list[str]:
    looked_at = rows[(rows["trial"] < DRAWS) & rows["status"].isin(["ok", "infeasible"])]
    if looked_at["better_reading"].isna().all():
        return []
    hints: dict[str, tuple[Hint, list[str]]] = {}
    # A draw counts once in a case, whatever the sweep: its points share their chance.
    first = looked_at.drop_duplicates(["mode", "architecture", "trial"], keep="last")
    for case, case_rows in first.groupby(["mode", "architecture"], sort=False):
        pairs = zip(case_rows["better_reading"], case_rows["better_by"], strict=True)
        if hint := settled_hint([Hint(w, f) if isinstance(w, str) else None for w, f in pairs]):
            hints.setdefault(hint.words, (hint, []))[1].append(" ".join(case))
    return [
        f"Warning: in {listing(cases, 'and')}, the designs of {solver} {hint_text(hint)}. They are "
        f"scored as they are: {CONVENTIONS}."
        for hint, cases in hints.values()
    ]


def _left_out(reasons: dict[str, str], built_in: list[str]) -> list[str]:
    """Return one note on the solvers left out. Of several, only the user's get their reasons."""
    if len(reasons) <= 1:
        return [f"{solver} is left out: {reason}." for solver, reason in reasons.items()]
    names = (name if name in built_in else f"{name} ({why})" for name, why in reasons.items())
    return [f"Left out, as they do not apply: {', '.join(names)}."]


def _reasons(rows: pd.DataFrame) -> str:
    counts = rows["reason"].value_counts()
    more = f" (and {counted(len(counts) - 1, 'other reason')})" if len(counts) > 1 else ""
    return f"{str(counts.index[0]).rstrip('.')}{more}"


def has_users_objective(record: Record) -> bool:
    """Return whether the objective is a user's. The record has a digest of such a one's code."""
    return "code" in record.get("objective", {})


def rate_notes(frame: pd.DataFrame) -> list[str]:
    """Return the note for output that has the plain rates beside a user's objective."""
    record = record_of(frame)
    if not has_users_objective(record):
        return []
    return [
        "In CSV and JSON, every sum_rate, min_rate and users_served comes from plain downlink "
        f"rates. The value of the objective {measure_of(record).objective} is objective_value. "
        + PLAIN_RATES
    ]


CASE = ["mode", "architecture"]


def wants_gap(frame: pd.DataFrame, asked: bool) -> bool:
    return asked or bool(record_of(frame)["study"].get("certify"))


def gap_notes(frame: pd.DataFrame) -> list[str]:
    """Explain the gap, with a sentence for each set of cases whose bounds ignore the same."""
    record = record_of(frame)
    if not (measure := measure_of(record)).bounded:
        return [
            f"No bound is known for {measure.objective}, so there is no gap to show or certify."
        ]
    kind = "certified" if "certified_bound" in frame else "upper"
    notes = [f"Gap: how far the mean lies below the mean {kind} bound."]
    if record["study"].get("objective", "sum-rate") == "sum-rate":
        notes[0] += " The bound allows more than linear precoding."
    cases: dict[tuple[str, ...], list[str]] = {}
    scored = frame[frame["upper_bound"].notna()]
    for case, rows in scored.groupby(CASE, sort=False):
        cases.setdefault(_ignored(rows, record), []).append(" ".join(case))
    for ignored, names in cases.items():
        if ignored:
            where = f"In {listing(names, 'and')}, the" if len(cases) > 1 else "The"
            notes.append(f"{where} bound ignores {listing(ignored, 'and')}.")
    if len(notes) > 1:
        notes[0] += " The price of what it ignores is in the gap too."
    return notes


def _ignored(rows: pd.DataFrame, record: Record) -> tuple[str, ...]:
    """Return what the bound of one case ignores, at any of its points."""
    study = record["study"]

    def has(key: str) -> bool:
        return any(study["sweep"].get(key, [study.get(key)]))

    mode, architecture = rows[CASE].iloc[0]
    objective = study.get("objective", "sum-rate")
    coupled = has("coupling") or has("spacing")
    in_blocks = rows["block_size"] < rows["cells"]
    plain = rows.get("certified_bound", rows["upper_bound"]) >= rows["upper_bound"] * (1 - 1e-9)
    blind = (in_blocks & (plain | coupled)).sum()
    streams = users_of(rows) * rows.get("user_antennas", 1)
    several_beams = (streams > 1) & (rows["antennas"] > 1)
    symmetric = rows["reciprocal"] & (rows["block_size"] > 1)
    words = {
        "the architecture" + ("" if blind == len(rows) else " on some draws"): blind > 0,
        "the graph": architecture not in ("single", "group", "full"),
        "reciprocity": mode != "transmissive" and symmetric.any(),
        "the loss": has("loss_ohm"),
        "the SINR floors": has("min_sinr_db"),
        "the levels": has("bits") or has("levels"),
        "the estimation error": "csi_error_db" in (*study, *study["sweep"]),
        "that one beam takes all the power": (
            objective == "received-power" and (several_beams & ~plain).any()
        ),
    }
    return tuple(word for word, applies in words.items() if applies)
