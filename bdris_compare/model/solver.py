"""The class that a solver extends."""

import difflib
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence, Set
from dataclasses import replace
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from ..compatibility import SECOND_FORMAT_OBJECTIVES
from .arrays import Array
from .cases import Case
from .catalogue import Catalogue, MayBeInterpreted, is_ours
from .errors import InputError, listing
from .objective import objectives
from .objectives import built_in_name
from .problem import Problem
from .solution import Solution
from .system import systems
from .unit_scale import at_unit_scale, in_real_units, why_not_at_unit_scale

WORDS = {
    "reciprocal": "reciprocal surfaces",
    "multi-antenna": "users with several antennas",
    "any-objective": "every objective",
    "any-system": "every system",
    "min-sinr": "SINR floors",
    "graph": "circuits on a graph",
    "levels": "discrete levels",
    "loss": "loss",
    "coupling": "coupling",
}
"""What a solver can say that it understands, besides an objective or a system by its name.

The last two change only the score: a solver without them is given ideal hardware instead.
"""


class Solver(MayBeInterpreted, ABC):
    """An algorithm. Its options are its dataclass fields, or the arguments of its `__init__`.

    A study makes a new instance for every solve, and does the scoring itself.
    """

    understands: ClassVar[Set[str]] = frozenset()
    """The kinds of problem, beyond the nine cases, that it may be given, such as {"reciprocal"}."""

    supports_reciprocal: ClassVar[bool] = False
    """The same as "reciprocal" in `understands`."""

    unit_scale: ClassVar[bool] = False
    """If True, it is given a budget of 1, noise of 1 and links of balanced size. Its design is
    turned back into real units."""

    in_default_table: ClassVar[bool] = True
    """If False, it runs only where it is named."""

    def supports(self, problem: Problem) -> str | None:
        """Return None to accept the problem, or the reason for declining it."""
        return None

    @abstractmethod
    def solve(self, problem: Problem, rng: np.random.Generator) -> Solution:
        """Design the precoder and the surface, drawing all randomness from `rng`."""


class TrainedSolver(Solver):
    """A solver that learns. A study trains it once for each case and point."""

    @abstractmethod
    def train(
        self, problems: Sequence[Problem], rng: np.random.Generator
    ) -> Mapping[str, ArrayLike]:
        """Return arrays by name, from problems that are never scored.

        Each problem is made as it is read.
        """

    @abstractmethod
    def load(self, trained: Mapping[str, Array]) -> None:
        """Take in what `train` returned. It is called before `solve`, off the clock."""


solvers = Catalogue[Solver]("solver", Solver, "solve")


def understood(solver: Solver | type[Solver]) -> set[str]:
    """Return the words that a solver declares, and those that they imply."""
    declared: object = solver.understands
    if isinstance(declared, str):
        declared = {declared}
    if not isinstance(declared, Set | list | tuple | dict):  # {} is a dict.
        raise InputError('understands should be a set of words, such as {"reciprocal"}')
    words = {str(word) for word in declared}
    return words | {"reciprocal"} if solver.supports_reciprocal else words


def require_known_words(name: str, solver: type[Solver], likeness: float = 0.0) -> None:
    """Refuse a word that has at least this likeness to a known one, without being one.

    Until all plugins are loaded, a word may be the name of an objective or a system that is yet to
    come. So with a `likeness`, only the oldest words count, of which it is no new rival.
    """
    known = [*WORDS, *objectives.classes, *systems.classes]
    rivals = [*WORDS, *SECOND_FORMAT_OBJECTIVES] if likeness else known
    for word in sorted(understood(solver) - set(known)):
        for near in difflib.get_close_matches(word.lower(), rivals, n=1, cutoff=likeness):
            raise InputError(
                f"solver {name!r}: understands has the unknown word {word!r} (nearest: {near}); "
                f"use {listing(WORDS)}, or the name of a loaded objective or system"
            )


def ignored_by(solver: Solver, problem: Problem) -> list[str]:
    """Return the problem's impairments that the solver does not design for."""
    present = {"loss": problem.loss_ohm > 0, "coupling": problem.coupling is not None}
    return [word for word in present if present[word] and word not in understood(solver)]


def as_posed(solver: Solver, problem: Problem) -> Problem:
    """Return the problem without the impairments that the solver ignores."""
    if not problem.is_impaired:
        return problem
    ideal = {"loss": ("loss_ohm", 0), "coupling": ("coupling", None)}
    changes: dict[str, Case | int | None] = dict(
        ideal[word] for word in ignored_by(solver, problem)
    )
    if problem.group_size == 1 and not understood(solver) & {"reciprocal", *ideal}:
        # The reciprocity that comes with a circuit asks nothing of a diagonal surface.
        changes["case"] = replace(problem.case, reciprocal=False)
    return problem._changed(**changes)


def as_given(solver: Solver, problem: Problem) -> Problem:
    """Return a posed problem in the solver's units."""
    fits = solver.unit_scale is True and not why_not_at_unit_scale(problem)
    return at_unit_scale(problem) if fits else problem


def solution_of(solver: Solver, problem: Problem, rng: np.random.Generator) -> Solution:
    """Return the solution in real units, for a posed problem that the solver accepts."""
    solution = solver.solve(scaled := as_given(solver, problem), rng)
    return solution if scaled is problem else in_real_units(problem, solution)


def _means_built_in_objectives(solver: Solver) -> bool:
    """A built-in solver was not written for a user's objective that has taken a built-in's name."""
    author = next(cls for cls in type(solver).__mro__ if "solve" in vars(cls))
    return is_ours(author.__module__)


def refusal(solver: Solver, problem: Problem) -> str | None:
    """Return why `solver` declines `problem`, or None.

    `supports` may also answer with a truth value.
    """
    words = understood(solver)
    if _means_built_in_objectives(solver) and not built_in_name(problem.objective):
        words -= objectives.built_in.keys()
    if problem.objective in words and not problem.objective.keeps_to_budget:
        words.add("min-sinr")  # There is no such problem without them.
    if "any-objective" in words:
        words.add(str(problem.objective))
    # A word that is also an objective's name has always meant the objective.
    if "any-system" in words or str(problem.system) in words - objectives.classes.keys():
        words.add(f"system {problem.system}")
    for word in problem.demands:
        if word not in words:
            if word.startswith("system "):
                return f"does not support the {word}"
            return f"does not support {WORDS.get(word, f'the objective {word}')}"
    if solver.unit_scale is True and (reason := why_not_at_unit_scale(problem)):
        return reason
    answer: object = solver.supports(problem)
    if isinstance(answer, tuple):
        answer = None if answer[0] else answer[-1] or False
    if isinstance(answer, str):
        return answer or None
    return None if answer is None or answer else "no reason given"
