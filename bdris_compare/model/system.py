"""The class that a system extends; and calling one, so that a fault becomes one line."""

import copy
import dis
import itertools
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

import numpy as np

from .arrays import Array, complex_normal, read_only
from .cases import Architecture, Mode
from .catalogue import Catalogue
from .errors import InputError, listing, one_line
from .link import Link
from .objective import Undefined, is_numerical, place
from .sets import Member, Set, Sets, leaves, length_of, mapped, require_moderate_size
from .solution import Solution
from .unitary import polar

if TYPE_CHECKING:
    from ..experiment.settings.scenario import Scenario
    from .problem import Problem

Values = dict[str, Any]
"""A design: a value for each variable, as `link` takes them."""


class System(ABC):
    """What is designed, and how a design becomes what the users receive.

    Write plain NumPy in real units. Its options are its dataclass fields.

    Attributes:
        modes, architectures: The cases that it has.
    """

    modes: ClassVar[Sequence[str]] = ("reflective",)
    architectures: ClassVar[Sequence[str]] = ("single", "group", "full")

    @abstractmethod
    def variables(self, problem: "Problem") -> Mapping[str, Sets]:
        """Return for each variable's name a set such as `Surface` or `Power`, or a list of sets."""

    @abstractmethod
    def link(self, *problem: Any, **variables: Any) -> Link:
        """Return what the users receive. It is called with each variable by its name."""

    def margins(self, *problem: Any, **variables: Any) -> Any:
        """Return further constraints: numbers in any unit, none of which may be negative."""
        return ()

    def draw(self, scenario: "Scenario", rng: np.random.Generator) -> Mapping[str, Array]:
        """Return further arrays of one draw, which become `problem.links`."""
        return {}

    def supports(self, problem: "Problem") -> str | None:
        """Return None if the problem has a meaning for this system, or else the reason why not."""
        return None

    def impedance_components(self, problem: "Problem") -> int | None:
        """Return what `problem.components` is to be, or None to have it counted from the sets."""
        return None

    # The rest is internal, and named so that no option is likely to take its place.
    registered_name: ClassVar[str]
    is_the_papers: ClassVar[bool] = False

    def __str__(self) -> str:
        return vars(type(self)).get("registered_name", type(self).__name__)

    def departures_from_the_usual_model(self, problem: "Problem") -> Sequence[str]:
        """Return sentences that a reader of this problem's results needs."""
        return ()

    def assess_solution(self, problem: "Problem", solution: Solution) -> "Assessment":
        """Assess a design.

        Raise InputError if a variable is missing, has a wrong shape or is not finite.
        """
        sets = sets_of(problem)
        values, measures = checked_values(sets, solution), dict[str, float]()

        def measure(variable_set: Set, value: Member) -> None:
            for part, size in variable_set.violation(value).items():
                measures[part] = max(size, measures.get(part, 0.0))

        mapped(measure, sets, values)
        return Assessment(link_of(problem, values), measures)


class Assessment(NamedTuple):
    """What a design gives, and its fields of Score that do not depend on the objective."""

    link: Link
    measures: dict[str, float]


systems = Catalogue[System]("system", System, "link")


def system_of(choice: object) -> System:
    return choice if isinstance(choice, System) else systems.made(str(choice))


def cases_of(system: System) -> tuple[list[Mode], list[Architecture]]:
    """Return a system's modes and architectures."""
    declared = (
        [names] if isinstance(names, str) else names
        for names in (system.modes, system.architectures)
    )
    try:
        return list(map(Mode, next(declared))), list(map(Architecture, next(declared)))
    except (InputError, TypeError) as error:
        raise InputError(f"system {str(system)!r}: {error}") from None


def links_named_by(system: System) -> Iterator[str]:
    """Yield the names that its methods write out, as in `links["S"]` or `links.get("S")`."""
    members = (member for cls in type(system).__mro__ for member in vars(cls).values())
    codes = [member.__code__ for member in members if hasattr(member, "__code__")]
    for code in codes:
        codes += [inner for inner in code.co_consts if hasattr(inner, "co_consts")]
        steps = (step for step in dis.get_instructions(code) if step.argval != "get")
        for first, second in itertools.pairwise(steps):
            is_text = second.opname == "LOAD_CONST" and isinstance(second.argval, str)
            if first.argval == "links" and is_text:
                yield second.argval


def fault(system: System, method: str, what: str, error: BaseException | None = None) -> InputError:
    return InputError(
        f"system {str(system)!r}{place(getattr(system, method), error)}: {method} {what}"
    )


def called(system: System, method: str, /, *arguments: Any, **variables: Any) -> Any:
    try:
        return getattr(system, method)(*arguments, **variables)
    except (Exception, SystemExit) as error:
        reason = error if isinstance(error, InputError) else one_line(error)
        advice = "; work on a copy" if "read-only" in str(error) else ""
        line = fault(system, method, f"failed: {reason}{advice}", error)
        raise Undefined(line) if is_numerical(error) else line from error


def sets_of(problem: "Problem") -> dict[str, Sets]:
    """Return the sets of the system's variables.

    An objective without a budget lifts the limits that follow it.
    """
    sets = called(system := problem.system, "variables", problem)
    variable_sets = [member for _, member in leaves(sets)] if isinstance(sets, Mapping) else []
    if not variable_sets or not all(isinstance(member, Set) for member in variable_sets):
        raise fault(system, "variables", "must return a dict of sets, or of lists of sets")
    if not all(isinstance(name, str) and name.isidentifier() for name in sets):
        raise fault(system, "variables", "must name each variable as an argument of link")
    if not system.is_the_papers:
        try:
            require_moderate_size(variable_sets)
        except InputError as error:
            raise fault(system, "variables", f"are too large: {error}") from None
    if problem.objective.keeps_to_budget:
        return dict(sets)

    def lifted(variable_set: Any, doubled: Any) -> Any:
        variable_set = copy.copy(variable_set)
        variable_set.is_limited = not variable_set.is_power or variable_set.watts == doubled.watts
        return variable_set

    return mapped(lifted, sets, called(system, "variables", problem._with(power=2 * problem.power)))


def checked_values(sets: Mapping[str, Sets], solution: Solution) -> Values:
    def checked(variable_sets: Sets, value: Any, name: str) -> Any:
        if isinstance(variable_sets, Set):
            return variable_sets.checked(value, f"variable {name}")
        if length_of(value) != len(variable_sets):
            raise InputError(f"variable {name} must be a list of {len(variable_sets)} values")
        return [checked(inner, value[i], f"{name}[{i}]") for i, inner in enumerate(variable_sets)]

    if not isinstance(solution, Solution):
        raise InputError(f"solve returned {type(solution).__name__}, not a Solution")
    values = solution.variables if isinstance(solution.variables, Mapping) else {}
    if missing := [name for name in sets if values.get(name) is None]:
        raise InputError(
            f"the solution lacks the variable {listing(missing, 'and')}; return "
            f"Solution(variables=...) with {listing(sets, 'and')}"
        )
    if unknown := [name for name in values if name not in sets]:
        raise InputError(f"the system has no variable {unknown[0]}, only {listing(sets, 'and')}")
    return {name: checked(sets[name], values[name], name) for name in sets}


def link_of(problem: "Problem", values: Values) -> Link:
    """Return the link of a design.

    The arrays that `link` gets are read-only, so that what is scored is what was checked.
    """
    values = mapped(read_only, values)
    link = called(problem.system, "link", problem, **values)
    if not isinstance(link, Link):
        what = f"returns {type(link).__name__}; return bc.Link(problem, channel, precoder)"
        raise fault(problem.system, "link", what)
    link.variables = values
    return link


def has_margins(system: System) -> bool:
    return type(system).margins is not System.margins


def system_margins(problem: "Problem", values: Values) -> Array:
    """Return the system's margins as one vector."""
    if not has_margins(problem.system):
        return np.zeros(0)
    margins = called(problem.system, "margins", problem, **values)
    parts = [np.ravel(part) for _, part in leaves(margins)]
    if any(part.dtype.kind not in "fiu" for part in parts):
        raise fault(problem.system, "margins", "must return real numbers")
    return np.concatenate([np.zeros(0), *parts])


def trial_designs(problem: "Problem") -> Iterator[Values]:
    """Yield random designs, of full and of low power. They depend on the sets alone."""
    sets, rng = sets_of(problem), np.random.default_rng(0)
    for z in (0.0, 0.0, 1.0, 2.0):
        yield mapped(
            lambda member, z=z: member.value_of(polar(complex_normal(rng, *member.frame)), z), sets
        )
