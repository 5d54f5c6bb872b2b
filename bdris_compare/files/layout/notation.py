"""`--variables ROLE=NAME[:AXES][:conj]`: the user's word on what a file holds."""

import functools
import itertools
import math
import re
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ...model.arrays import Array
from ...model.errors import InputError, listing
from ..formats.arrays import Stored, joined

LETTERS = {"G": "MN", "Hr": "MK", "Ht": "MK", "Hd": "NK"}
"""The rows and columns of each link. T counts draws, and C holds real and imaginary parts.

R is a user's antennas, which become neighbouring columns.
"""

SPARE = "1"
"""Stands for an axis of length 1 that has no letter."""

CASCADED = (
    "cascaded channels, diag(h_k^H) G, cannot describe a BD-RIS, whose cells pass signals to "
    "each other; it needs G and the users' channels apart"
)


class Link(NamedTuple):
    """Where a link is kept. `axes` is None where the sizes are to tell."""

    name: str
    axes: str | None = None
    conj: bool = False

    def __str__(self) -> str:
        return ":".join(filter(None, [self.name, self.axes, "conj" if self.conj else ""]))


class Naming(NamedTuple):
    """`side` is a variable, or letters r and t, that tell apart the users of one array."""

    links: dict[str, Link]
    side: str = ""

    def __str__(self) -> str:
        roles = {"H" if self.side and r in ("Hr", "Ht") else r: v for r, v in self.links.items()}
        parts = [f"{role}={link}" for role, link in roles.items()]
        return ",".join([*parts, f"side={self.side}"] if self.side else parts)


def split_variables(text: str) -> dict[str, str]:
    items = re.split(r",(?![\d\s,:]*[})])", text)  # Not within the index of a cell, {1,2}.
    pairs = [item.partition("=") for item in items if item.strip()]
    if not all(equals for _, equals, _ in pairs):
        raise InputError(f"cannot read {text!r}; write it like G=name:MNT,Hr=name:MKT")
    variables = {role.strip(): name.strip() for role, _, name in pairs}
    if len(variables) < len(pairs):
        raise InputError(f"{text!r} names a role twice")
    return variables


def parse_naming(variables: Mapping[str, str] | str) -> Naming:
    """H, an array of both sides' users, is read as Hr and then divided."""
    roles, texts = {role.lower(): role for role in (*LETTERS, "H", "side")}, {}
    for key, text in (
        split_variables(variables) if isinstance(variables, str) else variables
    ).items():
        if key.lower() not in roles:
            raise InputError(f"--variables has no role {key!r}; use {listing(roles.values())}")
        texts[roles[key.lower()]] = (text or "").strip()
    side, users = texts.pop("side", ""), [role for role in ("H", "Hr", "Ht") if texts.get(role)]
    if ("H" in users and not side) or (side and len(users) > 1):
        raise InputError(
            "--variables takes H=NAME,side=... in place of Hr and Ht, where side is a variable of "
            "0 (reflective) and 1 (transmissive), or a letter for each user, as in side=rrtt"
        )
    both = texts.pop("H", "")
    if side and users:
        texts |= {"Hr": both or texts[users[0]], "Ht": ""}
    return Naming({role: _link(role, texts[role]) for role in LETTERS if role in texts}, side)


def _link(role: str, text: str) -> Link:
    parts = re.split(r":(?![\d\s,:]*[})])", text)  # Not within the index of a cell, {:,2}.
    name, *rest = (part.strip() for part in parts)
    conj = bool(rest) and rest[-1].lower() == "conj"
    axes = [part.upper() for part in rest[: len(rest) - conj]]
    if (
        role == "G"
        and len(axes) == 1
        and re.fullmatch("[MNTC]*K[MNTC]*", axes[0])
        and {*"MN"} <= {*axes[0]}
    ):
        raise InputError(f"G={text} has an axis of users: {CASCADED}")
    letters = LETTERS[role] + ("TC" if role == "G" else "RTC")
    if len(axes) > 1 or any(not re.fullmatch(f"[{letters}]+", a) or a.count("C") > 1 for a in axes):
        raise InputError(
            f"cannot read {role}={text}; write NAME:AXES or NAME:AXES:conj, with one of "
            f"{listing(letters)} for each axis"
        )
    return Link(name, axes[0] if axes else None, conj)


def lettered(role: str, link: Link, stored: Stored, matlab: bool) -> str:
    """Return the link's letters, one for each axis, with SPARE where it leaves one out."""
    axes, shape = link.axes or "", stored.shape
    ones = [at for at, length in enumerate(shape) if length == 1]
    ways = {}
    if len(axes) >= len(shape):
        ways = {"": axes} if matlab or len(axes) == len(shape) else {}
    else:
        for spare in itertools.islice(itertools.combinations(ones, len(shape) - len(axes)), 1000):
            letters = iter(axes)
            way = "".join(SPARE if at in spare else next(letters) for at in range(len(shape)))
            ways[short(way, shape)] = way
    fits = [way for way in ways.values() if "M" not in way or length_of("M", way, shape) > 1]
    if len(fits := fits or list(ways.values())) != 1:
        raise InputError(
            f"{role}={link} names {len(axes)} axes, but {stored.name} is {stored.size}; "
            "give a letter to each axis that is longer than 1"
        )
    if "C" in axes and (stored.is_complex or length_of("C", fits[0], shape) != 2):
        raise InputError(
            f"{role}={link}: C must be an axis of length 2 in an array of real numbers"
        )
    repeated = [letter for letter in LETTERS[role] if axes.count(letter) > 1]
    if repeated and not set(LETTERS[role]) <= set(axes):
        raise InputError(f"{role}={link} has {repeated[0]} twice, but not all of {LETTERS[role]}")
    return fits[0]


def short(axes: str, shape: tuple[int, ...]) -> str:
    """Return the letters of the axes that are longer than 1, which say all there is to say."""
    return "".join(letter for letter, length in zip(axes, shape, strict=False) if length != 1)


@functools.lru_cache(maxsize=2**14)
def length_of(letter: str, axes: str, shape: tuple[int, ...]) -> int:
    return math.prod(n for axis, n in zip(axes, shape, strict=False) if axis == letter)


def arranged(role: str, stored: Stored, axes: str, conj: bool) -> Array:
    """Draws × rows × columns. Axes with the same letter are joined in row-major order."""
    array = stored.read().reshape(stored.shape + (1,) * (len(axes) - len(stored.shape)))
    order = f"CT{LETTERS[role]}R"
    array = array.transpose(sorted(range(len(axes)), key=lambda at: order.find(axes[at])))
    array = array.reshape([*(length_of(letter, axes, stored.shape) for letter in order[:3]), -1])
    array = joined(*array) if "C" in axes else array[0]
    finite = np.isfinite(array).all(axis=(1, 2))
    if not finite.all():
        raise InputError(
            f"{stored.name} holds NaN or infinity, first in draw {finite.argmin()} (from 0)"
        )
    return array.conj() if conj and array.dtype.kind == "c" else array
