"""A design's values and margins; and taking the unit out of a margin.

A margin is divided by its scale, so that watts and ratios pose the same constraint. The scale
follows from the margin's value where nothing is sent or received:

- `power - limit` and `power / limit - 1` have the size of their limit there. That is the scale.
- `a - b` and `-leakage` are 0 there. The scale is at least their usual size on other designs.
- A margin in decibels has no value there. The scale is its sensitivity to the design.
"""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from .arrays import Array
from .beams import trial_links
from .errors import InputError
from .link import Link
from .objective import answer
from .problem import Problem
from .sets import mapped
from .slots import Ask, by_slot
from .system import link_of, system_margins

PROBES, STEP = 4, 1e-4
"""The number and the relative size of the changes that measure a margin's sensitivity."""


def margins_of(problem: Problem, link: Link, ask: Ask = answer) -> Array:
    """Return the objective's margins and then the system's, as one vector.

    `ask` calls the objective.
    """
    objective_margins = np.ravel(by_slot(problem, "margins", link, ask))
    return np.concatenate([objective_margins, system_margins(problem, dict(link.variables))])


def floor_ratios(problem: Problem, link: Link) -> Array:
    """Return each SINR over its floor, in every tone.

    With shares of time, it is the SINR of the mean rate.
    """
    sinr = link.sinr if link.shares is None else np.expm1(np.log(2) * link.rates)
    return np.ravel(sinr / problem.min_sinr)


class MarginScales:
    """The scales of the `count` margins of `margins_of`."""

    def __init__(self, problem: Problem, count: int) -> None:
        self.problem, self.count = problem, count
        self.limits = self.least = np.zeros(count)
        if count:
            self.limits = abs(self._margins(next(trial_links(problem)), np.zeros_like))
        if (self.limits == 0).any():
            usual = [self._margins(link, np.asarray) for link in trial_links(problem)]
            self.least = np.median(abs(np.nan_to_num(usual)), axis=0) * (self.limits == 0)

    def given(self, margins: Array, sensitivity: Array) -> Array:
        """Return the scales of these margins.

        `sensitivity` is the change of each margin for a relative change of the design.
        """
        local = np.maximum(abs(margins) + sensitivity, self.least)
        # A guard such as 1/(x + 1e-12) makes a limit look absurdly large.
        scales = np.where(self.limits > 0, np.minimum(self.limits, 10 * local), local)
        return np.where(scales > 0, scales, 1.0)

    def at(self, link: Link, margins: Array) -> Array:
        """Return the scales of the margins of this link."""

        def changed(array: Array) -> Array:
            turns = np.exp(2j * np.pi * rng.random(array.shape))
            return array * (1 + STEP * (turns if np.iscomplexobj(array) else turns.real))

        rng = np.random.default_rng(0)
        near = np.array([self._margins(link, changed) for _ in range(PROBES)])
        return self.given(margins, np.nan_to_num(abs(near - margins)).max(axis=0) / STEP)

    def _margins(self, link: Link, change: Callable[[Array], Array]) -> Array:
        """Return the margins after `change` is done to every array of the design.

        They are NaN where there is no value.
        """
        with suppress(InputError), np.errstate(all="ignore"):
            if self.problem.system.is_the_papers:
                other = Link(self.problem, change(link.channel), change(link.precoder))
                other.variables = mapped(change, link.variables)
            else:
                other = link_of(self.problem, mapped(change, link.variables))
            if (margins := margins_of(self.problem, other)).size == self.count:
                return np.where(np.isfinite(margins), margins, np.nan)
        return np.full(self.count, np.nan)
