"""How the reference without a surface is posed and scored. No other solver is treated so."""

import math
from dataclasses import replace

from .problem import Problem
from .scoring import Score
from .sets import leaves
from .solver import solvers
from .system import sets_of

NO_SURFACE = "no-surface"


def lacks_surface(solver: str) -> bool:
    """Return whether this name stands for the built-in reference, and not for a user's solver."""
    return solver == NO_SURFACE and solvers.is_built_in(solver)


class WithoutComponents(Problem):
    components = 0


def has_surface_sets(problem: Problem) -> bool:
    return any(own.is_surface for _, own in leaves(sets_of(problem)))


def without_surface(problem: Problem) -> Problem:
    """If the system has no Surface or Sides to set to 0, the surface's links are cut instead."""
    fields = vars(problem._ideal())
    if not has_surface_sets(problem):
        fields |= {name: 0 * fields[name] for name in ("bs_to_surface", "surface_to_users")}
    return WithoutComponents(**fields)


def excused(score: Score) -> Score:
    """Φ = 0 is no violation."""
    return replace(score, unitarity=0.0, off_circuit=0.0, max_susceptance=math.nan)
