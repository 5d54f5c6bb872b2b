"""From a circuit's values to a Solution."""

from dataclasses import replace
from typing import Any

import numpy as np

from ...model.arrays import Array
from ...model.circuit.network import scattering_of
from ...model.objective import direction
from ...model.problem import Problem
from ...model.scoring import evaluate
from ...model.solution import Solution
from ..ascent.designs import with_best_precoder


def surface_of(problem: Problem, values: Array) -> Solution:
    """The circuit with these susceptances, still without a precoder."""
    if problem.case.mode == "transmissive":
        return Solution(np.zeros(0), phi_t=scattering_of(problem.circuit, values))
    return Solution(np.zeros(0), susceptance=problem.circuit.blocks(values))


def solution_of(problem: Problem, values: Array, **details: Any) -> Solution:
    """With the best precoder for the circuit as it is."""
    return replace(with_best_precoder(problem, surface_of(problem, values)), **details)


def merit(problem: Problem, solution: Solution) -> float:
    """More is better. A design that rounding has made infeasible, or that misses a margin, is worst."""
    score = evaluate(problem, solution)
    if score.violation < 1e-7:
        return direction(problem.objective) * score.objective_value
    return -1e300 * (1 + min(score.violation, 1e6))


def best_of(problem: Problem, candidates: Array) -> Solution:
    """Of rows of susceptances."""
    solutions = (solution_of(problem, values) for values in np.unique(candidates, axis=0))
    return max(solutions, key=lambda solution: merit(problem, solution))


def declines(problem: Problem) -> str | None:
    is_circuit = problem.case.reciprocal and problem.case.mode == "reflective"
    return None if is_circuit or problem.is_discrete else "needs a reflective reciprocal circuit"
