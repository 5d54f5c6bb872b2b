"""Which problems need the search for systems, and the best precoder by whichever search fits."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from ...model.objectives import BUILT_IN_OBJECTIVES
from ...model.problem import Problem
from ...model.sets import Set, mapped
from ...model.solution import Solution
from ...model.system import checked_values, sets_of
from ..ascent import multistart
from ..ascent.finite_differences import FiniteDifferences, inputs_of
from ..ascent.multistart import PRECODER_ITERATIONS, PRECODER_TOLERANCE
from .layout import Part, free
from .replay import has_jax
from .search import SystemSearch
from .tape import Untraceable

MANY = 100
"""From so many numbers on, one call of the objective for each of them is too slow."""


def needs_variables(problem: Problem) -> bool:
    """Whether its value takes more than the channel E and the precoder of the paper's system."""
    if not problem.system.is_the_papers:
        return True
    return problem.objective not in BUILT_IN_OBJECTIVES and "variables" in inputs_of(problem)


def traced_design(problem: Problem, *settings: Any) -> Solution | None:
    """None if the paper's own search is the better one. `settings` are those of SystemSearch."""
    if needs_variables(problem):
        return SystemSearch(problem, *settings).solution()
    if _is_slow_by_differences(problem):
        with suppress(Untraceable):
            return SystemSearch(problem, *settings).solution_by(traces=True)
    return None


def _is_slow_by_differences(problem: Problem) -> bool:
    """Whether a user's objective reads many numbers, and takes one design a call."""
    if problem.objective in BUILT_IN_OBJECTIVES or not has_jax():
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
    """The same surface, with the best precoder for it. A system's precoder is its Power sets."""
    if not needs_variables(problem):
        return multistart.with_best_precoder(problem, surface, tolerance, max_iterations)
    sets = sets_of(problem)
    if problem.system.is_the_papers:
        silent = replace(surface, precoder=np.zeros(problem.precoder_shape))
        link = problem.system.assess_solution(problem, silent).link
        values = {"surface": (link.phi_r, link.phi_t), "precoder": link.precoder}
    else:
        values = checked_values(sets, surface)

    def part(own: Set, value: object) -> Part:
        return free(own) if own.is_power else Part(own, lambda _: value, False)

    rng, parts = np.random.default_rng(0), mapped(part, sets, values)
    found = SystemSearch(problem, rng, None, tolerance, max_iterations, parts).solution()
    told = {
        "history": found.history,
        "stop_reason": found.stop_reason,
        "diagnostics": found.diagnostics,
    }
    return replace(surface, precoder=found.precoder, variables=found.variables, **told)  # type: ignore[arg-type]
