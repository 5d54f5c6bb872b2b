"""The paper's system, which is the default; and the one map from a surface to a channel."""

import math
from collections.abc import Sequence

import numpy as np

from .arrays import (
    Array,
    adjoint,
    block_defects,
    numbers,
    read_only,
    shape_text,
)
from .cases import Mode
from .errors import InputError
from .link import Link
from .problem import Problem
from .sets import Power, Sides
from .solution import Solution
from .surfaces import realised, surface_blocks
from .system import Assessment, System, systems


def through(surface: Array, waves: Array) -> Array:
    """Return Φ·waves. Φ is a matrix, or a stack of the blocks on its diagonal."""
    if surface.ndim == 2:
        return surface @ waves
    return (surface @ waves.reshape(len(surface), -1, waves.shape[-1])).reshape(-1, waves.shape[-1])


def cascaded_channel(rows: Array, surface: Array, incident: Array, direct: Array | None) -> Array:
    """Return E = H_dᴴ + Hᴴ Φ G, from the `rows` Hᴴ and the `direct` rows H_dᴴ.

    Every map from a surface to a channel is this one, or a compiled kernel tested against it.
    """
    channel = rows @ through(surface, incident)
    return channel if direct is None else channel + direct


class SurfaceSystem(System):
    """One transmitter, one surface, and users on its two sides, as Li, Shen and Clerckx have it."""

    modes, is_the_papers = tuple(Mode), True

    def variables(self, problem: Problem) -> dict[str, Sides | Power]:
        return {"surface": Sides(problem), "precoder": Power(problem.precoder_shape, problem.power)}

    def channel(self, problem: Problem, phi_r: Array, phi_t: Array) -> Array:
        sides = np.split(adjoint(problem.surface_to_users), [problem.reflective_streams])
        pairs = zip(sides, (phi_r, phi_t), strict=True)
        rows = np.concatenate(
            [cascaded_channel(h, phi, problem.bs_to_surface, None) for h, phi in pairs]
        )
        return rows if problem.direct is None else rows + adjoint(problem.direct)

    def link(self, problem: Problem, surface: Sequence[Array], precoder: Array) -> Link:
        link = Link(problem, self.channel(problem, *surface), precoder)
        link.variables = {"surface": list(map(read_only, surface)), "precoder": link.precoder}
        return link

    def assess_solution(self, problem: Problem, solution: Solution) -> Assessment:
        """Assess a design. Raise InputError if the solution has a wrong shape or is not finite."""
        phi_r, phi_t = surface_blocks(problem, solution)
        precoder, real = (
            checked_precoder(problem, solution),
            realised(problem, solution, phi_r, phi_t),
        )
        link = self.link(problem, real[:2], precoder)
        forbidden = {Mode.REFLECTIVE: phi_t, Mode.TRANSMISSIVE: phi_r}.get(problem.case.mode, 0)
        skew = phi_r - phi_r.swapaxes(1, 2) if problem.case.reciprocal else 0
        budget = problem.power if problem.objective.keeps_to_budget else math.inf
        measures = block_defects([phi_r, phi_t], problem.group_size) | {
            "forbidden_side": float(np.linalg.norm(forbidden)),
            "excess_power": max(float(link.transmit_power / budget - 1), 0.0),
            "asymmetry": float(np.linalg.norm(skew)),
            "off_circuit": real.distance,
            "max_susceptance": real.largest,
        }
        return Assessment(link, measures)


systems.add("surface", SurfaceSystem)
SURFACE = SurfaceSystem()


def checked_precoder(problem: Problem, solution: Solution) -> Array:
    precoder, shape = numbers(solution.precoder, "precoder"), problem.precoder_shape
    if precoder.ndim < 2 and precoder.size == math.prod(shape) == max(shape):
        return precoder.reshape(shape)  # One stream, or one antenna.
    if precoder.shape != shape:
        columns = "KR" if problem.user_antennas > 1 else "K"
        if problem.objective.extra_streams:
            columns = f"({columns} + extra_streams)"
        raise InputError(
            f"precoder has shape {shape_text(precoder.shape)}; "
            f"it must be Nx{columns}, {shape_text(shape)}"
        )
    return precoder
