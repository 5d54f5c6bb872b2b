"""A .m function as a solver or as a channel model, and the struct that it is called with."""

import time
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from ..compatibility import EARLIER_WORDS, LATER_FIELDS
from ..files.contents.solutions import surface_from_matlab
from ..files.contents.system_solutions import from_arrays
from ..model.cases import Architecture, Case, Mode
from ..model.channels import ChannelModel, Channels
from ..model.errors import InputError
from ..model.fading import trial_of
from ..model.objective import objectives
from ..model.problem import Problem
from ..model.solution import Solution
from ..model.solver import Solver
from ..model.system import systems
from ..optim.building_blocks import best_precoder
from .function import MatlabFunction
from .interpreter import MatlabValue, Struct, as_bytes, as_cells
from .options import OptionValue

if TYPE_CHECKING:
    from ..experiment.settings.scenario import Scenario


def struct_of(problem: Problem, options: Mapping[str, OptionValue]) -> Struct:
    option_fields = {name: matlab_value(value) for name, value in options.items()}
    h, front = problem.surface_to_users, problem.reflective_streams
    blocked, nothing = np.zeros((problem.antennas, h.shape[1])), np.zeros((0, 0))
    return {
        "G": problem.bs_to_surface,
        "Hr": h[:, :front],
        "Ht": h[:, front:],
        "Hd": blocked if problem.direct is None else problem.direct,
        "power_w": problem.power,
        "noise_w": problem.noise,
        "weights": problem.weights,
        "mode": str(problem.case.mode),
        "architecture": str(problem.case.architecture),
        "group_size": float(problem.group_size),
        "reciprocal": bool(problem.case.reciprocal),
        "user_antennas": float(problem.user_antennas),
        "objective": str(problem.objective),
        "edges": problem.circuit.edges + 1.0 if problem.case.reciprocal else nothing,
        "levels": np.asarray(problem.circuit.levels) if problem.is_discrete else nothing,
        "loss_ohm": problem.loss_ohm,
        "Z": nothing if problem.coupling is None else problem.coupling,
        "objective_options": matlab_value(objectives.options_of(problem.objective)),
        "extra_streams": float(problem.objective.extra_streams),
        "min_sinr": nothing if problem.min_sinr is None else problem.min_sinr,
        **({} if problem.system.is_the_papers else _system_fields(problem)),
        "options": option_fields,
        **option_fields,
    }


def _system_fields(problem: Problem) -> Struct:
    return {
        "system": str(problem.system),
        "system_options": matlab_value(systems.options_of(problem.system)),
        "links": {name: 1.0 * link for name, link in problem.links.items()},
    }


def matlab_value(value: Any) -> MatlabValue:
    """Return a value with its numbers as doubles, since MATLAB's integers round what they meet."""
    if isinstance(value, dict):
        return {key: matlab_value(item) for key, item in value.items()}
    if isinstance(value, str) and not value.isascii():
        return as_bytes(value)
    if isinstance(value, str | bool):
        return value
    try:
        return np.asarray([] if value is None else value, float)
    except (TypeError, ValueError):
        return as_cells(map(matlab_value, value))


SMALLEST = Problem(Case(Mode.REFLECTIVE, Architecture.SINGLE), [[1]], [[1]], 1, 1, 1)


class MatlabSolver(MatlabFunction, Solver):
    outputs = ("W", "Phi_r", "Phi_t", "history")

    def fields(self) -> set[str]:
        fields = set(struct_of(SMALLEST, {}))
        if {"any-system", *systems.classes} & (set(self.understands) - objectives.classes.keys()):
            fields |= {"system", "system_options", "links"}
        return fields - LATER_FIELDS if self.understands <= EARLIER_WORDS else fields

    def solve(self, problem: Problem, rng: np.random.Generator) -> Solution:
        reply = self._call(struct_of(problem, self.options), float(rng.integers(2**32)))
        if not problem.system.is_the_papers:
            self.interpreter_columns |= {"runtime_s": reply["seconds"].item()}
            arrays = {
                name.removeprefix("field_"): a
                for name, a in reply.items()
                if name.startswith("field_")
            }
            return Solution(variables=from_arrays(problem, arrays))
        if "W" not in reply:
            raise InputError("W is a struct; it must be an array of numbers")
        sides = (reply.get(name, np.zeros(0)) for name in ("Phi_r", "Phi_t"))
        phi_r, phi_t = (surface_from_matlab(phi) if phi.size else None for phi in sides)
        surface: dict[str, Any] = {
            "susceptance" if self.header.gives_b else "phi_r": phi_r,
            "phi_t": phi_t,
        }
        precoder, seconds = reply["W"], reply["seconds"].item()
        if lent := not precoder.size:
            began = time.perf_counter()
            precoder = best_precoder(problem, **surface)
            seconds += time.perf_counter() - began
        self.interpreter_columns |= {
            "runtime_s": seconds,
            "precoder": "best_precoder" if lent else None,
        }
        history = reply.get("history", np.zeros(0)).real.ravel().tolist()
        return Solution(precoder, history=history, **surface)  # type: ignore[arg-type]


class MatlabModel(MatlabFunction, ChannelModel):
    """Its argument has the scenario's keys, the options, and the trial, counted from 1."""

    outputs = ("G", "Hr", "Ht", "Hd")
    randomness_advice = (
        "remove the call to rng, or any other that sets a seed: rand and randn are seeded for "
        "each draw"
    )

    def fields(self) -> set[str]:
        return {"trial", "options", "cells", "antennas", "reflective_users", "transmissive_users"}

    def draw(self, scenario: "Scenario", rng: np.random.Generator) -> Channels:
        keys = scenario.model_dump(mode="json") | {"trial": trial_of(rng) + 1}
        del keys["system"]
        argument = matlab_value(keys | {"options": self.options} | self.options)
        reply = self._call(argument, float(rng.integers(2**32)))
        g, hr, ht, hd = (reply.get(name, np.zeros(0)) for name in self.outputs)
        return Channels(g, hr, ht, hd)
