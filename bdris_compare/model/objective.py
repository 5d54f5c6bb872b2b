"""What a design is judged by."""

import copy
from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np

from .arrays import Array
from .catalogue import Catalogue
from .link import Link

if TYPE_CHECKING:
    from .problem import Problem


class Objective(str, ABC):
    """A figure of merit in plain NumPy. Its options are its dataclass fields.

    It is also its own name, as text: `problem.objective == "sum-rate"`.

    Attributes:
        maximise: False if less is better.
        unit: That of the value.
        extra_streams: Further columns of W, after the users': a common stream, artificial noise,
            a sensing beam. In `link.sinr` and `link.rates` they are interference.
    """

    maximise: bool = True
    unit: str = ""
    extra_streams: int = 0

    @abstractmethod
    def value(self, link: Link) -> Any:
        """A number, or an array that is worth its worst entry."""

    def margins(self, link: Link) -> Any:
        """The constraints: numbers in any unit, none of which may be negative."""
        return ()

    # The rest is internal, and named so that no option is likely to take its place.

    registered_name: ClassVar[str]
    result_column: ClassVar[str] = "objective_value"
    name_in_tables: ClassVar[str] = ""
    shown_in_decibels: ClassVar[str] = ""
    """ "dB" or "dBm" if tables show its means so."""
    takes_weights: ClassVar[bool] = False
    keeps_to_budget: ClassVar[bool] = True
    fits_every_problem: ClassVar[bool] = False
    pinned_problem: "Problem | None" = None

    def __new__(cls, *_: Any, **__: Any) -> Self:
        return super().__new__(cls, vars(cls).get("registered_name", cls.__name__))

    def __init__(self) -> None:
        pass

    def __init_subclass__(cls) -> None:
        # Or @dataclass would make it compare and hash by its fields.
        for method in ("__eq__", "__hash__"):
            setattr(cls, method, getattr(str, method))

    def known_bound(self, problem: "Problem") -> float | None:
        """A value that no feasible design beats, or None if none is known."""
        return None

    def require_fitting(self, problem: "Problem") -> None:
        """Raise InputError if it has no meaning there."""

    def row_scales(self, problem: "Problem") -> Array:
        """A factor for each user's rows of E that leaves the optimisers at unit power and noise."""
        return np.sqrt(problem.power / problem.noise)

    def pinned_to(self, problem: "Problem") -> Self:
        """A copy that still sees this `link.problem` while a solver works on a simpler one."""
        twin = copy.copy(self)
        vars(twin)["pinned_problem"] = self.pinned_problem or problem
        return twin


objectives = Catalogue[Objective]("objective", Objective, "value")


def objective_of(choice: object) -> Objective:
    return choice if isinstance(choice, Objective) else objectives.made(str(choice))


def direction(objective: Objective) -> int:
    """The sign with which more is better."""
    return 1 if objective.maximise else -1


def particulars(objective: Objective) -> dict[str, Any]:
    """How tables and figures show it."""
    return {
        "name": str(objective),
        "words": objective.name_in_tables or str(objective),
        "column": objective.result_column,
        "unit": objective.unit,
        "decibels": objective.shown_in_decibels,
        "maximise": bool(objective.maximise),
        "weighted": objective.takes_weights,
        "budget": objective.keeps_to_budget,
        "bounded": type(objective).known_bound is not Objective.known_bound,
        "constrained": type(objective).margins is not Objective.margins,
    }
