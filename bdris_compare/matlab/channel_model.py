"""A .m function as a channel model."""

from typing import Any

import numpy as np

from ..model.channels import ChannelModel, Channels
from ..model.fading import trial_of
from .argument import matlab_value
from .function import MatlabFunction


class MatlabModel(MatlabFunction, ChannelModel):
    """Its argument has the scenario's keys, the options, and the trial, counted from 1."""

    outputs = ("G", "Hr", "Ht", "Hd")
    randomness_advice = (
        "remove the call to rng, or any other that sets a seed: rand and randn are seeded for "
        "each draw"
    )

    def fields(self) -> set[str]:
        return {"trial", "options", "cells", "antennas", "reflective_users", "transmissive_users"}

    def draw(self, scenario: Any, rng: np.random.Generator) -> Channels:
        keys = scenario.model_dump(mode="json") | {"trial": trial_of(rng) + 1}
        argument = matlab_value(keys | {"options": self.options} | self.options)
        reply = self._call(argument, float(rng.integers(2**32)))
        return Channels(*(reply.get(name, np.zeros(0)) for name in self.outputs))
