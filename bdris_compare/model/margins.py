"""Taking the unit out of a margin, so that watts and ratios pose the same constraint.

A margin is divided by its scale, which follows from its value where nothing is sent or received:

- `power - limit` and `power / limit - 1` have the size of their limit there. That is the scale.
- `a - b` and `-leakage` are 0 there. The scale is at least their usual size on other designs.
- A margin in decibels has no value there. The scale is its sensitivity to the design.
"""

from contextlib import suppress

import numpy as np

from .arrays import Array
from .beams import trial_links
from .errors import InputError
from .link import Link
from .objective import answer
from .problem import Problem

PROBES, STEP = 4, 1e-4
"""The number and the relative size of the changes that measure a margin's sensitivity."""


class MarginScales:
    """The scales of the `count` margins of a problem's objective."""

    def __init__(self, problem: Problem, count: int) -> None:
        self.problem, self.count = problem, count
        silence = np.zeros((problem.streams, problem.antennas), complex)
        self.limits = abs(self._margins(silence, np.zeros(problem.precoder_shape, complex)))
        self.least = np.zeros(count)
        if (self.limits == 0).any():
            usual = [self._margins(link.channel, link.precoder) for link in trial_links(problem)]
            self.least = np.median(abs(np.nan_to_num(usual)), axis=0) * (self.limits == 0)

    def given(self, margins: Array, sensitivity: Array) -> Array:
        """`sensitivity` is the change of each margin for a relative change of the design."""
        local = np.maximum(abs(margins) + sensitivity, self.least)
        # A guard such as 1/(x + 1e-12) makes a limit look absurdly large.
        scales = np.where(self.limits > 0, np.minimum(self.limits, 10 * local), local)
        return np.where(scales > 0, scales, 1.0)

    def at(self, link: Link, margins: Array) -> Array:
        """For the margins of this link."""

        def changed(array: Array) -> Array:
            return array * (1 + STEP * np.exp(2j * np.pi * rng.random(array.shape)))

        rng = np.random.default_rng(0)
        near = [self._margins(changed(link.channel), changed(link.precoder)) for _ in range(PROBES)]
        return self.given(margins, np.nan_to_num(abs(near - margins)).max(axis=0) / STEP)

    def _margins(self, channel: Array, precoder: Array) -> Array:
        """NaN where there is no value."""
        with suppress(InputError), np.errstate(all="ignore"):
            link = Link(self.problem, channel, precoder)
            found = answer(self.problem.objective, "margins", link).ravel()
            if found.size == self.count:
                return np.where(np.isfinite(found), found, np.nan)
        return np.full(self.count, np.nan)
