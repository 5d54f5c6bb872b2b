"""What exists only so that programs, plugins and pickles made for a release keep working."""

import functools
import importlib
import inspect
import sys
from collections.abc import Callable
from types import ModuleType
from typing import TYPE_CHECKING, Any, ClassVar, Self

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from .model.link import Link

FIRST_SOLVERS = {"joint-lbfgs", "manifold-cg", "golden-section", "sdr", "random-phase"}
FIRST_SOLVERS |= {"passive-mrt", "two-stage", "closed-form"}
"""The built-in solvers of version 0.1, whose records do not say which those are."""

FIRST_NAMES = {
    "solver": FIRST_SOLVERS,
    "objective": {"sum-rate"},
    "channel model": {"rayleigh", "rician"},
    "system": {"surface"},
}
"""No plugin can have these names. Any other built-in may have come after a plugin of its name."""

SECOND_FORMAT_OBJECTIVES = ("sum-rate", "received-power", "channel-gain")
"""Version 0.2 reads files of these objectives, and of no others."""

EARLIER_WORDS = {"reciprocal", "multi-antenna", "graph", "levels", "loss", "coupling"}
EARLIER_WORDS |= set(SECOND_FORMAT_OBJECTIVES[1:])
LATER_FIELDS = {"objective_options", "extra_streams", "min_sinr"}
"""A .m solver that understands only those words may have options of these names, which then win."""

MOVED = {"experiment.scenario": "experiment.settings.scenario"}
"""A pickle names the module in which its class was."""


class NamedText(str):
    """An objective is also its own name, as text: `problem.objective == "sum-rate"`."""

    registered_name: ClassVar[str]

    def __new__(cls, *_: Any, **__: Any) -> Self:
        return super().__new__(cls, vars(cls).get("registered_name", cls.__name__))

    def __init__(self) -> None:
        pass

    def __init_subclass__(cls) -> None:
        # Or @dataclass would make it compare and hash by its fields.
        for method in ("__eq__", "__hash__"):
            setattr(cls, method, getattr(str, method))


def signature_of(cls: type) -> inspect.Signature:
    """Return the signature of a class's options. The `__new__` of a NamedText takes anything."""
    return inspect.signature(functools.partial(cls.__init__, "") if issubclass(cls, str) else cls)


class _NameAndMethod(str):
    method: Callable[["Link"], "ArrayLike"]

    def __call__(self, link: "Link") -> "ArrayLike":
        return self.method(link)


def like_an_enum_member(cls: Any) -> Any:
    """Make an objective act as an enum member.

    Three objectives were members of an enum: with a `name`, a `column`, and text as `value`.
    """
    method = cls.value

    def value(objective: str) -> _NameAndMethod:
        both = _NameAndMethod(objective)
        both.method = functools.partial(method, objective)
        return both

    cls.value, cls.column = property(value), cls.result_column
    cls.name = property(lambda objective: objective.upper().replace("-", "_"))
    return cls


def _moved_class(module: str, name: str) -> type:
    if not name[0].isupper():
        raise AttributeError(name)
    return getattr(importlib.import_module(f"{__package__}.{module}"), name)


for _old, _new in MOVED.items():
    _alias = sys.modules[f"{__package__}.{_old}"] = ModuleType(f"{__package__}.{_old}")
    vars(_alias)["__getattr__"] = functools.partial(_moved_class, _new)
