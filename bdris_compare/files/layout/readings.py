"""Every way in which the sizes of arrays can be read as links, and how likely each is."""

import functools
import itertools
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from ..formats.arrays import Stored
from .notation import LETTERS, SPARE, Link, Naming, length_of, lettered, short

ODDITIES = {
    "rows that are h_k": 0.25,
    "direct rows that are h_k": 0.25,
    "G transposed, not conjugated": 0.25,
    "draws last outside MATLAB": 0.5,
    "one G for all draws": 1,
    "two axes of draws": 1,
    "few cells": 1,
    "real though it could be pairs": 1,
    "parts in the middle": 1,
    "a cell for each user": 0,
    "parts on an axis": 0,
    "G transposed": 1.5,
    "a squeezed axis": 1.5,
    "a spare axis": 2,
    "draws in the middle": 2,
    "links laid out unlike": 2,
    "more antennas or users than cells": 4,
    "one cell": 4,
}
"""What sets a reading apart from the commonest, and how much that counts against it."""

TWINS = frozenset(list(ODDITIES)[:3])
"""These differ from a likelier reading in a conjugate alone, which no size can tell."""


MARGIN = 1
"""A reading that costs no more than this above the likeliest is plausible too."""


class View(NamedTuple):
    """One array as one link. `place` says where its draws are, unless in cells or nowhere."""

    stored: Stored
    axes: str
    conj: bool
    place: str | None = None
    odd: frozenset[str] = frozenset()
    named: bool = False

    def length(self, letter: str) -> int:
        """Return the length along a letter's axes. For K, that is the number of columns."""
        return length_of(letter, self.axes.replace("R", "K"), self.stored.shape)

    @property
    def draws(self) -> tuple[int, ...] | None:
        """Return the lengths of its axes of draws, or None if it serves for all draws."""
        lengths = (n for a, n in zip(self.axes, self.stored.shape, strict=False) if a == "T")
        return tuple(n for n in lengths if n > 1) if "T" in self.axes else None

    @property
    def link(self) -> Link:
        brief = short(self.axes, self.stored.shape) or self.axes.replace(SPARE, "") or "T"
        return Link(
            self.stored.name, brief if SPARE in self.axes or not self.axes else self.axes, self.conj
        )


@dataclass(frozen=True, eq=False)
class Reading:
    """A view for each role. `doubt` adds to the cost what is known apart from the sizes."""

    views: dict[str, View]
    side: str = ""
    doubt: float = 0

    @property
    def cells(self) -> int:
        return self.views["G"].length("M")

    @property
    def antennas(self) -> int:
        return self.views["G"].length("N")

    @property
    def draws(self) -> int:
        return max(view.length("T") for view in self.views.values())

    def rows(self, role: str) -> int:
        """Return the number of rows that a link must have to go with G."""
        return self.antennas if role == "Hd" else self.cells

    def users(self, *roles: str) -> int:
        return sum(self.views[r].length("K") for r in roles or ("Hr", "Ht") if r in self.views)

    @functools.cached_property
    def odd(self) -> set[str]:
        guessed = {role: view for role, view in self.views.items() if not view.named}
        unlike = (
            {view.place for view in guessed.values()} - {None},
            {view.conj for role, view in guessed.items() if role in ("Hr", "Ht")},
            {"C" in view.axes for view in guessed.values()},
            {view.axes[0] for view in guessed.values() if view.stored.cell_axes},
        )
        oddities = {
            "one G for all draws": self.draws > 1 and self.views["G"].draws is None,
            "links laid out unlike": any(len(ways) > 1 for ways in unlike),
            "more antennas or users than cells": max(self.antennas, self.users()) > self.cells,
            "few cells": self.cells < 8,
            "one cell": self.cells == 1,
        }
        return {name for name in oddities if oddities[name]}.union(
            *(v.odd for v in guessed.values())
        )

    @functools.cached_property
    def cost(self) -> float:
        return self.doubt + sum(ODDITIES[name] for name in self.odd)

    @property
    def rank(self) -> float:
        """Return the order for advice.

        Among equal costs, the reading whose direct link is stored like its users comes first.
        """
        conjugated = {view.conj for role, view in self.views.items() if role != "G"}
        return self.cost + 0.01 * len(conjugated)

    @property
    def meaning(self) -> tuple[object, ...]:
        """Return a key that is the same for readings that give the same channels."""
        return tuple(
            (
                role,
                v.stored.name,
                short(v.axes, v.stored.shape),
                v.conj and (v.stored.is_complex or "C" in v.axes),
            )
            for role, v in self.views.items()
        )

    @property
    def naming(self) -> Naming:
        return Naming({r: self.views[r].link for r in LETTERS if r in self.views}, self.side)

    @property
    def sizes(self) -> str:
        users = "+".join(str(self.users(role)) for role in ("Hr", "Ht") if role in self.views)
        return f"M={self.cells}, N={self.antennas}, K={users}, T={self.draws}"

    def with_view(self, role: str, view: View) -> "Reading":
        return Reading(self.views | {role: view}, self.side, self.doubt)

    def fits(self) -> bool:
        """Return whether the links agree in size. Unnamed, only G may serve for all draws."""
        draws = set()
        for role, view in self.views.items():
            if view.draws is not None or not (view.named or role == "G"):
                draws.add(view.draws or ())
            if view.length(LETTERS[role][0]) != self.rows(role):
                return False
        if any(view.named for view in self.views.values()):
            draws = {(length_of("T", "T" * len(lengths), lengths),) for lengths in draws}
        return len(draws) <= 1 and ("Hd" not in self.views or self.users("Hd") == self.users())


def readings(
    arrays: Mapping[str, Stored], links: Mapping[str, Link], matlab: bool, side: str = ""
) -> list[Reading]:
    """Return all readings that fit the arrays and what `links` says of them, likeliest first."""
    candidates = [Reading({}, side)]
    for role in (role for role in LETTERS if role in arrays):
        candidates = extended(candidates, role, arrays[role], matlab, links.get(role))
    return sorted(candidates, key=lambda reading: reading.cost)


def extended(
    candidates: list[Reading], role: str, stored: Stored, matlab: bool, link: Link | None = None
) -> list[Reading]:
    """Return the ways to add one more link to these readings."""
    if link and link.axes:
        options = [View(stored, lettered(role, link, stored, matlab), link.conj, named=True)]
    else:
        options = views_of(role, stored, matlab)
        if link and link.conj:
            options = [view._replace(conj=True, odd=view.odd - TWINS) for view in options]
    by_rows: dict[int, list[View]] = {}
    for view in options:
        by_rows.setdefault(view.length(LETTERS[role][0]), []).append(view)
    more = (
        reading.with_view(role, view)
        for reading in candidates
        for view in (options if role == "G" else by_rows.get(reading.rows(role), []))
    )
    return [reading for reading in more if reading.fits()]


def views_of(role: str, stored: Stored, matlab: bool) -> list[View]:
    """Return every way to take an array as a link."""
    # The ways are the same for all lengths above 2, so arrays of many sizes share them.
    outline = tuple(min(length, 3) for length in stored.shape)
    ways = _ways(role, outline, stored.cell_axes, stored.is_complex, matlab)
    return [View(stored, *way) for way in ways]


def has_own_names(reading: Reading) -> bool:
    return all(v.stored.name.split(".")[-1].lower() == r.lower() for r, v in reading.views.items())


def is_documented(reading: Reading) -> bool:
    """M×N×T and so on, or one such matrix, under the project's own names."""
    plain = (
        v.axes in (LETTERS[r], LETTERS[r] + "T") and not v.conj for r, v in reading.views.items()
    )
    return has_own_names(reading) and all(plain)


def distinct(candidates: list[Reading]) -> list[Reading]:
    """Return the first reading of each meaning."""
    first: dict[object, Reading] = {}
    for reading in candidates:
        first.setdefault(reading.meaning, reading)
    return list(first.values())


@functools.lru_cache(maxsize=1024)
def _ways(
    role: str, shape: tuple[int, ...], cell_axes: int, is_complex: bool, matlab: bool
) -> list[tuple[str, bool, str | None, frozenset[str]]]:
    """Return the axes, conjugation, place of the draws and oddities of each view of an array."""
    rows, columns = list(LETTERS[role])
    ways = []
    for axes in _letterings(role, shape, cell_axes, is_complex):
        inner = axes[cell_axes:].replace("C", "").replace(SPARE, "")
        # A 1×M page for each user and draw is as good as a cell for each.
        paged = matlab and not cell_axes and axes.startswith(SPARE + "M") and "K" in axes
        if paged:
            inner = inner.replace("K", "")
        place = None
        if axes.count("T") > 1:
            place = re.sub("[^T]", ".", inner)
        elif "T" in inner:
            place = "first" if inner[0] == "T" else "last" if inner[-1] == "T" else "middle"
        squeezed, in_cells = not {rows, columns} <= set(axes), paged or "K" in axes[:cell_axes]
        turned = not squeezed and axes.index(columns) < axes.index(rows)
        oddities = {
            "a squeezed axis": squeezed and len(shape) > 1,
            "a spare axis": SPARE in axes[cell_axes:] and not in_cells,
            "a cell for each user": in_cells,
            "draws last outside MATLAB": place == "last" and not matlab,
            "draws in the middle": "T" in inner.strip("T"),
            "two axes of draws": axes.count("T") > 1,
            "G transposed": role == "G" and turned,
            "parts on an axis": "C" in axes,
            "parts in the middle": "C" in axes[cell_axes:][1:-1],
            "real though it could be pairs": not is_complex and 2 in shape and "C" not in axes,
        }
        odd = frozenset(name for name in oddities if oddities[name])
        if role != "G" and (squeezed or in_cells):  # Nothing says whether it is a row or a column.
            ways += [(axes, conj, place, odd) for conj in (False, True)]
        else:
            ways.append((axes, turned, place, odd))
            if turned:
                twin = {"G": "G transposed, not conjugated", "Hd": "direct rows that are h_k"}
                ways.append((axes, False, place, odd | {twin.get(role, "rows that are h_k")}))
    return ways


def _letterings(
    role: str, shape: tuple[int, ...], cell_axes: int, is_complex: bool
) -> Iterator[str]:
    matrix = LETTERS[role]
    if sum(length > 1 for length in shape) > 5:
        return

    def choices(at: int, length: int) -> str:
        if length == 1 and len(shape) > 5:
            return SPARE
        letters = matrix + "T"
        if at < cell_axes:  # Cells count draws, or users.
            letters = "T" if role == "G" else "TK"
        if length == 2 and not is_complex:
            letters += "C"
        return letters + SPARE if length == 1 else letters

    for letters in itertools.product(*itertools.starmap(choices, enumerate(shape))):
        axes = "".join(letters)
        draws, long = axes.count("T"), short(axes, shape).count("T")
        if draws > 2 or long < draws > 1 or any(axes.count(letter) > 1 for letter in matrix + "C"):
            continue
        # An axis of length 1 is rather the missing N or K than anything else.
        idle = len(shape) <= 5 and (SPARE in axes or ("T" in axes[cell_axes:] and not long))
        if set(matrix) <= set(axes) or (("M" in axes or role == "Hd") and not idle and draws < 2):
            yield axes
