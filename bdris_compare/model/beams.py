"""Plain precoders for a fixed K×N channel, at unit power and unit noise."""

from collections.abc import Iterator
from typing import Literal

import numpy as np

from .arrays import Array, adjoint, complex_normal
from .link import Link
from .problem import Problem
from .surface_system import SURFACE
from .system import link_of, trial_designs

PrecoderKind = Literal["best", "zf", "rzf", "mrt"]


def unit_power(precoder: Array) -> Array:
    return np.ascontiguousarray(precoder / (np.linalg.norm(precoder) or 1.0))


def mmse_beams(channel: Array) -> Array:
    """Return (EᴴE + I)⁻¹Eᴴ, of one channel or of a stack."""
    left, values, right = np.linalg.svd(channel, full_matrices=False)
    return adjoint(right) * (values / (values**2 + 1))[..., None, :] @ adjoint(left)


def linear_precoder(problem: Problem, channel: Array, kind: str) -> Array:
    """Return the precoder of zero-forcing, of its regularised form or of maximum ratio.

    It is scaled as a whole to the budget.
    """
    channel = (
        channel * np.sqrt(problem.power / problem.noise).repeat(problem.user_antennas)[:, None]
    )
    if kind == "zf":
        beams = np.linalg.pinv(channel)
    else:
        beams = mmse_beams(channel / np.sqrt(len(channel))) if kind == "rzf" else adjoint(channel)
    extra = [(0, 0), (0, problem.objective.extra_streams)]
    return np.sqrt(problem.power) * np.pad(unit_power(beams), extra)


def trial_links(problem: Problem) -> Iterator[Link]:
    """Yield weak and strong channels, with good and random precoders of full and of low power."""
    if not problem.system.is_the_papers:
        yield from (link_of(problem, design) for design in trial_designs(problem))
        return
    rng = np.random.default_rng(0)
    for gain in (1, problem.cells**0.5):
        phases = gain * np.exp(2j * np.pi * rng.random((problem.cells, 1, 1)))
        channel = SURFACE.channel(problem, phases, phases)
        random = unit_power(complex_normal(rng, *problem.precoder_shape))
        good = 0.1 * random
        good[:, : problem.streams] = unit_power(mmse_beams(problem.row_scales[:, None] * channel))
        for precoder in (random, unit_power(good), 0.1 * good):
            yield SURFACE.link(problem, (phases, phases), np.sqrt(problem.power) * precoder)
