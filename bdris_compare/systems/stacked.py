"""Stacked intelligent metasurfaces: the wave passes several layers in turn."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

import bdris_compare as bc


def amplification(matrix: np.ndarray) -> float:
    """Return the largest factor that it gives an amplitude, or 1 if it amplifies nothing."""
    return max(1.0, float(np.linalg.norm(matrix, 2)))


@bc.register("stacked")
@dataclass(frozen=True)
class Stacked(bc.System):
    """Layers `gap` wavelengths apart. Antenna k sends stream k alone, unless `digital`."""

    in_a_paper = (
        "The wave passes several layers in turn, and Rayleigh-Sommerfeld diffraction joins each "
        r"layer to the next, as in~\cite{an-stacked}. Unlike there, a fading link joins the "
        "transmitter to the first layer. Lengths within the stack are in wavelengths."
    )
    layers: int = 3
    gap: float = 1.0
    pitch: float = 0.5
    width: int = 8
    digital: bool = False
    rescale: bool = True

    def __post_init__(self) -> None:
        if not min(self.layers, self.gap, self.pitch, self.width) > 0:
            raise bc.InputError("layers, gap, pitch and width must be positive")
        if self.layers > 1_000:
            raise bc.InputError(f"{self.layers:,} layers is past the limit of 1,000")

    def supports(self, problem: bc.Problem) -> str | None:
        antennas, streams = problem.precoder_shape
        if self.digital or streams <= antennas:
            return None
        return f"needs an antenna for each of the {streams} streams, or the option digital=true"

    def diffraction(self, cells: int) -> np.ndarray:
        """Return S, from one layer's grid to the next, as the formula gives it."""
        y, x = self.pitch * np.array(np.divmod(np.arange(cells), self.width))
        d = np.sqrt(self.gap**2 + (x[:, None] - x) ** 2 + (y[:, None] - y) ** 2)
        return self.pitch**2 * self.gap / d**2 * (1 / (2 * np.pi * d) - 1j) * np.exp(2j * np.pi * d)

    def departures_from_the_usual_model(self, problem: bc.Problem) -> list[str]:
        decibels = 20 * (self.layers - 1) * np.log10(amplification(self.diffraction(problem.cells)))
        stack = f"{self.layers} layers of {problem.cells} cells"
        if decibels < 0.05:
            return []
        if not self.rescale:
            return [f"The diffraction formula lets {stack} amplify, by up to {decibels:.1f} dB."]
        return [
            f"The diffraction matrix is scaled down so that it cannot amplify. With {stack}, that "
            f"costs {decibels:.1f} dB against the plain formula (option rescale=false)."
        ]

    def variables(self, problem: bc.Problem) -> dict[str, list[bc.Surface] | bc.Power]:
        shape = problem.precoder_shape if self.digital else problem.precoder_shape[1]
        return {
            "layers": [bc.Surface(problem)] * self.layers,
            "precoder": bc.Power(shape, problem.power),
        }

    def link(
        self, problem: bc.Problem, layers: Sequence[np.ndarray], precoder: np.ndarray
    ) -> bc.Link:
        between, waves = self.diffraction(problem.cells), layers[0] @ problem.bs_to_surface
        if self.rescale:
            between = between / amplification(between)
        for layer in layers[1:]:
            waves = layer @ (between @ waves)
        channel = problem.surface_to_users.conj().T @ waves
        if problem.direct is not None:
            channel = channel + problem.direct.conj().T
        return bc.Link(
            problem,
            channel,
            precoder if self.digital else np.eye(*problem.precoder_shape) * precoder,
        )
