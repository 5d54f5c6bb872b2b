"""One solve in this process, for notebooks and debuggers."""

from typing import Any

import numpy as np

from ..experiment.settings.scenario import solver_rng
from ..model.errors import Declined, InputError
from ..model.options import parse_choice, typed_options
from ..model.problem import Problem
from ..model.solution import Solution
from ..model.solver import Solver, TrainedSolver, as_posed, refusal, solution_of
from ..plugins.registry import solver_class


def solve(
    problem: Problem,
    solver: str | Solver,
    rng: np.random.Generator | int | None = None,
    **options: Any,
) -> Solution:
    """Solve with a registered name, such as "sdr[samples=200]", or with an instance.

    By default `rng` is the generator that trial 0 of a study with seed 0 would give the solver.
    Raises InputError if the solver declines. `evaluate` scores the result.
    """
    name = type(solver).__name__
    if isinstance(solver, str):
        name, written = parse_choice(solver)
        cls = solver_class(name)
        if issubclass(cls, TrainedSolver):
            raise InputError(f"{name} has to be trained: use run_study, or pass a loaded instance")
        solver = cls(**typed_options(name, cls, written | options))
    elif options:
        raise InputError("options go with a solver's name; an instance has its own already")
    generator = solver_rng(name, problem, 0, 0) if rng is None else np.random.default_rng(rng)
    if reason := refusal(solver, problem := as_posed(solver, problem)):
        raise InputError(f"{name} declines {problem.case}: {reason}")
    try:
        return solution_of(solver, problem, generator)
    except Declined as late:
        raise InputError(f"{name} declines {problem.case}: {late}") from None
