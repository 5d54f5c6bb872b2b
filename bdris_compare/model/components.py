"""Counting the reconfigurable impedance components of a system, for objectives that charge them."""

import math
from numbers import Integral
from typing import TYPE_CHECKING

from .cases import Architecture, Mode
from .errors import InputError, listing
from .sets import Set, Sides, leaves
from .system import called, fault, link_of, sets_of, trial_designs

if TYPE_CHECKING:
    from .problem import Problem

_counts: dict[object, int] = {}


def components_of_system(problem: "Problem") -> int:
    """Return the count that the system declares, or else that of its sets. It may refuse."""
    if (key := problem._structure) not in _counts:
        declared = _declared(problem)
        _counts[key] = _of_the_sets(problem) if declared is None else declared
    return _counts[key]


def _declared(problem: "Problem") -> int | None:
    system = problem.system
    if not callable(system.impedance_components):  # An option may have that name.
        return None
    count = called(system, "impedance_components", problem)
    if count is not None and not (isinstance(count, Integral) and int(count) >= 0):
        raise fault(system, "impedance_components", f"returns {count!r}, not a whole number")
    return None if count is None else int(count)


def _of_the_sets(problem: "Problem") -> int:
    sets: dict[str, Set] = dict(leaves(sets_of(problem)))
    surfaces = {name: member for name, member in sets.items() if isinstance(member, Sides)}
    others = [name for name in sets if name not in surfaces and not sets[name].is_power]
    by_cell = [name for name in others if math.prod(sets[name].shape) % problem.cells == 0]
    if not surfaces:
        is_one_surface = len(by_cell) == 1 and math.prod(sets[by_cell[0]].shape) == problem.cells
        if is_one_surface and problem.case.architecture == Architecture.SINGLE:
            return problem.components_of_one_surface
        raise _unknown(problem, "it has no Surface or Sides")
    if by_cell:
        raise _unknown(problem, f"{by_cell[0]} may belong to a surface too")
    if len(surfaces) > 1 and link_of(problem, next(trial_designs(problem))).slots:
        raise _unknown(problem, f"{listing(list(surfaces)[:2], 'and')} may be one surface in turn")
    return sum(_of_a_surface(problem, member) for member in surfaces.values())


def _of_a_surface(problem: "Problem", surface: Sides) -> int:
    """Count a surface's components.

    Each group joins all its ports, to each other and to ground. A cell has a port a side.
    """
    is_circuit = problem.case.mode == Mode.REFLECTIVE and problem.case.reciprocal
    sides = 1 if is_circuit and len(surface.used) == 1 else max(2, surface.count)
    ports = sides * surface.size
    return surface.cells // surface.size * ports * (ports + 1) // 2


def _unknown(problem: "Problem", reason: str) -> InputError:
    return InputError(
        f"cannot count the components of system {str(problem.system)!r}, since {reason}; "
        "give it a method impedance_components(self, problem) that returns their number"
    )
