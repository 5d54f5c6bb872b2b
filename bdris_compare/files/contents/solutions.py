"""Solution files: the designs of any program, for the draws that `export` wrote.

For each case there are the variables W_<mode>_<architecture>, Phi_r_..., Phi_t_... and runtime_...,
with the draws on the last axis. `draw_id` is copied from the exported file.
"""

import io
import itertools
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ...model.arrays import Array, merge_blocks, shape_text
from ...model.cases import Architecture, Case, Mode, architecture_of
from ...model.circuit.network import scattering
from ...model.errors import InputError, nearest, require_within
from ...model.problem import Problem
from ...model.solution import Solution
from ...model.surface_system import checked_precoder
from ...model.surfaces import surface_blocks, susceptance_blocks
from ..formats.arrays import arrays_in
from ..formats.containers import open_variables, require_version, text_variable
from ..formats.variables import Numeric, Variable, describe
from ..formats.writing import FileValue, write_variables
from .system_solutions import from_arrays, is_of_a_case, pack_variables, unpacked_variables

SOLUTIONS_FORMAT = 2
"""A file of the paper's system is written as version 1."""

PARTS = ("W", "Phi_r", "Phi_t", "B", "runtime")
NAMES = {
    f"{part}_{mode}_{architecture}".lower(): f"{part}_{mode}_{architecture}"
    for part, mode, architecture in itertools.product(PARTS, Mode, Architecture)
}


def _proper_name(name: str) -> str | None:
    """Return a design's variable in its usual spelling, or None for any other."""
    match = re.fullmatch(
        r"(w|phi_r|b|runtime)_reflective_(tree|forest|(?:band|stem)_?[1-9]\d*)", name.lower()
    )
    if match:
        part = next(part for part in PARTS if part.lower() == match[1])
        return f"{part}_{Case(Mode.REFLECTIVE, architecture_of(match[2]), 1).suffix}"
    return NAMES.get(name.lower())


@dataclass(frozen=True, eq=False)
class SolutionFile:
    """`arrays` has the draws on the first axis. `foreign` is false if it was written here."""

    path: Path
    label: str
    draw_ids: Array
    arrays: dict[str, Array]
    foreign: bool
    warnings: list[str]
    of_a_system: bool = False

    def has(self, case: Case) -> bool:
        names = [name for name in self.arrays if name.endswith(f"_{case.suffix}")]
        return f"W_{case.suffix}" in names or (self.of_a_system and bool(names))

    def design(self, problem: Problem, trial: int) -> tuple[Solution, float | None]:
        """Return the solution of one draw, and the runtime that the file claims for it."""
        stacks = (self.arrays.get(f"{part}_{problem.case.suffix}") for part in PARTS)
        precoder, phi_r, phi_t, b, runtime = (None if a is None else a[trial] for a in stacks)
        seconds = float(runtime.real.item()) if runtime is not None else math.nan
        claimed = seconds if 0 <= seconds < math.inf else None
        if self.of_a_system:
            arrays = {
                n.removesuffix(f"_{problem.case.suffix}"): a[trial] for n, a in self.arrays.items()
            }
            return Solution(variables=from_arrays(problem, arrays)), claimed
        assert precoder is not None
        shape = problem.precoder_shape
        if _squeezed(precoder.shape) == _squeezed(shape):
            precoder = precoder.reshape(shape)
        solution = Solution(
            precoder,
            surface_from_matlab(phi_r),
            surface_from_matlab(phi_t),
            susceptance=surface_from_matlab(b),
        )
        return solution, claimed


def _squeezed(shape: tuple[int, ...]) -> tuple[int, ...]:
    return tuple(size for size in shape if size != 1)


def surface_from_matlab(phi: Array | None) -> Array | None:
    """A diagonal may be a row or a column, and blocks are stacked along the third axis."""
    if phi is None:
        return None
    if len(_squeezed(phi.shape)) <= 1:
        return phi.ravel()
    return np.moveaxis(phi, 2, 0) if phi.ndim == 3 else phi


def read_solutions(path: Path, of_a_system: bool = False) -> SolutionFile:
    with open_variables(path) as held:
        require_version(held, SOLUTIONS_FORMAT)
        for name in held:
            near = re.match(r"(w|phi_[rt]|b|runtime)_(refl|trans|hybr)", name, re.IGNORECASE)
            if near and not _proper_name(name):
                raise InputError(
                    f"unknown variable {name}; did you mean {NAMES[nearest(name, NAMES)]}?"
                )
        nodes = {proper: _numeric(n, held[n]) for n in held if (proper := _proper_name(n))}
        nodes = {name: node for name, node in nodes.items() if 0 not in node.shape}
        if of_a_system:
            nodes = {name: _numeric(name, held[name]) for name in held if is_of_a_case(name)}
        elif not any(name.startswith("W_") for name in nodes):
            raise InputError(
                "no solutions, such as W_hybrid_group with Phi_r_hybrid_group and "
                f"Phi_t_hybrid_group; the file holds {', '.join(held) or 'nothing'}"
            )
        if "draw_id" not in held:
            raise InputError(
                "no draw_id, which ties solutions to channels; copy it from the export"
            )
        identities = _numeric("draw_id", held["draw_id"])
        require_within("unpacked bytes", sum(n.nbytes for n in [identities, *nodes.values()]))
        draw_ids = identities.read().ravel()
        arrays = {name: _by_draw(name, node.read(), len(draw_ids)) for name, node in nodes.items()}
        label, foreign = text_variable(held, "solver") or path.stem, "bdris_compare" not in held
        warnings = [] if of_a_system else list(_unused(held, nodes))
        return SolutionFile(path, label, draw_ids, arrays, foreign, warnings, of_a_system)


def _unused(held: Mapping[str, Variable], nodes: Mapping[str, Numeric]) -> Iterator[str]:
    """Warnings of arrays that are not read, but look like part of a design."""
    real = {
        node.shape: name for name, node in nodes.items() if name[0] in "WP" and not node.is_complex
    }
    for array in arrays_in(held):
        if _proper_name(array.name) or array.name == "draw_id":
            continue
        if array.shape in real and not array.is_complex:
            yield (
                f"{real[array.shape]} is real, and {array.name} may be its imaginary part; "
                "save the two as one complex array"
            )
        elif array.is_complex and re.search(
            "(reflective|transmissive|hybrid)_", array.name.lower()
        ):
            yield f"{array.name} is not used; the names begin with W_, Phi_r_ or Phi_t_"
    for name in nodes:
        precoder = re.sub("^(Phi_.|B)_", "W_", name)
        if precoder not in nodes:
            yield f"{name} is not used, since there is no {precoder}"


def _numeric(name: str, variable: Variable) -> Numeric:
    if not isinstance(node := variable.node(), Numeric):
        raise InputError(f"{name} is not an array of numbers ({describe(node)})")
    return node


def _by_draw(name: str, array: Array, draws: int) -> Array:
    if name.startswith("runtime"):
        if array.size == draws:
            return array.ravel()
    elif array.shape[-1:] == (draws,) and (draws > 1 or array.ndim > 2):
        return np.moveaxis(array, -1, 0)
    elif draws == 1:
        return array[None]
    raise InputError(
        f"{name} is {shape_text(array.shape)}, but draw_id has {draws} draws; "
        "put them on the last axis"
    )


def pack_solution(problem: Problem, solution: Solution) -> bytes:
    """Pack a scored solution for the store, as an .npz of W and the sides that are in use."""
    if not problem.system.is_the_papers:
        return pack_variables(problem, solution)
    phi_r, phi_t = surface_blocks(problem, solution)
    sides: dict[str, Any] = {"Phi_r": phi_r, "Phi_t": phi_t}
    if solution.susceptance is not None:
        sides = {"B": susceptance_blocks(problem, solution), "Phi_t": phi_t}
    buffer = io.BytesIO()
    used = {name: phi for name, phi in sides.items() if phi.any() or name == "B"}
    np.savez(buffer, W=checked_precoder(problem, solution), **used)
    return buffer.getvalue()


def unpack_solution(problem: Problem, packed: bytes) -> Solution:
    if not problem.system.is_the_papers:
        return Solution(variables=from_arrays(problem, unpacked_variables(packed)))
    arrays = np.load(io.BytesIO(packed))
    return Solution(
        arrays["W"], arrays.get("Phi_r"), arrays.get("Phi_t"), susceptance=arrays.get("B")
    )


def write_solutions(
    path: Path,
    label: str,
    draw_ids: Array,
    cases: Mapping[str, Sequence[tuple[bytes | None, float | None]]],
    extras: Mapping[str, FileValue],
) -> None:
    """Write packed solutions and runtimes, a list for each "<mode>_<architecture>".

    A draw without a solution is NaN.
    """
    variables: dict[str, FileValue] = {"format_version": 1.0, "solver": label, "draw_id": draw_ids}
    for suffix, solves in cases.items():
        designs = [dict(np.load(io.BytesIO(packed))) if packed else {} for packed, _ in solves]
        if not any(designs):
            continue
        blank = np.full_like(next(design["W"] for design in designs if design), np.nan)
        variables[f"W_{suffix}"] = np.stack([design.get("W", blank) for design in designs], -1)
        variables[f"runtime_{suffix}"] = np.array([seconds for _, seconds in solves], float)
        if any("Phi_r" in design for design in designs):  # A file has one form for all draws.
            for design in (design for design in designs if "B" in design):
                design["Phi_r"] = scattering(1j * design.pop("B"))
        for side in ("Phi_r", "Phi_t", "B"):
            if surfaces := [design[side] for design in designs if side in design]:
                size = math.lcm(*(phi.shape[1] for phi in surfaces))
                zero = np.zeros_like(surfaces[0])
                stack = np.stack([merge_blocks(d.get(side, zero), size) for d in designs], -1)
                stack = stack[0] if len(stack) == 1 else stack.transpose(1, 2, 0, 3)
                variables[f"{side}_{suffix}"] = (
                    stack if stack.imag.any() or side != "B" else stack.real
                )
    write_variables(path, "solutions", {**variables, **extras})
