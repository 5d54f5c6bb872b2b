"""An active surface: each cell amplifies what it receives, with the amplifier's noise."""

from dataclasses import dataclass

import numpy as np

import bdris_compare as bc


@bc.register("active")
@dataclass(frozen=True)
class Active(bc.System):
    """Amplifiers before the surface. Each adds noise at its input; their output has a budget."""

    in_a_paper = (
        "Each cell has an amplifier, which adds noise at its input. The amplifiers share a budget "
        r"for their output power, as in~\cite{zhang-active}."
    )
    output_dbm: float = -20.0
    noise_dbm: float = -80.0

    def supports(self, problem: bc.Problem) -> str | None:
        if problem.user_antennas > 1:
            return (
                "serves users of one antenna only, since its noise is correlated between antennas"
            )
        return None

    def variables(self, problem: bc.Problem) -> dict[str, bc.Surface | bc.Interval | bc.Power]:
        most = 10 ** (
            (self.output_dbm - self.noise_dbm) / 20
        )  # Its own noise would take the budget.
        return {
            "surface": bc.Surface(problem),
            "gains": bc.Interval(problem.cells, 0, most),
            "precoder": bc.Power(problem.precoder_shape, problem.power),
        }

    def impedance_components(self, problem: bc.Problem) -> int:
        """Count the surface's components. The amplifiers are not among them."""
        return problem.components_of_one_surface

    def departures_from_the_usual_model(self, problem: bc.Problem) -> list[str]:
        if problem.objective not in ("energy-efficiency", "transmit-power"):
            return []
        return ["The power in the objective is the transmitter's. It leaves out the amplifiers'."]

    def link(
        self, problem: bc.Problem, surface: np.ndarray, gains: np.ndarray, precoder: np.ndarray
    ) -> bc.Link:
        rows = problem.surface_to_users.conj().T @ surface * gains
        channel = rows @ problem.bs_to_surface
        if problem.direct is not None:
            channel = channel + problem.direct.conj().T
        noise = 10 ** (self.noise_dbm / 10 - 3) * np.sum(abs(rows) ** 2, axis=1)
        return bc.Link(problem, channel, precoder, interference=noise)

    def margins(
        self, problem: bc.Problem, surface: np.ndarray, gains: np.ndarray, precoder: np.ndarray
    ) -> np.ndarray:
        arriving = np.sum(abs(problem.bs_to_surface @ precoder) ** 2, axis=1)
        output = gains**2 @ (arriving + 10 ** (self.noise_dbm / 10 - 3))
        return 1 - output / 10 ** (self.output_dbm / 10 - 3)
