"""Numbers that show what a user's system and objective really compute.

Their code may be unchanged and yet compute something else: it may draw random numbers as it is
imported, or take a constant from a library's settings. So one design's effects are part of each
row's key, and every worker must get the same ones.
"""

import hashlib
import itertools
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from ...model.arrays import Array
from ...model.beams import trial_links
from ...model.cases import Case
from ...model.channels import Channels
from ...model.effects import Effects, effects_of
from ...model.errors import Fatal
from ...model.objective import Undefined
from ..settings.scenario import Scenario
from ..settings.setup import Setup


@dataclass(frozen=True, eq=False)
class Witness:
    """The effects of the first trial designs on the first draw of a point."""

    point: Scenario
    case: Case
    channels: Channels
    is_drawn_by_workers: bool
    seed: int
    numbers: list[Array]

    @classmethod
    def of(cls, setup: Setup, point: Scenario) -> "Witness":
        case, channels = setup.cases(point)[0], setup.channels(point, 0)
        numbers = _numbers(point, case, channels)
        return cls(
            point, case, channels, setup.follows_from_the_seed(point), setup.study.seed, numbers
        )

    def digest(self) -> str:
        """Return a digest that the last bits of a machine's arithmetic all but never change."""
        rounded = (np.round(array / _size(array), 5) + 0 for array in self.numbers)
        sizes = [f"{_size(array):.4e}" for array in self.numbers]
        parts = [repr(sizes).encode(), *(np.nan_to_num(array).tobytes() for array in rounded)]
        return hashlib.sha256(b"".join(parts)).hexdigest()[:16]

    def __call__(self) -> None:
        """Refuse to go on if this process computes other numbers."""
        channels = self.point.draw(0, self.seed) if self.is_drawn_by_workers else self.channels
        numbers = _numbers(self.point, self.case, channels)
        if len(numbers) != len(self.numbers) or not all(map(_agree, numbers, self.numbers)):
            raise Fatal(
                "the system or the objective computes other numbers in a worker than here; draw "
                "nothing at random as its file is imported, and give all machines the same settings"
            )


@np.errstate(all="ignore")
def _numbers(point: Scenario, case: Case, channels: Channels) -> list[Array]:
    problem = point.problem(case.mode, case.architecture, channels)
    effects: list[Effects] = []
    with suppress(Undefined):
        for link in itertools.islice(trial_links(problem), 2):
            effects.append(effects_of(problem, link))
    return [np.asarray(array) for one_design in effects for array in one_design.values()]


def _size(array: Array) -> float:
    return float(abs(array[np.isfinite(array)]).max(initial=0)) or 1.0


def _agree(first: Array, second: Array) -> bool:
    slack = 1e-5 * _size(second)
    return first.shape == second.shape and np.allclose(first, second, 0, slack, equal_nan=True)
