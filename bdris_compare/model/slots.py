"""Giving a link with slots to an objective that was written for a link without them.

Such an objective takes the axis of the slots for that of the users. So it fails, or its value
changes with the order of the slots. It is then asked about each slot alone.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from .beams import trial_links
from .errors import InputError
from .link import Link
from .objective import answer, defined_answer
from .problem import Problem

_verdicts: dict[object, bool] = {}


def by_slot(problem: Problem, method: str, link: Link, ask: Callable[..., Any] = answer) -> Any:
    """The objective's `value` or `margins`: if need be, the mean value and every slot's margins."""
    if not (link.slots and misreads_slots(problem)):
        return ask(problem.objective, method, link)
    each = np.stack([ask(problem.objective, method, link.slot(i)) for i in range(link.slots[0])])
    if method == "margins":
        return each
    return each.mean(axis=0) if link.shares is None else np.tensordot(link.shares, each, 1)


def misreads_slots(problem: Problem) -> bool:
    objective, system = problem.objective, problem.system
    if objective.fits_every_problem or getattr(objective, "reads_slots", False):
        return False
    key = (
        type(objective),
        repr(vars(objective)),
        type(system),
        repr(vars(system)),
        problem.case,
        problem.precoder_shape,
    )
    if key not in _verdicts:
        _verdicts[key] = _misreads(problem)
    return _verdicts[key]


@np.errstate(all="ignore")
def _misreads(problem: Problem) -> bool:
    def answers(link: Link) -> list[Any] | None:
        """Sorted, since the entries may follow the order of the slots. None if it fails."""
        with suppress(InputError):
            found = (defined_answer(problem.objective, m, link) for m in ("value", "margins"))
            return [np.zeros(0) if each is None else np.sort(each, axis=None) for each in found]
        return None

    for link in trial_links(problem):
        if not link.slots or answers(link.slot(0)) is None:
            return False
        # The slots are made to differ, and are then turned by one place.
        gains, order = np.linspace(1, 0.5, link.slots[0]), np.roll(np.arange(link.slots[0]), 1)
        noise = np.broadcast_to(link.noise, (*link.slots, problem.users)) - problem.noise
        channel, precoder = (a * gains[:, None, None] for a in (link.channel, link.precoder))
        shares = gains / gains.sum() if link.shares is not None else None
        pair = [
            Link(
                problem,
                channel[at],
                precoder[at],
                noise[at],
                None if shares is None else shares[at],
            )
            for at in (np.sort(order), order)
        ]
        for each in pair:
            each.variables = link.variables
        first, second = map(answers, pair)
        if first is None or second is None:
            return True
        if not all(
            a.shape == b.shape and np.allclose(a, b, 1e-9, 0)
            for a, b in zip(first, second, strict=True)
        ):
            return True
    return False
