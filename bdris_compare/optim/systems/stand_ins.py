"""Stand-ins for the names that traced code uses, such as `np`, `math` and `float`.

NumPy hands most calls over to a traced argument by itself. These are for the rest:
`np.zeros` that is filled later, `np.array([...])`, `math.log2(x)`, `scipy.linalg.inv`, `max(x, 0)`.
"""

import cmath
import functools
import inspect
import math
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from types import ModuleType
from typing import Any

import numpy as np

from .tape import NumPyFunction, Operand, Traced, call, is_users

ALIASES = {"pow": "power", "phase": "angle", "atan2": "arctan2", "atan": "arctan"}


class _Module:
    def __init__(self, module: ModuleType) -> None:
        self._module = module

    def __getattr__(self, name: str) -> Any:
        return stand_in(getattr(self._module, name))


def stand_in(thing: Any) -> Any:
    """Return the thing itself, unless it is a module or a function of NumPy, SciPy or math."""
    is_module = isinstance(thing, ModuleType)
    home = thing.__name__ if is_module else getattr(thing, "__module__", None)
    if not isinstance(home, str) or home.split(".")[0] not in ("numpy", "scipy", "math", "cmath"):
        return thing
    if is_module:
        return _Module(thing)
    if home in (math.__name__, cmath.__name__):
        like = getattr(np, ALIASES.get(thing.__name__, thing.__name__), thing)
        return lambda *numbers: (like if _any_traced(numbers) else thing)(*numbers)
    if inspect.isroutine(thing) or hasattr(thing, "_implementation"):
        return functools.partial(call, thing)
    return thing


def _any_traced(items: Iterable["Operand | complex"]) -> bool:
    return any(isinstance(item, Traced) and item.tape for item in items)


def _number(kind: type[float] | type[complex]) -> Callable[..., "complex | Traced"]:
    def convert(*parts: Any) -> "complex | Traced":
        if not _any_traced(parts):
            return kind(*parts)
        return (parts[0] + 1j * parts[1] if parts[1:] else parts[0]).astype(kind).item()

    vars(convert).update(stands_for=kind, dtype=np.dtype(kind))
    return convert


def _extreme(built_in: Callable[..., "Operand | float"], of_two: np.ufunc) -> NumPyFunction:
    def extreme(*items: Any, **keywords: Any) -> Any:
        among = list(items[0]) if len(items) == 1 else items
        if keywords or not _any_traced(among):
            return built_in(among, **keywords)
        return functools.reduce(of_two, among)

    return extreme


BUILT_INS = {
    "float": _number(float),
    "complex": _number(complex),
    "max": _extreme(max, np.maximum),
    "min": _extreme(min, np.minimum),
}


@contextmanager
def standing_in(*plugins: object) -> Iterator[None]:
    """Put stand-ins into the modules that define these plugins and their helper functions."""
    spaces = _name_spaces(
        [value for p in plugins for c in type(p).__mro__ for value in vars(c).values()]
    )
    originals = [dict(space) for space in spaces]
    try:
        for space in spaces:
            space.update(BUILT_INS | {name: stand_in(thing) for name, thing in space.items()})
        yield
    finally:
        for space, original in zip(spaces, originals, strict=True):
            for name in BUILT_INS.keys() - original.keys():
                space.pop(name, None)
            space.update(original)


def _name_spaces(things: list[Any]) -> list[dict[str, Any]]:
    spaces: dict[int, dict[str, Any]] = {}
    while things:
        space = thing.__globals__ if inspect.isfunction(thing := things.pop()) else {}
        file, package = space.get("__file__") or "", space.get("__name__", "").split(".")[0]
        is_library = package in sys.stdlib_module_names or (spaces and "site-packages" in file)
        if space and id(space) not in spaces and is_users(file) and not is_library:
            spaces[id(space)] = space
            things[:0] = space.values()
    return list(spaces.values())
