"""The classes of one kind of plugin, by their names."""

import copy
import functools
from collections.abc import Mapping
from types import MappingProxyType
from typing import Any, ClassVar, Generic, TypeVar

from ..compatibility import NamedText
from .errors import InputError, listing, nearest
from .options import (
    Options,
    checked_options,
    choice_text,
    option_defaults,
    parse_choice,
    typed_options,
)

Base = TypeVar("Base")

OWN_PACKAGES = ("bdris_compare", "bdris_algorithms", "bdris_baselines", "bdris_studies")


def is_ours(module: str) -> bool:
    """Go by the whole name of the package, since a user's helper may well be called bdris_tools."""
    return module.partition(".")[0] in OWN_PACKAGES


class MayBeInterpreted:
    """What the harness asks of a plugin's class. Only one that wraps a .m function has answers."""

    interpreter_columns: Mapping[str, str | float | None] = MappingProxyType({})
    """Those of a call's row that only the interpreter knows."""

    advice_in_its_language: ClassVar[Mapping[str, str]] = {}
    """For `check`, in place of that for Python."""

    declines_as_it_runs: ClassVar[bool] = False

    @classmethod
    def start_interpreter(cls) -> Any:
        """Start the interpreter outside any time limit, also after a crash."""

    @classmethod
    def unlisted_folders(cls) -> str | None:
        """Return the folders with code that its calls may have used, and that no digest covers."""
        return None

    def watch_interpreter(self) -> None:
        """Have Octave look out for what MATLAB would do otherwise, which slows it."""


class Catalogue(Generic[Base]):
    """Its classes extend `base` and have the method `duty`. Messages call one a `noun`.

    Attributes:
        classes: The class that each name stands for.
        built_in: The project's classes, also those whose name a user's class has taken.
    """

    def __init__(self, noun: str, base: Any, duty: str) -> None:
        self.noun, self.base, self.duty = noun, base, duty
        self.classes: dict[str, type[Base]] = {}
        self.built_in: dict[str, type[Base]] = {}

    def add(self, name: str, cls: Any) -> None:
        self.classes[name] = cls
        if is_ours(cls.__module__) and self.built_in.get(name, cls).__module__ == cls.__module__:
            self.built_in[name] = cls
        if "registered_name" in self.base.__annotations__ or issubclass(cls, NamedText):
            cls.registered_name = name

    def remove(self, name: str) -> None:
        """Forget a user's class. A built-in one gets its name back."""
        if name in self.built_in:
            self.classes[name] = self.built_in[name]
        else:
            del self.classes[name]

    def is_built_in(self, choice: str) -> bool:
        """Return whether a name, with any options, stands for one of the project's classes."""
        name = choice.partition("[")[0]
        return name in self.built_in and self.classes.get(name) is self.built_in[name]

    def is_replaced(self, choice: str) -> bool:
        """Return whether a user's class has taken this name from a built-in one."""
        return choice.partition("[")[0] in self.built_in and not self.is_built_in(choice)

    def has(self, name: str) -> bool:
        """Return whether a class has this name, in any letter case."""
        return _plain(name) in map(_plain, self.classes)

    def parse(self, text: str) -> tuple[str, Options]:
        """Return the registered name, in whatever letter case it was written, and the options."""
        written, options = parse_choice(text, self.noun)
        alike = [name for name in self.classes if _plain(name) == _plain(written)]
        if not alike:
            raise InputError(
                f"unknown {self.noun} {written!r} (nearest: {nearest(written, self.classes)}); "
                f"use {listing(self.classes)}, or load your own with --plugin"
            )
        return written if written in alike else alike[0], options

    def text_of(self, choice: object, changes: Options | None = None) -> str:
        """Check a choice, and return it in its one spelling.

        `choice` is text, or an instance with its options.
        """
        if isinstance(choice, self.base):
            choice = self._described(choice)
        name, options = self.parse(str(choice))
        options |= changes or {}
        return choice_text(name, checked_options(name, self.classes[name], options, self.noun))

    def made(self, text: str) -> Base:
        """Return a new instance of the class that the text names, with its options."""
        name, _ = self.parse(text)
        cls: type = self.classes[name]
        return cls(**copy.deepcopy(_typed(self, cls, text)))

    def options_of(self, instance: object) -> Options:
        """Return all options of an instance, as far as it keeps them under their own names."""
        keys = option_defaults(type(instance))
        return {key: getattr(instance, key) for key in keys if hasattr(instance, key)}

    def _described(self, instance: object) -> str:
        names = [name for name, cls in self.classes.items() if cls is type(instance)]
        defaults, options = option_defaults(type(instance)), self.options_of(instance)
        if not names or len(options) < len(defaults):
            raise InputError(
                f"register the {self.noun} {type(instance).__name__}, and give it as "
                '"name[option=value]"'
            )
        changed = {key: v for key, v in options.items() if repr(v) != repr(defaults[key])}
        plain = {key: v.tolist() if hasattr(v, "tolist") else v for key, v in changed.items()}
        return choice_text(names[0], plain)


@functools.lru_cache(maxsize=256)
def _typed(catalogue: Catalogue[Base], cls: type, text: str) -> Options:
    name, options = catalogue.parse(text)
    return typed_options(name, cls, options, catalogue.noun)


def _plain(name: str) -> str:
    return name.lower().replace("_", "-").replace(" ", "-")
