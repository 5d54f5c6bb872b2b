"""Plugins by name: those that installed packages announce, and those registered by hand."""

import functools
import importlib
import inspect
import pkgutil
import re
import sys
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib.metadata import EntryPoints, entry_points
from typing import NamedTuple, TypeVar

from ..compatibility import FIRST_NAMES
from ..model import fading  # noqa: F401  Its names are taken.
from ..model.catalogue import Base, Catalogue, is_ours
from ..model.channels import ChannelModel, channel_models
from ..model.errors import InputError, listing, one_line
from ..model.objective import Objective, objectives
from ..model.solver import WORDS, Solver, require_known_words, solvers
from ..model.system import System, systems

PLUGIN_PREFIX = "_bdris_plugin_"
"""What the names of the modules made from plugin files begin with."""

BUILT_IN = ("bdris_algorithms", "bdris_baselines")

TYPO_LIKENESS = 0.85
"""A word that is so like a known one is a typo, and no objective that is yet to come."""

PluginCatalogue = (
    Catalogue[Solver] | Catalogue[Objective] | Catalogue[ChannelModel] | Catalogue[System]
)

CATALOGUES: tuple[PluginCatalogue, ...] = (solvers, objectives, channel_models, systems)

Class = TypeVar("Class", bound=type)

_discovered = False


class Entry(NamedTuple):
    """A name in its catalogue."""

    catalogue: PluginCatalogue
    name: str

    @property
    def cls(self) -> type[Solver | Objective | ChannelModel | System]:
        return self.catalogue.classes[self.name]


def entries() -> dict[Entry, type]:
    return {
        Entry(catalogue, name): cls
        for catalogue in CATALOGUES
        for name, cls in catalogue.classes.items()
    }


def register(name: str) -> Callable[[Class], Class]:
    """A class decorator that makes a solver, objective, channel model or system known as `name`.

    Each kind has its own names. One that is taken is refused, except by the same class defined
    again, as when a notebook cell is run twice. A built-in that came after the first release gives
    way to a user's class of its name.
    """
    if not isinstance(name, str):
        raise InputError('register needs a name: write @register("my-solver")')
    if not re.fullmatch(r"[^,\[\]]+", name) or name != name.strip() or not name.isprintable():
        raise InputError(f"{name!r} cannot name a solver; leave out commas, brackets and breaks")

    def decorate(cls: Class) -> Class:
        kinds = (
            kind for kind in CATALOGUES if isinstance(cls, type) and issubclass(cls, kind.base)
        )
        catalogue = next(kinds, solvers)
        noun, base = catalogue.noun, catalogue.base
        if not (isinstance(cls, type) and issubclass(cls, base)) or inspect.isabstract(cls):
            duties = sorted(getattr(cls, "__abstractmethods__", ())) or [catalogue.duty]
            raise InputError(
                f"{noun} {name!r} must be a subclass of {base.__name__} with a "
                f"{listing(duties, 'and a')} method"
            )
        if catalogue is solvers:
            require_known_words(name, cls, TYPO_LIKENESS)
        if catalogue in (objectives, systems) and name in WORDS:
            raise InputError(f"{name!r} has a meaning in `understands`; give the {noun} another")
        package = cls.__module__.split(".")[0]
        if package != "bdris_compare" and package not in {
            e.module.split(".")[0] for e in _announced()
        }:
            discover()
        holder = catalogue.classes.get(name)
        is_open = name not in FIRST_NAMES[noun]
        if (
            holder is None
            or _same_definition(holder, cls)
            or (is_open and _precedence(cls) > _precedence(holder))
        ):
            catalogue.add(name, cls)
        elif is_open and _precedence(cls) < _precedence(holder):
            catalogue.built_in[name] = cls
        else:
            raise InputError(
                f"duplicate {noun} name {name!r}: {_origin(holder)} has it "
                f"already; give {_origin(cls)} another"
            )
        return cls

    return decorate


def _precedence(cls: type) -> int:
    """A plugin comes before a file in algorithms/, which users add to, and that before the rest."""
    if not is_ours(cls.__module__):
        return 2
    return 1 if cls.__module__.startswith("bdris_algorithms") else 0


def solver_names() -> list[str]:
    """Return the names of all solvers: the algorithms, the baselines, then all others."""
    discover()
    rank = {package: place for place, package in enumerate(BUILT_IN)}
    packages = {name: cls.__module__.split(".")[0] for name, cls in solvers.classes.items()}
    return sorted(packages, key=lambda name: (rank.get(packages[name], 2), name))


def solver_class(name: str) -> type[Solver]:
    if name not in solver_names():
        raise InputError(f"unknown solver {name!r}; use {listing(solver_names())}")
    return solvers.classes[name]


def known(catalogue: Catalogue[Base], choice: object) -> str:
    """Return a choice in its one spelling. Installed packages are asked only for a new name."""
    if str(choice) not in catalogue.classes:
        discover()
    return catalogue.text_of(choice)


def discover() -> None:
    """Import whatever the entry-point group `bdris_compare.solvers` announces, once."""
    global _discovered
    if _discovered:
        return
    _discovered = True
    try:
        for entry in _announced():
            with importing(entry.value):
                loaded = entry.load()
                if isinstance(loaded, type) and loaded not in entries().values():
                    register(entry.name)(loaded)
            for module in pkgutil.iter_modules(getattr(loaded, "__path__", [])):
                if not module.name.startswith("__"):
                    with importing(name := f"{entry.module}.{module.name}"):
                        importlib.import_module(name)
    except InputError:
        _discovered = False
        raise


@contextmanager
def importing(what: str) -> Iterator[None]:
    """Turn a failure of other people's module-level code into one line."""
    try:
        yield
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [f" (line {frame.lineno})" for frame in frames if frame.name == "<module>"]
        raise InputError(f"cannot load {what}{''.join(lines[:1])}: {one_line(error)}") from error


@functools.cache
def _announced() -> EntryPoints:
    return entry_points(group="bdris_compare.solvers")


def source_file(cls: type) -> str | None:
    return getattr(sys.modules.get(cls.__module__), "__file__", None)


def _origin(cls: type) -> str:
    return f"{cls.__name__} in {source_file(cls) or cls.__module__}"


def _same_definition(old: type, new: type) -> bool:
    if old.__qualname__ != new.__qualname__:
        return False
    if old.__module__ == new.__module__:
        # A plugin file runs once, so a repeat there is a copied class that kept its name.
        return not new.__module__.startswith(PLUGIN_PREFIX)
    return source_file(old) is not None and source_file(old) == source_file(new)
