"""Three ways in which a simultaneously transmitting and reflecting (STAR) surface is restricted."""

from collections.abc import Sequence
from typing import ClassVar

import numpy as np

import bdris_compare as bc


def two_sides(problem: bc.Problem, reflecting: np.ndarray, transmitting: np.ndarray) -> np.ndarray:
    """Return E for these Φr and Φt."""
    front, back = np.split(problem.surface_to_users.conj().T, [problem.reflective_streams])
    channel = np.concatenate([front @ reflecting, back @ transmitting]) @ problem.bs_to_surface
    return channel if problem.direct is None else channel + problem.direct.conj().T


class Star(bc.System):
    """One surface with two sides, whatever variables stand for it."""

    modes: ClassVar[tuple[str, ...]] = ("hybrid",)

    def impedance_components(self, problem: bc.Problem) -> int:
        return problem.components_of_one_surface


@bc.register("coupled-phases")
class CoupledPhases(Star):
    """A cell's two phases are a quarter turn apart. `split` is exp(jα), for cos α and sin α."""

    architectures = ("single",)
    in_a_paper = (
        r"Each cell reflects and transmits~\cite{mu-star}, with phases that differ by a quarter "
        "turn."
    )

    def variables(self, problem: bc.Problem) -> dict[str, bc.Phases | bc.Power]:
        return {
            "split": bc.Phases(problem.cells),
            "phases": bc.Phases(problem.cells),
            "precoder": bc.Power(problem.precoder_shape, problem.power),
        }

    def link(
        self, problem: bc.Problem, split: np.ndarray, phases: np.ndarray, precoder: np.ndarray
    ) -> bc.Link:
        sides = np.diag(split.real * phases), np.diag(1j * split.imag * phases)
        return bc.Link(problem, two_sides(problem, *sides), precoder)


@bc.register("mode-switching")
class ModeSwitching(Star):
    """Each cell either reflects or transmits."""

    architectures = ("single",)
    in_a_paper = r"Each cell either reflects or transmits~\cite{mu-star}."

    def variables(self, problem: bc.Problem) -> dict[str, bc.Binary | bc.Phases | bc.Power]:
        return {
            "reflects": bc.Binary(problem.cells),
            "phases": bc.Phases(problem.cells),
            "precoder": bc.Power(problem.precoder_shape, problem.power),
        }

    def link(
        self, problem: bc.Problem, reflects: np.ndarray, phases: np.ndarray, precoder: np.ndarray
    ) -> bc.Link:
        # Between 0 and 1, the roots make it the lossless surface that splits each cell's power.
        sides = np.diag(np.sqrt(reflects) * phases), np.diag(np.sqrt(1 - reflects) * phases)
        return bc.Link(problem, two_sides(problem, *sides), precoder)


@bc.register("time-switching")
class TimeSwitching(Star):
    """The whole surface reflects for a `share` of the time, and transmits for the rest."""

    in_a_paper = (
        r"The surface reflects for a share of the time and transmits for the rest~\cite{mu-star}. "
        "Each of the two periods has its own precoder and the whole power budget."
    )

    def variables(
        self, problem: bc.Problem
    ) -> dict[str, bc.Interval | bc.Surface | list[bc.Power]]:
        return {
            "share": bc.Interval((), 0, 1),
            "reflecting": bc.Surface(problem),
            "transmitting": bc.Surface(problem, reciprocal=False),
            "precoders": [bc.Power(problem.precoder_shape, problem.power)] * 2,
        }

    def link(
        self,
        problem: bc.Problem,
        share: np.ndarray,
        reflecting: np.ndarray,
        transmitting: np.ndarray,
        precoders: Sequence[np.ndarray],
    ) -> bc.Link:
        off = 0 * reflecting
        channels = [two_sides(problem, reflecting, off), two_sides(problem, off, transmitting)]
        return bc.Link(problem, channels, precoders, shares=[share, 1 - share])
