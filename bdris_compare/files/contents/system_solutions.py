"""A system's designs as plain arrays: in the store, in a solution file, and from a .m solver.

Each variable is one array. A list of sets, and the matrices of a Sides, lie along a further axis
after the value's own, as MATLAB stacks them. In a file the draws come last, and the name ends in
the case, as in layers_reflective_single. Version 2 of solution files has these.
"""

import io
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ...model.arrays import Array, shape_text
from ...model.errors import InputError
from ...model.problem import Problem
from ...model.sets import Set, Sets, Sides, Surface
from ...model.solution import Solution
from ...model.system import Values, checked_values, sets_of
from ..formats.writing import FileValue, write_variables

_Value = Array | list["_Value"] | tuple["_Value", ...]
_PartialValue = Array | list["_PartialValue"] | None
"""A variable's value, with None for whatever is missing."""


def as_arrays(problem: Problem, solution: Solution) -> dict[str, Array]:
    """Return the design's variables as arrays, by name.

    The members of a list that differ in shape get a name each: precoders_1, precoders_2.
    """

    def arrays(name: str, value: _Value) -> dict[str, Array]:
        if not isinstance(value, list | tuple):
            return {name: value}
        parts = [arrays(f"{name}_{place + 1}", member) for place, member in enumerate(value)]
        apart = {key: array for part in parts for key, array in part.items()}
        if len(apart) > len(parts) or len({array.shape for array in apart.values()}) > 1:
            return apart
        return {name: np.stack(list(apart.values()), axis=-1)}

    values = checked_values(sets_of(problem), solution)
    return {key: a for name, value in values.items() for key, a in arrays(name, value).items()}


def from_arrays(problem: Problem, arrays: Mapping[str, Array]) -> Values:
    """Return the design that the arrays hold. What is missing is left for the scoring to name."""

    def value(name: str, sets: Sets, array: Array | None) -> _PartialValue:
        if isinstance(sets, Set) and (isinstance(sets, Surface) or not isinstance(sets, Sides)):
            if isinstance(sets, Surface) and array is not None and array.size == sets.cells:
                return array.ravel()
            return array if array is not None and array.size else None
        members = [Surface.like(sets)] * sets.count if isinstance(sets, Sides) else sets
        names = [f"{name}_{place + 1}" for place in range(len(members))]
        if array is None:
            values = [
                value(n, member, arrays.get(n)) for n, member in zip(names, members, strict=True)
            ]
            return values if any(member is not None for member in values) else None
        if array.shape[-1:] != (len(members),):
            if len(members) > 1:
                raise InputError(
                    f"variable {name} is {shape_text(array.shape)}; "
                    f"its last axis must have its {len(members)} members"
                )
            array = array[..., None]
        return [value(n, members[i], array[..., i]) for i, n in enumerate(names)]

    return {name: value(name, sets, arrays.get(name)) for name, sets in sets_of(problem).items()}


def pack_variables(problem: Problem, solution: Solution) -> bytes:
    buffer, arrays = io.BytesIO(), as_arrays(problem, solution)
    named: dict[str, Any] = {f"variable {name}": array for name, array in arrays.items()}
    np.savez_compressed(buffer, **named)
    return buffer.getvalue()


def unpacked_variables(packed: bytes | None) -> dict[str, Array]:
    arrays = np.load(io.BytesIO(packed)) if packed else {}
    return {name.removeprefix("variable "): arrays[name] for name in arrays}


def is_of_a_case(name: str) -> bool:
    return bool(re.search("._(reflective|transmissive|hybrid)_(single|group|full)$", name))


def write_variables_of(
    path: Path,
    label: str,
    draw_ids: Array,
    cases: Mapping[str, Sequence[tuple[bytes | None, float | None]]],
    extras: Mapping[str, FileValue],
) -> None:
    """Write a system's packed designs and runtimes, as `write_solutions` does."""
    variables: dict[str, FileValue] = {"format_version": 2.0, "solver": label, "draw_id": draw_ids}
    for suffix, solves in cases.items():
        designs = [unpacked_variables(packed) for packed, _ in solves]
        for name, like in next(filter(None, designs), {}).items():
            stack = [design.get(name, np.full_like(like, np.nan)) for design in designs]
            variables[f"{name}_{suffix}"] = np.stack(stack, axis=-1)
            variables[f"runtime_{suffix}"] = np.array([seconds for _, seconds in solves], float)
    write_variables(path, "solutions", {**variables, **extras})
