"""Objectives that lead to designs which serve more users.

At high SNR a random precoder is swamped by interference, and the steepest way up is to drop users.
A geometric mean of rates cannot drop any, so its maximum has the nulls that they all need.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...model.arrays import Array
from ...model.link import Link
from ...model.objective import Objective
from ...model.problem import Problem

HIGH_RATE, IDLE_SHARE = 4.5, 0.05
"""From that rate in bit/s/Hz the SNR counts as high. Below that share of it, a user is idle."""

MOST_GUIDES = 4


@dataclass(frozen=True)
class GeometricMeanRate(Objective):
    """The geometric mean of the rates of the users who are `served`."""

    reads_slots = fits_every_problem = True
    served: tuple[bool, ...]
    extra_streams: int

    def value(self, link: Link) -> Array:
        exponents = np.array(self.served) / sum(self.served)
        return np.exp(exponents @ np.log(link.rates + 1e-12))


def problems_with_more_users(problem: Problem, link: Link) -> Iterator[Problem]:
    """Yield none unless this link has a high SNR, idle users and antennas to spare."""
    served = link.rates > IDLE_SHARE * link.rates.max()
    room = min(link.channel.shape[-1] // problem.user_antennas, problem.users)
    if served.sum() >= room or not link.rates[served].mean() > HIGH_RATE:
        return
    gains = np.moveaxis(abs(link.channel) ** 2, -2, 0).reshape(problem.users, -1).sum(axis=1)
    idle = [
        user for user in np.argsort(-gains * problem.weights / problem.noise) if not served[user]
    ]
    users = np.arange(problem.users)
    additions = [idle[: room - served.sum()], *([user] for user in idle)]
    masks = dict.fromkeys(tuple((served | np.isin(users, more)).tolist()) for more in additions)
    for mask in list(masks)[:MOST_GUIDES]:
        guide = GeometricMeanRate(mask, problem.objective.extra_streams)
        yield problem._changed(objective=guide, min_sinr=None)
