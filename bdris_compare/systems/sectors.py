"""A multi-sector surface, which divides the incident power among several directions."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

import bdris_compare as bc


@bc.register("sectors")
@dataclass(frozen=True)
class Sectors(bc.System):
    """User k lies in sector k mod `count`."""

    in_a_paper = (
        "The surface divides the incident power among sectors, which take the users in turn. This "
        r"extends the two sectors of~\cite{li-bdris}, with no antenna gain for narrower ones."
    )
    count: int = 4

    def variables(self, problem: bc.Problem) -> dict[str, bc.Sides | bc.Power]:
        return {
            "sectors": bc.Sides(problem, self.count),
            "precoder": bc.Power(problem.precoder_shape, problem.power),
        }

    def link(
        self, problem: bc.Problem, sectors: Sequence[np.ndarray], precoder: np.ndarray
    ) -> bc.Link:
        users = np.split(problem.surface_to_users.conj().T, problem.users)
        rows = np.concatenate([h @ sectors[k % self.count] for k, h in enumerate(users)])
        channel = rows @ problem.bs_to_surface
        if problem.direct is not None:
            channel = channel + problem.direct.conj().T
        return bc.Link(problem, channel, precoder)
