"""Putting the user's modules and classes back as they were loaded, before each solve.

A program that is built once remembers its last answer, wherever the solver keeps it. Within a solve
that is useful. Across solves it would make a row depend on what its worker did before.
"""

import functools
import random
import sys
import weakref
from collections import deque
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from types import CellType, FunctionType, ModuleType, SimpleNamespace
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from ...model.arrays import Array
from ...model.catalogue import is_ours
from ...plugins.sources import is_library

if TYPE_CHECKING:
    import cvxpy as cp

Key = TypeVar("Key")
Value = TypeVar("Value")

LARGE = 20_000
"""A container or an array with more entries is taken for constant data, and is not copied."""

_seen: dict[int, object] = {}
_restorers: list[Callable[[], object]] = []


def restore() -> None:
    forget_warm_starts()
    for restorer in _restorers:
        restorer()


@contextmanager
def class_kept(cls: type) -> Iterator[None]:
    """Undo what is done meanwhile to the attributes of a class and of its bases."""
    kept = {
        base: _public(dict(vars(base))) for base in cls.__mro__ if base.__module__ != "builtins"
    }
    try:
        yield
    finally:
        for base, attributes in kept.items():
            _reset_class(base, attributes)


def remember(thing: Any) -> None:
    """Note its present state, and that of whatever of the user's it holds."""
    waiting = [thing]
    while waiting:
        if id(thing := waiting.pop()) not in _seen and len(_seen) < 10 * LARGE:
            _seen[id(thing)] = thing
            waiting += _noted(thing)


def _noted(thing: Any) -> list[Any]:
    """Note how to restore an object, and return the objects that it holds."""
    if isinstance(thing, dict | list | set | tuple | deque) and len(thing) <= LARGE:
        return _noted_container(thing)
    if isinstance(thing, np.ndarray) and thing.flags.writeable and thing.size <= LARGE:
        _restorers.append(functools.partial(_reset_array, thing, thing.copy()))
    elif isinstance(thing, np.random.Generator):
        state = thing.bit_generator.state
        _restorers.append(lambda: setattr(thing.bit_generator, "state", state))
    elif isinstance(thing, np.random.RandomState):
        _restorers.append(functools.partial(thing.set_state, thing.get_state()))
    elif type(thing) is random.Random:
        _restorers.append(functools.partial(thing.setstate, thing.getstate()))
    elif isinstance(thing, CellType):
        with suppress(ValueError):  # It is empty.
            _restorers.append(
                functools.partial(setattr, thing, "cell_contents", thing.cell_contents)
            )
            return [thing.cell_contents]
    elif (cvxpy := sys.modules.get("cvxpy")) and isinstance(thing, cvxpy.Problem):
        return [*thing.variables(), *thing.parameters()]
    elif cvxpy and isinstance(thing, cvxpy.Variable | cvxpy.Parameter):
        _restorers.append(functools.partial(setattr, thing, "_value", thing._value))
    elif isinstance(thing, FunctionType) and _is_the_users(thing.__module__):
        held = thing.__defaults__, thing.__kwdefaults__, thing.__closure__
        return [thing.__globals__, vars(thing), *held]
    elif isinstance(thing, type) and _is_the_users(thing.__module__):
        attributes = _public(dict(vars(thing)))
        _restorers.append(lambda: _reset_class(thing, attributes))
        return [*thing.__bases__, *(getattr(a, "__func__", a) for a in attributes.values())]
    elif isinstance(thing, SimpleNamespace) or _is_the_users(type(thing).__module__):
        return [getattr(thing, "__dict__", None)]
    return []


def _noted_container(thing: Collection[Any]) -> list[Any]:
    if isinstance(thing, dict):
        entries = _public(thing)
        _restorers.append(lambda: _reset_dict(thing, entries))
        return list(entries.values())
    items = list(thing)
    if isinstance(thing, list):
        _restorers.append(lambda: thing.__setitem__(slice(None), items))
    elif isinstance(thing, set):
        _restorers.extend([thing.clear, lambda: thing.update(items)])
    elif isinstance(thing, deque):
        _restorers.extend([thing.clear, lambda: thing.extend(items)])
    return items


def _public(entries: dict[Key, Value]) -> dict[Key, Value]:
    """Return the entries without Python's own, and without modules, which are imported once."""
    return {
        key: value
        for key, value in entries.items()
        if not (isinstance(value, ModuleType) or (isinstance(key, str) and key.startswith("__")))
    }


def _reset_array(array: Array, values: Array) -> None:
    if array.flags.writeable and array.shape == values.shape:
        array[...] = values


def _reset_dict(thing: dict[Key, Value], entries: dict[Key, Value]) -> None:
    for key in _public(thing).keys() - entries.keys():
        del thing[key]
    dict.update(thing, entries)


def _reset_class(cls: type, attributes: dict[str, Value]) -> None:
    present = _public(dict(vars(cls)))
    for name in present.keys() - attributes.keys():
        delattr(cls, name)
    for name, value in attributes.items():
        if name not in present or present[name] is not value:
            setattr(cls, name, value)


def _is_the_users(module: str | None) -> bool:
    if not isinstance(module, str) or module.partition(".")[0] in sys.stdlib_module_names:
        return False
    file = getattr(sys.modules.get(module), "__file__", None)
    return module == "__main__" or not (is_ours(module) or (file and is_library(Path(file))))


_solved: "weakref.WeakSet[cp.Problem]" = weakref.WeakSet()


def forget_warm_starts() -> None:
    """Make the next `solve` of every program a cold one. Its compiled form is kept."""
    if cvxpy := sys.modules.get("cvxpy"):
        _watch(cvxpy.Problem)
        _solved.clear()


@functools.cache
def _watch(program: "type[cp.Problem]") -> None:
    solve = program.solve

    @functools.wraps(solve)
    def cold_at_first(self: "cp.Problem", *arguments: Any, **settings: Any) -> Any:
        if self not in _solved:
            _solved.add(self)
            self._solver_cache.clear()
        return solve(self, *arguments, **settings)

    program.solve = cold_at_first
