"""An interference channel: several transmitters share one surface, and no data."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

import bdris_compare as bc


@bc.register("interference")
@dataclass(frozen=True)
class Interference(bc.System):
    """Antennas and users are dealt out in equal runs. Each transmitter has the whole budget."""

    modes = ("reflective", "transmissive", "hybrid")
    in_a_paper = (
        "The antennas and the users are divided equally among several transmitters. Each has the "
        r"whole power budget, and only the data of its own users, as in~\cite{santamaria-channels}."
    )
    transmitters: int = 2

    def supports(self, problem: bc.Problem) -> str | None:
        if (
            self.transmitters < 1
            or problem.antennas % self.transmitters
            or problem.users % self.transmitters
        ):
            return (
                f"cannot divide the antennas and the users among {self.transmitters} transmitters"
            )
        return "has no transmitter for extra streams" if problem.objective.extra_streams else None

    def variables(self, problem: bc.Problem) -> dict[str, bc.Sides | list[bc.Power]]:
        shape = problem.antennas // self.transmitters, problem.streams // self.transmitters
        return {
            "surface": bc.Sides(problem),
            "precoders": [bc.Power(shape, problem.power)] * self.transmitters,
        }

    def link(
        self, problem: bc.Problem, surface: Sequence[np.ndarray], precoders: Sequence[np.ndarray]
    ) -> bc.Link:
        sides = np.split(problem.surface_to_users.conj().T, [problem.reflective_streams])
        rows = np.concatenate([h @ phi for h, phi in zip(sides, surface, strict=True) if h.size])
        channel = rows @ problem.bs_to_surface
        if problem.direct is not None:
            channel = channel + problem.direct.conj().T
        nothing, count = np.zeros(precoders[0].shape), range(self.transmitters)
        return bc.Link(
            problem,
            channel,
            np.block([[precoders[i] if i == j else nothing for j in count] for i in count]),
        )
