"""What a design is judged by; and calling a user's objective, so that a fault becomes one line."""

import copy
import re
import traceback
from abc import ABC, abstractmethod
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, ClassVar, NotRequired, Self, TypedDict

import numpy as np
from numpy.typing import ArrayLike

from ..compatibility import NamedText
from .arrays import Array
from .catalogue import Catalogue
from .errors import InputError, one_line
from .link import Link

if TYPE_CHECKING:
    from .problem import Problem


class Objective(NamedText, ABC):
    """A figure of merit in plain NumPy. Its options are its dataclass fields.

    It is also its own name, as text: `problem.objective == "sum-rate"`.

    Attributes:
        maximise: False if less is better.
        unit: That of the value.
        extra_streams: Further columns of W, after the users': a common stream, artificial noise,
            a sensing beam. In `link.sinr` and `link.rates` they are interference.
        reads_slots: True to be given all slots of a link at once, and False to be asked about each
            alone. If it is None, the framework tests which is right.
    """

    maximise: bool = True
    unit: str = ""
    extra_streams: int = 0
    reads_slots: ClassVar[bool | None] = None

    @abstractmethod
    def value(self, link: Link) -> ArrayLike:
        """Return a number, or an array that is worth its worst entry."""

    def margins(self, link: Link) -> ArrayLike:
        """Return the constraints: numbers in any unit, none of which may be negative."""
        return ()

    # The rest is internal, and named so that no option is likely to take its place.

    result_column: ClassVar[str] = "objective_value"
    name_in_tables: ClassVar[str] = ""
    shown_in_decibels: ClassVar[str] = ""
    """ "dB" or "dBm" if tables show its means so."""
    takes_weights: ClassVar[bool] = False
    keeps_to_budget: ClassVar[bool] = True
    fits_every_problem: ClassVar[bool] = False
    if TYPE_CHECKING:  # A library that reads a subclass's annotations could not resolve this one.
        pinned_problem: Problem | None
    pinned_problem = None

    def known_bound(self, problem: "Problem") -> float | None:
        """Return a value that no feasible design beats, or None if none is known."""
        return None

    def require_fitting(self, problem: "Problem") -> None:
        """Raise InputError if the objective has no meaning for this problem."""

    def row_scales(self, problem: "Problem") -> Array:
        """Return a factor for each user's rows of E.

        The factors keep the optimal designs the same at unit power and noise.
        """
        return np.sqrt(problem.power / problem.noise)

    def pinned_to(self, problem: "Problem") -> Self:
        """Return a copy that sees this `link.problem` while a solver works on a simpler one."""
        twin = copy.copy(self)
        vars(twin)["pinned_problem"] = self.pinned_problem or problem
        return twin


objectives = Catalogue[Objective]("objective", Objective, "value")


def objective_of(choice: object) -> Objective:
    return choice if isinstance(choice, Objective) else objectives.made(str(choice))


def direction(objective: Objective) -> int:
    """Return the sign with which more is better."""
    return 1 if objective.maximise else -1


class Particulars(TypedDict):
    """What tables and figures need to know of an objective. Only a record has the last two."""

    name: str
    words: str
    column: str
    unit: str
    decibels: str
    maximise: bool
    weighted: bool
    budget: bool
    bounded: bool
    constrained: bool
    counts_components: NotRequired[bool]
    code: NotRequired[str]


def particulars(objective: Objective) -> Particulars:
    """Return how tables and figures show an objective."""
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


def place(method: Callable[..., object], error: BaseException | None = None) -> str:
    """Return the error's last line in the method's file, or else the method's first line."""
    if (code := getattr(method, "__code__", None)) is None:
        return ""
    frames = traceback.extract_tb(error.__traceback__) if error else []
    lines = [frame.lineno for frame in frames if frame.filename == code.co_filename]
    return f" ({Path(code.co_filename).name}, line {lines[-1] if lines else code.co_firstlineno})"


def fault(
    objective: Objective, method: str, what: str, error: BaseException | None = None
) -> InputError:
    where = place(getattr(objective, method), error)
    return InputError(f"objective {str(objective)!r}{where}: {method} {what}")


class Undefined(InputError):
    """The objective has no value for this design, as if it had returned NaN."""


def is_numerical(error: BaseException) -> bool:
    """Return whether an error means that the arithmetic has no value, not that code is wrong."""
    domain = re.search("math domain error|expected a (positive|nonneg)", str(error))
    return isinstance(error, ArithmeticError | np.linalg.LinAlgError) or bool(domain)


def answer(objective: Objective, method: str, link: Link) -> Array:
    """Return what `value` or `margins` returns, as real numbers. They may be NaN."""
    try:
        returned = getattr(objective, method)(link)
        array = np.asarray(returned)
    except (Exception, SystemExit) as error:
        reason = error if isinstance(error, InputError) else one_line(error)
        advice = "; work on a copy" if "read-only" in str(error) else ""
        line = fault(objective, method, f"failed: {reason}{advice}", error)
        raise Undefined(line) if is_numerical(error) else line from error
    if array.dtype.kind == "c":
        raise fault(objective, method, "returns a complex number; take its .real or its abs")
    if array.dtype.kind == "b":
        raise fault(objective, method, "returns a truth value; return the number that is compared")
    if array.dtype.kind not in "fiu":
        raise fault(objective, method, f"returns {type(returned).__name__}, not numbers")
    if method == "value" and not array.size:
        raise fault(objective, method, "returns an empty array")
    return array.astype(float, copy=False)


def defined_answer(objective: Objective, method: str, link: Link) -> Array | None:
    """Return the answer, or None where it is NaN or infinite, or its arithmetic fails."""
    try:
        array = answer(objective, method, link)
    except Undefined:
        return None
    return array if np.isfinite(array).all() else None


def finite_answer(objective: Objective, method: str, link: Link) -> Array:
    array = answer(objective, method, link)
    if not np.isfinite(array).all():
        raise fault(objective, method, f"returns {'NaN' if np.isnan(array).any() else 'infinity'}")
    return array


def require_repeatable(
    objective: Objective, method: str, first: Array | None, second: Array | None
) -> None:
    """Refuse two answers about one design that differ. None stands for no value."""
    if first is not None and second is not None:
        require_shape(objective, method, first.shape, second.shape)
    if first is not second and (
        first is None or second is None or not np.allclose(first, second, rtol=1e-12, atol=0)
    ):
        what = "gives two answers for one design; use no random numbers, and keep no state"
        raise fault(objective, method, what)


def require_shape(
    objective: Objective, method: str, first: tuple[int, ...], second: tuple[int, ...]
) -> None:
    if first != second:
        what = f"returns the shape {first} for one design and {second} for another"
        raise fault(objective, method, what)
