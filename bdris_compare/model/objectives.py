"""The built-in objectives. Each also works with a last axis added to the link's arrays."""

import math
from dataclasses import dataclass

import numpy as np

from ..compatibility import like_an_enum_member
from .arrays import Array
from .bounds import capacity_bound, norm_bound
from .errors import InputError
from .link import Link
from .objective import Objective, objectives
from .problem import Problem


class _OfMeans(Objective):
    """An objective that reads only the link's means over its slots."""

    reads_slots = True


@like_an_enum_member
class SumRate(_OfMeans):
    """Σ_k weight_k·rate_k."""

    fits_every_problem = True
    unit, result_column, takes_weights = "bit/s/Hz", "sum_rate", True

    def value(self, link: Link) -> Array | float:
        return link.problem.weights @ link.rates

    def known_bound(self, problem: Problem) -> float:
        return capacity_bound(problem)


@like_an_enum_member
class ReceivedPower(_OfMeans):
    """Σ_k weight_k·‖E_k W‖²."""

    fits_every_problem = True
    unit, shown_in_decibels, takes_weights = "W", "dBm", True
    result_column, name_in_tables = "received_power_w", "received power"

    def value(self, link: Link) -> Array | float:
        return link.problem.weights @ link.received_power

    def known_bound(self, problem: Problem) -> float:
        return norm_bound(problem, spectral=True)

    def row_scales(self, problem: Problem) -> Array:
        return np.sqrt(problem.power * problem.weights)


@like_an_enum_member
class ChannelGain(_OfMeans):
    """‖E‖², whatever W is."""

    fits_every_problem = True
    result_column, name_in_tables, shown_in_decibels = "channel_gain", "channel gain", "dB"

    def value(self, link: Link) -> Array | float:
        return link.channel_gain

    def known_bound(self, problem: Problem) -> float:
        return norm_bound(problem, spectral=False)

    def row_scales(self, problem: Problem) -> Array:
        return np.ones(problem.users)


class MinRate(_OfMeans):
    """The least of weight_k·rate_k."""

    unit, takes_weights = "bit/s/Hz", True

    def value(self, link: Link) -> Array | float:
        return (link.problem.weights * link.rates.T).T

    def require_fitting(self, problem: Problem) -> None:
        if not problem.weights.all():
            raise InputError("min-rate is always 0 with a weight of 0; give positive weights")


class TransmitPower(_OfMeans):
    """‖W‖², as low as the SINRs of --min-sinr-db allow. It has no budget."""

    unit, shown_in_decibels, name_in_tables = "W", "dBm", "transmit power"
    maximise = keeps_to_budget = False

    def value(self, link: Link) -> Array | float:
        return link.transmit_power

    def require_fitting(self, problem: Problem) -> None:
        if problem.min_sinr is None:
            raise InputError("transmit-power needs the users' targets; pass --min-sinr-db")


@dataclass(frozen=True)
class EnergyEfficiency(_OfMeans):
    """sum-rate / (‖W‖²/amplifier + static_w + component_w·components)."""

    unit, name_in_tables, takes_weights = "bit/s/Hz/W", "energy efficiency", True

    static_w: float = 0.01
    amplifier: float = 1.0
    component_w: float = 0.0

    def __post_init__(self) -> None:
        powers = self.static_w, self.component_w
        if not (min(powers) >= 0 and 0 < sum(powers) < math.inf):
            raise InputError("static_w and component_w must not be negative, nor both 0")
        if not 0 < self.amplifier <= 1:
            raise InputError("amplifier is an efficiency, above 0 and at most 1")

    def value(self, link: Link) -> Array | float:
        components = link.problem.components if self.component_w else 0
        circuit = self.static_w + self.component_w * components
        return link.problem.weights @ link.rates / (link.transmit_power / self.amplifier + circuit)


objectives.add("sum-rate", SumRate)
objectives.add("received-power", ReceivedPower)
objectives.add("channel-gain", ChannelGain)
objectives.add("min-rate", MinRate)
objectives.add("transmit-power", TransmitPower)
objectives.add("energy-efficiency", EnergyEfficiency)

SUM_RATE, RECEIVED_POWER, CHANNEL_GAIN = SumRate(), ReceivedPower(), ChannelGain()


def built_in_name(objective: Objective) -> str:
    """Return the name of a built-in objective, and "" for a user's, whatever its name."""
    return str(objective) if type(objective) is objectives.built_in.get(objective) else ""
