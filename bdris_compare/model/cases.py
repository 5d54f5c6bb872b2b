"""The nine cases of Table I (Li, Shen and Clerckx), and the counts of Table II."""

import math
import re
from dataclasses import dataclass
from enum import StrEnum
from numbers import Integral

from .errors import InputError, listing, nearest


class Choice(StrEnum):
    """A string enum that forgives letter case and lists its members when it refuses."""

    @classmethod
    def _missing_(cls, value: object) -> "Choice":
        word = cls._spelled(str(value).strip().lower())
        for member in cls:
            if member == word:
                return member
        raise InputError(
            f"unknown {cls.__name__.lower()} {value!r} (nearest: {nearest(word, cls)}); "
            f"use {listing(cls)}"
        )

    @classmethod
    def _spelled(cls, word: str) -> str:
        return word


class Mode(Choice):
    """Which sides of the surface radiate."""

    REFLECTIVE = "reflective"
    TRANSMISSIVE = "transmissive"
    HYBRID = "hybrid"


class Architecture(Choice):
    """Which cells are connected. The paper's CW-SC, CW-GC and CW-FC are understood too."""

    SINGLE = "single"
    GROUP = "group"
    FULL = "full"

    @classmethod
    def _spelled(cls, word: str) -> str:
        word = re.sub(r"^cw[-_ ]?|[-_ ]?connected$", "", word)
        return {"sc": "single", "gc": "group", "fc": "full", "fully": "full"}.get(word, word)


class Graph(str):
    """A sparse reflective circuit: "tree", "forest", "band:Q" or "stem:Q"."""

    @property
    def kind(self) -> str:
        return "stem" if self.startswith("stem") else "band"

    @property
    def width(self) -> int:
        """Return the width Q. A tree is a band of width 1, and a forest is a tree in each group."""
        return int(self.partition(":")[2] or 1)


def architecture_of(value: object) -> Architecture | Graph:
    word = re.sub(r"[-_ ]?connected", "", str(value).strip().lower())
    if word in ("tree", "forest"):
        return Graph(word)
    if match := re.fullmatch(r"(band|stem)\s*[:_]?\s*(.*)", word):
        if not re.fullmatch("0*[1-9][0-9]{0,5}", match[2]):
            raise InputError(f"{value!r} needs a width, a whole number from 1, as in {match[1]}:3")
        return Graph(f"{match[1]}:{int(match[2])}")
    try:
        return Architecture(value)  # type: ignore[arg-type]
    except InputError as error:
        raise InputError(f"{error}; or for a circuit, tree, forest, band:Q or stem:Q") from None


GROUPED = ("group", "forest")
"""The architectures that have a number of groups."""


@dataclass(frozen=True)
class Case:
    """A constraint on the surface: Φrᴴ Φr + Φtᴴ Φt = I, block by block.

    `groups` (G) counts the blocks of the group or forest architecture, and is otherwise None.
    `reciprocal` adds Φr = Φrᵀ. A graph is always reflective and reciprocal.
    """

    mode: Mode
    architecture: Architecture | Graph
    groups: int | None = None
    reciprocal: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "mode", Mode(self.mode))
        object.__setattr__(self, "architecture", architecture_of(self.architecture))
        if self.is_graph:
            if self.mode != Mode.REFLECTIVE:
                raise InputError(
                    f"{self.architecture} is supported for reflective mode only, not {self.mode}"
                )
            object.__setattr__(self, "reciprocal", True)
        if self.architecture not in GROUPED:
            object.__setattr__(self, "groups", None)
        elif not isinstance(self.groups, Integral) or self.groups < 1:
            raise InputError(
                f"the {self.architecture} architecture needs groups, a whole number from 1"
            )

    def __str__(self) -> str:
        return f"{self.mode} {self.architecture}{' reciprocal' if self.reciprocal else ''}"

    @property
    def is_graph(self) -> bool:
        return isinstance(self.architecture, Graph)

    @property
    def suffix(self) -> str:
        """Return the case as the end of a variable's name: reflective_band_3."""
        return f"{self.mode}_{self.architecture}".replace(":", "_")

    def group_size(self, cells: int) -> int:
        """Return the number of cells in a group (M̄) on a surface of `cells` cells."""
        if self.groups is None:
            return 1 if self.architecture == Architecture.SINGLE else cells
        require_divisor("groups", self.groups, cells)
        return cells // self.groups

    def nonzero_entries(self, cells: int) -> int:
        """Return how many entries of Φr and Φt may be non-zero: 2 M M̄, as in Table II."""
        return 2 * cells * self.group_size(cells)

    def circuit_components(self, cells: int) -> int:
        """Count the reconfigurable impedance components: M (2 M̄ + 1), as in Table II."""
        if self.is_graph:
            raise InputError(f"Table II has no {self.architecture}; see Problem.circuit.components")
        return cells * (2 * self.group_size(cells) + 1)


def divisors(number: int) -> list[int]:
    small = [d for d in range(1, math.isqrt(number) + 1) if number % d == 0]
    return sorted({*small, *(number // d for d in small)})


def require_divisor(name: str, value: int, cells: int, cells_name: str = "cells") -> None:
    if cells % value:
        raise InputError(
            f"{name} {value} does not divide {cells_name} {cells}; use {listing(divisors(cells))}"
        )
