"""Giving a link with slots to an objective.

There are two readings. The objective gets the whole link, or it is asked about each slot alone and
its values are averaged. One that was written for a link without slots would take their axis for
that of the users. So unless it declares `reads_slots`, it gets the whole link only if these facts
hold for it:

- Equal slots give the answer of one link without slots.
- The order of the slots does not matter.
- A slot without a share of the time adds nothing to the value.
"""

import copy
from collections.abc import Callable, Iterator
from enum import Enum, auto
from functools import partial

import numpy as np

from .arrays import Array
from .beams import trial_links
from .errors import InputError
from .link import Link
from .objective import Objective, answer, defined_answer, fault
from .problem import Problem
from .sets import leaves, mapped
from .slot_probes import (
    counts_the_slots,
    equal_slots,
    reduces_the_slots,
    same_entries,
    selected,
    silent,
    varied,
    with_other_count_in_the_system,
)
from .system import sets_of

Ask = Callable[[Objective, str, Link], Array]

DECLARE = (
    "set reads_slots = True if it is written for a link with slots, or reads_slots = False to "
    "have it asked about each slot alone"
)


class Reading(Enum):
    """How one method of an objective is given a link with slots."""

    WHOLE = auto()
    """It gets the whole link, by its declaration or because it fails on a link without slots."""

    VERIFIED = auto()
    """It gets the whole link, and the facts hold."""

    COMBINES_THE_SLOTS = auto()
    """It gets the whole link, whose first axis it reduces itself, as in `sinr.mean(axis=0)`."""

    EACH_SLOT = auto()


class Silence(Enum):
    """What the time is worth that the shares leave, for an objective that gets each slot alone."""

    ZERO = auto()
    """It is worth nothing, as for a rate."""

    COUNTS = auto()
    """It has a value of its own, as for a mean squared error."""

    UNDEFINED = auto()
    """It has no value, as for an SINR in decibels. The mean is then over the slots' time alone."""


_readings: dict[object, Reading] = {}
_silences: dict[object, Silence] = {}


def by_slot(problem: Problem, method: str, link: Link, ask: Ask = answer) -> Array:
    """Return the objective's `value` or `margins` in the reading that is right for it."""
    if link.slots and reading_of(problem, method) is Reading.EACH_SLOT:
        return _from_each_slot(problem, method, link, ask)
    return ask(problem.objective, method, link)


def _from_each_slot(problem: Problem, method: str, link: Link, ask: Ask) -> Array:
    """Return the mean of the slots' values over the time, or the margins of every slot."""
    objective = problem.objective
    answers = np.stack([ask(objective, method, link.slot(i)) for i in range(link.slots[0])])
    if method == "margins":
        return answers
    if link.shares is None:
        return answers.mean(axis=0)
    total, used = np.tensordot(link.shares, answers, 1), link.shares.sum()
    if (silence := silence_of(problem)) is Silence.UNDEFINED:
        return total / used
    if silence is Silence.ZERO:
        return total
    return total + (1 - used) * ask(objective, method, silent(problem, link))


def silence_of(problem: Problem) -> Silence:
    """Return what the objective's value is in a slot in which nothing is sent."""
    if (key := _key(problem)) not in _silences:
        with np.errstate(all="ignore"):
            links = [silent(problem, link) for link in trial_links(problem)]
            values = [_answer_or_none(problem.objective, "value", link) for link in links]
        if any(value is None for value in values):
            _silences[key] = Silence.UNDEFINED
        else:
            _silences[key] = Silence.COUNTS if any(map(np.any, values)) else Silence.ZERO
    return _silences[key]


def _key(problem: Problem) -> object:
    return type(problem.objective), repr(vars(problem.objective)), problem._structure


def as_asked(problem: Problem, method: str, link: Link) -> Link:
    """Return a link such as the method will be given: this one, or its first slot."""
    return link.slot(0) if link.slots and reading_of(problem, method) is Reading.EACH_SLOT else link


def reading_of(problem: Problem, method: str) -> Reading:
    """Return the reading for a problem whose links have slots."""
    objective = problem.objective
    if method == "margins" and type(objective).margins is Objective.margins:
        return Reading.WHOLE
    if objective.reads_slots is not None:
        return Reading.WHOLE if objective.reads_slots else Reading.EACH_SLOT
    if (key := (method, _key(problem))) not in _readings:
        reading = _examined(objective, method, list(_probes(problem)))
        if reading is Reading.EACH_SLOT and (name := _variable_of_all_slots(problem, method)):
            what = f"reads the variable {name}, which holds all slots; use link.precoder, or "
            raise fault(objective, method, what + DECLARE)
        _readings[key] = reading
    return _readings[key]


@np.errstate(all="ignore")
def _variable_of_all_slots(problem: Problem, method: str) -> str | None:
    """Return the name of a precoder for all slots, if the method reads it from the variables."""
    link = next(trial_links(problem))
    ask, count = partial(_answer_or_none, problem.objective, method), link.slots[0]
    for name, sets in sets_of(problem).items() if count > 1 else ():
        members = [member for _, member in leaves(sets)]
        has_an_axis = any(len(member.shape) > 2 and member.shape[0] == count for member in members)
        if all(member.is_power for member in members) and (has_an_axis or len(members) == count):
            for probe in (link, link.slot(0)):
                other = copy.copy(probe)
                other.variables = {**link.variables, name: mapped(_doubled, link.variables[name])}
                if not same_entries(ask(probe), ask(other)):
                    return name
    return None


def _doubled(array: Array) -> Array:
    return 2 * array


def _probes(problem: Problem) -> Iterator[Link]:
    """Yield links of low and of high SINR, so that a clipped objective is seldom flat on all."""
    for link, gain in zip(trial_links(problem), (1, 30, 1000), strict=False):
        yield varied(link)
        yield varied(link, gain, zero_forcing=True)


def _answer_or_none(objective: Objective, method: str, link: Link) -> Array | None:
    try:
        return defined_answer(objective, method, link)
    except InputError:
        return None


@np.errstate(all="ignore")
def _examined(objective: Objective, method: str, probes: list[Link]) -> Reading:
    def ask(link: Link) -> Array | None:
        return _answer_or_none(objective, method, link)

    def agree(first: Callable[[Link], Link], second: Callable[[Link], Link]) -> bool:
        return all(same_entries(ask(first(link)), ask(second(link))) for link in probes)

    if not (probes := [link for link in probes if ask(link.slot(0)) is not None]):
        return Reading.WHOLE
    if all(_facts_hold(objective, method, link) for link in probes):
        return Reading.VERIFIED
    combines_the_slots = (
        (whole := ask(probes[0])) is not None
        and not agree(lambda link: link.slot(0), equal_slots)
        and agree(lambda link: equal_slots(link, 1), lambda link: equal_slots(link, 3))
        and agree(lambda link: link, _turned)
        and reduces_the_slots(ask, probes[0])
    )
    alone = ask(probes[0].slot(0))
    has_the_shape = whole is not None and alone is not None and whole.shape == alone.shape
    if combines_the_slots and has_the_shape:
        return Reading.COMBINES_THE_SLOTS
    if combines_the_slots:
        what = "combines the first axis, which may be the users' or the slots'"
    elif not agree(lambda link: link, with_other_count_in_the_system):
        what = "reads the system's number of slots"
    else:
        return Reading.EACH_SLOT
    raise fault(objective, method, f"{what}; {DECLARE}")


def _may_count_the_slots(problem: Problem, method: str) -> bool:
    """Return whether it makes sense on all slots at once too, and then looks at their number."""
    ask, link = partial(_answer_or_none, problem.objective, method), next(_probes(problem))
    alone, one, three = ask(link.slot(0)), ask(equal_slots(link, 1)), ask(equal_slots(link, 3))
    if alone is None or one is None or three is None or alone.shape != three.shape:
        return False
    is_a_plain_sum = same_entries(3 * one, three)
    return not is_a_plain_sum and counts_the_slots(ask, link)


def _turned(link: Link) -> Link:
    order = np.roll(np.arange(link.slots[0]), 1)
    return selected(link, order, None if link.shares is None else link.shares[order])


def _facts_hold(objective: Objective, method: str, link: Link) -> bool:
    """Test them on a link whose slots differ. They say nothing where one slot has no answer."""
    if _answer_or_none(objective, method, link.slot(0)) is None:
        return True
    pairs = [(link.slot(0), equal_slots(link, count)) for count in (1, link.slots[0])]
    pairs.append((link, _turned(link)))
    if link.shares is not None and method == "value":
        slots = np.arange(link.slots[0])
        pairs.append((link.slot(0), selected(link, slots, 1.0 * (slots == 0))))
    return all(
        same_entries(*(_answer_or_none(objective, method, variant) for variant in pair))
        for pair in pairs
    )


def require_right_reading(problem: Problem, link: Link) -> None:
    """Test the facts again near a design that is scored, since a clip may have hidden a fault."""
    for method in ("value", "margins") if link.slots else ():
        verified = reading_of(problem, method) is Reading.VERIFIED
        if verified and not _facts_hold(problem.objective, method, varied(link)):
            what = f"gives equal slots another answer than one slot, for this design; {DECLARE}"
            raise fault(problem.objective, method, what)


@np.errstate(all="ignore")
def readings_in_words(problem: Problem) -> Iterator[str]:
    """Say which reading an undeclared objective gets, wherever the other one would differ."""
    objective, name = problem.objective, str(problem.objective)
    if not has_a_choice(link := next(trial_links(problem))):
        return
    if sentence := about_the_time_left(problem):
        yield sentence
    if objective.reads_slots is not None:
        return
    for method in ("value", "margins"):
        reading = reading_of(problem, method)
        if reading is Reading.EACH_SLOT:
            weights = "" if link.shares is None else ", weighted by their shares"
            yield (
                f"The value of {name} is taken in each slot alone, and averaged{weights}."
                if method == "value"
                else f"The margins of {name} must hold in each slot alone."
            ) + " If it is written for all slots at once, that is wrong: set reads_slots = True."
            if _may_count_the_slots(problem, method):
                yield (
                    f"Warning: {name}.{method} uses the length of the first axis, which is then "
                    "the number of users. If it means the number of slots, the result is wrong; "
                    "set reads_slots = True. If it means the users, set reads_slots = False."
                )
        elif variable := _variable_of_all_slots(problem, method):
            yield (
                f"Warning: {name}.{method} reads the variable {variable}, which holds all slots. A "
                "sum over it grows with their number, whereas link.transmit_power is their mean. "
                "If that is meant, set reads_slots = True."
            )
        elif reading is Reading.COMBINES_THE_SLOTS:
            yield (
                f"Warning: {name}.{method} combines the first axis itself, so it gets all slots at "
                "once. If it means the users by that axis, the result is wrong; set reads_slots = "
                "False. If it means the slots, set reads_slots = True."
            )
        elif method == "value" and takes_the_worst_slot(problem):
            yield (
                f"{name}.value returns an entry for each slot, so it is worth its worst slot. With "
                "reads_slots = False, each entry would be averaged over the slots first."
            )
        elif reading is Reading.VERIFIED and _readings_differ(problem, method):
            yield (
                f"{name}.{method} gets all slots at once, so its rates and transmit power are "
                "means over the slots. With reads_slots = False, it would get each slot alone."
            )


def about_the_time_left(problem: Problem) -> str | None:
    """Say how the objective counts the time that the shares leave, unless that is worth 0."""
    shares = [link.shares for link in trial_links(problem) if link.shares is not None]
    if all(abs(part.sum() - 1) < 1e-9 for part in shares):
        return None
    if reading_of(problem, "value") is not Reading.EACH_SLOT:
        return None
    name = str(problem.objective)
    return {
        Silence.COUNTS: f"For {name}, the time outside the slots counts as one without a signal.",
        Silence.UNDEFINED: f"The mean of {name} leaves out the time outside the slots, since it "
        "has no value without a signal.",
    }.get(silence_of(problem))


def has_a_choice(link: Link) -> bool:
    """Return whether the two readings can differ on a link like this one."""
    return link.slots > (1,) or link.shares is not None


def takes_the_worst_slot(problem: Problem) -> bool:
    """Return whether the objective gets all slots, and has more entries the more there are."""
    if reading_of(problem, "value") is Reading.EACH_SLOT:
        return False
    link = next(_probes(problem))
    two, three = (_answer_or_none(problem.objective, "value", equal_slots(link, n)) for n in (2, 3))
    return two is not None and three is not None and three.size > two.size


def _readings_differ(problem: Problem, method: str) -> bool:
    for link in _probes(problem):
        try:
            whole = answer(problem.objective, method, link)
            apart = _from_each_slot(problem, method, link, answer)
        except InputError:
            continue
        if np.isfinite(np.append(whole, apart)).all() and not same_entries(whole, apart):
            return True
    return False
