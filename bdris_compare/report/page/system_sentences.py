"""The sentences of methods.tex that follow from the recorded facts about a system."""

from collections.abc import Iterable, Iterator

from ...model.errors import listing
from ..escaping import latex
from ..record import Record, values_of

FLOORS = {
    "": "Each user must reach a given SINR.",
    "equal": "Each user must reach a given SINR in every slot or tone.",
    "shares": "Each user must reach the rate of a given SINR, on average over the time.",
    "unknown": "Each user must reach a given SINR or, where time is shared, its rate on average.",
}


def about_floors(record: Record) -> Iterator[str]:
    if any(values_of(record, "min_sinr_db")):
        unrecorded = "unknown" if "system" in record["study"] else ""
        yield FLOORS[record.get("system_facts", {}).get("slots", unrecorded)]


def about_slots(record: Record) -> Iterator[str]:
    """Say how a user's objective was given a link with slots."""
    facts = record.get("system_facts", {})
    readings = facts.get("readings", {})
    if readings.get("value") == "EACH_SLOT":
        weights = ", weighted by their shares of the time" * (facts["slots"] == "shares")
        yield f"Its value is taken in each slot or tone alone, and averaged{weights}."
    elif readings.get("value") == "WORST_SLOT":
        yield "Its value is that of the worst slot or tone."
    elif readings:
        yield "Its value is taken of all slots or tones at once, with rates that are their means."
    if facts.get("time_left"):
        yield latex(facts["time_left"])
    if readings.get("margins") == "EACH_SLOT":
        yield "Its constraints must hold in each slot or tone alone."


def about_links(record: Record) -> Iterator[str]:
    """Say where the system's further links come from."""
    facts = record.get("system_facts", {})
    (about,) = record.get("methods", {}).get("system", {"": {}}).values()
    drawn, file_links = facts.get("drawn_links"), facts.get("given_links")
    if file_links:
        yield f"That set also has {_names(file_links)}."
    if about.get("draws") and not file_links:
        yield about["draws"]
    elif drawn:
        yield f"The system draws {_names(drawn)} itself."


def about_estimation(record: Record) -> Iterator[str]:
    facts = record.get("system_facts", {})
    further = {*facts.get("drawn_links", ()), *facts.get("given_links", ())}
    if noisy := sorted(further - set(exact := facts.get("exact_links", ()))):
        yield f"Such an error is also added to {_names(noisy)}."
    if exact:
        yield f"They see {_names(exact)} exactly."


def about_random_designs(record: Record) -> str:
    """Return what `random-phase` does to a system, to follow its name."""
    facts = record.get("system_facts")
    start, source = "draws the variables at random", r"as in~\cite{guo-sum-rate}."
    if not facts:
        return f"{start}, but for the precoder and the common size of any gains, {source}"
    if not facts["has_other_sets"]:
        return "optimises every variable here, since each has a power budget as a precoder does."
    parts = [_names(facts["powers"])] * bool(facts["powers"])
    parts += [f"one factor on all of {_names([name])}" for name in facts["scaled"]]
    return (
        f"{start}, and optimises only {listing(parts, 'and')}, {source}" if parts else f"{start}."
    )


def _names(names: Iterable[str]) -> str:
    return listing((rf"\emph{{{latex(name)}}}" for name in names), "and")
