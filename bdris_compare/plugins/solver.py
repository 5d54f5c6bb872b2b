"""The class that a solver extends."""

from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np

from ..model.problem import Problem
from ..model.solution import Solution


class Solver(ABC):
    """An algorithm. Its options are its dataclass fields, or the arguments of its `__init__`.

    A study makes a new instance for every solve, and does the scoring itself.
    """

    supports_reciprocal: ClassVar[bool] = False
    """Set this to be given reciprocal cases, in which Φr must be symmetric."""

    def supports(self, problem: Problem) -> str | None:
        """None to accept the problem, or the reason for declining it."""
        return None

    @abstractmethod
    def solve(self, problem: Problem, rng: np.random.Generator) -> Solution:
        """Design the precoder and the surface, drawing all randomness from `rng`."""


def refusal(solver: Solver, problem: Problem) -> str | None:
    """Why `solver` declines `problem`, or None. `supports` may also answer with a truth value."""
    if problem.case.reciprocal and not solver.supports_reciprocal:
        return "does not support reciprocal surfaces"
    answer: object = solver.supports(problem)
    if isinstance(answer, tuple):
        answer = None if answer[0] else answer[-1] or False
    if isinstance(answer, str):
        return answer or None
    return None if answer is None or answer else "no reason given"
