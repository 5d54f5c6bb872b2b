"""Which problems need the search for systems, and the best precoder by whichever search fits."""

from contextlib import suppress
from dataclasses import replace
from typing import Any, get_args

import numpy as np

from ...model.beams import PrecoderKind, linear_precoder
from ...model.errors import InputError, listing
from ...model.objectives import built_in_name
from ...model.problem import Problem
from ...model.scoring import effective_channel
from ...model.sets import Member, Set, mapped
from ...model.solution import Solution, StopReason
from ...model.system import checked_values, sets_of
from ..ascent import multistart
from ..ascent.finite_differences import FiniteDifferences, inputs_of
from ..ascent.multistart import PRECODER_ITERATIONS, PRECODER_TOLERANCE
from ..surfaces.reduction import ConvergenceInfo
from .compiler import has_jax
from .layout import Part, free
from .search import SystemSearch
from .tape import Untraceable

MANY = 100
"""From so many numbers on, one call of the objective for each of them is too slow."""


def needs_variables(problem: Problem) -> bool:
    """Return whether its value needs more than the paper's channel E and precoder."""
    if not problem.system.is_the_papers:
        return True
    return not built_in_name(problem.objective) and "variables" in inputs_of(problem)


def traced_design(
    problem: Problem,
    rng: np.random.Generator,
    starts: int | None = None,
    tolerance: float | None = None,
    max_iterations: int = SystemSearch.max_iterations,
) -> Solution | None:
    """Return the design of a SystemSearch, or None if the paper's own search is the better one."""
    settings = rng, starts, tolerance, max_iterations
    if needs_variables(problem):
        return SystemSearch(problem, *settings).solution()
    if _is_slow_by_differences(problem):
        with suppress(Untraceable):
            return SystemSearch(problem, *settings).solution_by(traces=True)
    return None


def uses_jax(problem: Problem) -> bool:
    """Return whether the built-in search traces this problem."""
    return needs_variables(problem) or _is_slow_by_differences(problem)


def _is_slow_by_differences(problem: Problem) -> bool:
    """Return whether a user's objective reads many numbers, and takes one design a call."""
    if built_in_name(problem.objective) or not has_jax():
        return False
    objective = FiniteDifferences(problem)
    if objective.size < MANY or "channel" not in objective.shapes:
        return False
    objective.at(np.random.default_rng(0).uniform(1, 2, (objective.size, 2)), thorough=True)
    return not all(objective.batched.values())


def with_best_precoder(
    problem: Problem,
    surface: Solution,
    tolerance: float = PRECODER_TOLERANCE,
    max_iterations: int = PRECODER_ITERATIONS,
) -> Solution:
    """Return the same surface, with the best precoder for it.

    A system's precoder is its Power sets.
    """
    if not needs_variables(problem):
        return multistart.with_best_precoder(problem, surface, tolerance, max_iterations)
    sets = sets_of(problem)
    if problem.system.is_the_papers:
        silent = replace(surface, precoder=np.zeros(problem.precoder_shape))
        link = problem.system.assess_solution(problem, silent).link
        values = {"surface": (link.phi_r, link.phi_t), "precoder": link.precoder}
    else:
        values = checked_values(sets, surface)

    def part(variable_set: Set, value: Member) -> Part:
        return (
            free(variable_set)
            if variable_set.is_power
            else Part(variable_set, lambda _: value, False)
        )

    rng, parts = np.random.default_rng(0), mapped(part, sets, values)
    best = SystemSearch(problem, rng, None, tolerance, max_iterations, parts).solution()
    convergence_info: ConvergenceInfo = {
        "history": best.history,
        "stop_reason": best.stop_reason,
        "diagnostics": best.diagnostics,
    }
    return replace(surface, precoder=best.precoder, variables=best.variables, **convergence_info)


def with_precoder(
    problem: Problem,
    surface: Solution,
    kind: str,
    tolerance: float = PRECODER_TOLERANCE,
    max_iterations: int = PRECODER_ITERATIONS,
) -> Solution:
    """Return the same surface with a precoder of this kind. Only "best" uses the two limits."""
    if kind not in get_args(PrecoderKind):
        raise InputError(f"unknown precoder {kind!r}; use {listing(get_args(PrecoderKind))}")
    if kind == "best":
        return with_best_precoder(problem, surface, tolerance, max_iterations)
    precoder = linear_precoder(problem, effective_channel(problem, surface), kind)
    return replace(surface, precoder=precoder, stop_reason=StopReason.CLOSED_FORM)


def why_not_linear(problem: Problem, kind: str) -> str | None:
    fits = kind == "best" or problem.system.is_the_papers
    return None if fits else f"has the precoder {kind} only for the paper's system"


def with_uniform_surfaces(problem: Problem, amplitude: float, rng: np.random.Generator) -> Solution:
    """Return a system's best design with each Surface and Sides held at `amplitude` times I."""

    def part(variable_set: Any) -> Part:
        return (
            Part(variable_set, lambda _: variable_set.uniform(amplitude), False)
            if variable_set.is_surface
            else free(variable_set)
        )

    return SystemSearch(problem, rng, parts=mapped(part, sets_of(problem))).solution()
