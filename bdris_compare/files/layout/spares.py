"""The arrays of a file that a reading may have left out, and the links that they could be.

A workspace has hundreds of arrays, and hundreds of readings ask about them. So the arrays are
sorted once by the sizes that they can have as a link, and a reading looks up its own sizes. Every
array is in that index, so that no link is overlooked in a large file.
"""

import itertools
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import NamedTuple

from ...model.errors import InputError
from ..formats.arrays import Stored, without_indices
from .links import flags_of
from .notation import LETTERS
from .readings import Reading, View, distinct, views_of

ADDITIONS = 4
"""Of arrays that fit in the same way and are as well named, only so many are tried."""

NAMES = {
    "G": r"^g|^w|(bs|tx|ap).*(ris|irs)|(ris|irs).*(bs|tx|ap)|_(br|bi|ti|it)$",
    "Hr": r"^h(?!_?t)|(ris|irs).*(user|ue|rx)|(user|ue|rx).*(ris|irs)|_(ru|iu|ri)$",
    "Ht": r"^h.*t|trans",
    "Hd": r"(^|_|h)d($|_)|direct|(bs|tx|ap).*(user|ue|rx)|_(bu|rt)$",
}
"""What public code calls each link."""


def misnamed(role: str, stored: Stored) -> float:
    """Return the doubt that an array's name casts on its being this link."""
    name = without_indices(stored.name).lower().split(".")[-1]
    return 0 if re.search(NAMES[role], name) else 0.75


def unused(reading: Reading, arrays: Iterable[Stored]) -> Iterator[Stored]:
    """Yield the arrays that are no part of the reading."""
    taken = {reading.side}
    for view in reading.views.values():
        taken |= {view.stored.name, *view.stored.name.split("+")}
    return (array for array in arrays if array.name not in taken)


class Size(NamedTuple):
    """What a link must have in common with the others. Each side has its own number of columns."""

    rows: int
    columns: int | None
    draws: int


class Kind(NamedTuple):
    """What makes arrays of one Size equally likely to be a link. The views are without an array."""

    views: tuple[tuple[str, bool, str | None, frozenset[str]], ...]
    cell_axes: int
    is_complex: bool
    name_doubt: float


class Spares:
    """A file's arrays, indexed by the links that they could be."""

    def __init__(self, arrays: list[Stored], matlab: bool, *, with_surfaces: bool = True) -> None:
        self._arrays, self._matlab, self._with_surfaces = arrays, matlab, with_surfaces
        self._positions = {array.name: position for position, array in enumerate(arrays)}
        self._indices: dict[str, dict[Size, dict[Kind, list[Stored]]]] = {}

    def additions(self, reading: Reading, role: str) -> list[Reading]:
        """Return the reading with an unused array as a link that it lacks, likeliest first."""
        scored = []
        for kind, arrays in self._fitting(reading, role):
            for array in itertools.islice(arrays, ADDITIONS):
                for way in (reading.with_view(role, View(array, *view)) for view in kind.views):
                    if way.fits():
                        scored.append(
                            (way.rank + kind.name_doubt, self._positions[array.name], way)
                        )
        return distinct([way for _, _, way in sorted(scored, key=lambda entry: entry[:2])])

    def candidates(self, reading: Reading, role: str) -> list[Stored]:
        """Return every unused array that has the size of a link that the reading lacks."""
        fitting = (array for _, arrays in self._fitting(reading, role) for array in arrays)
        return sorted(fitting, key=lambda a: (misnamed(role, a), self._positions[a.name]))

    def side(self, reading: Reading) -> Stored | None:
        """Return an unused array of 0 and 1 for each user, where all users are on one side."""
        if reading.side or {"Hr", "Ht"} <= set(reading.views):
            return None
        users, draws = reading.users(), reading.draws
        sized = (array for array in self._arrays if array.entries in (users, users * draws))
        for array in self._available(reading, (array for array in sized if array.is_mask)):
            with suppress(InputError):
                flags_of(array, users, draws)
                return array
        return None

    def _available(self, reading: Reading, arrays: Iterable[Stored]) -> Iterator[Stored]:
        """Yield the unused arrays one by one, because telling a surface takes reading it."""
        return (a for a in unused(reading, arrays) if self._with_surfaces or not a.is_surface)

    def _fitting(self, reading: Reading, role: str) -> Iterator[tuple[Kind, Iterator[Stored]]]:
        if role in reading.views or (role != "Hd" and reading.side):
            return
        columns = reading.users() if role == "Hd" else None
        # As many users as cells would be fitting by chance.
        if columns is not None and columns >= reading.cells:
            return
        if role not in self._indices:
            self._indices[role] = self._index(role)
        is_complex = any(view.stored.is_complex for view in reading.views.values())
        kinds = self._indices[role].get(Size(reading.rows(role), columns, reading.draws), {})
        for kind, arrays in kinds.items():
            if kind.is_complex or not is_complex:
                yield kind, self._available(reading, arrays)

    def _index(self, role: str) -> dict[Size, dict[Kind, list[Stored]]]:
        index: dict[Size, dict[Kind, list[Stored]]] = {}
        kinds_by_form: dict[object, dict[Size, Kind]] = {}
        for array in self._arrays:
            if array.entries > 1 or array.is_complex:
                form = array.form, misnamed(role, array)
                if form not in kinds_by_form:
                    kinds_by_form[form] = self._kinds(role, array)
                for size, kind in kinds_by_form[form].items():
                    index.setdefault(size, {}).setdefault(kind, []).append(array)
        return index

    def _kinds(self, role: str, array: Stored) -> dict[Size, Kind]:
        """Return each size that an array can have as a link, with the views that give it."""
        by_size: dict[Size, list[View]] = {}
        for view in views_of(role, array, self._matlab):
            rows, columns, draws = map(view.length, LETTERS[role] + "T")
            if role == "Hd" or columns < rows:
                size = Size(rows, columns if role == "Hd" else None, draws)
                by_size.setdefault(size, []).append(view)
        return {
            size: Kind(
                tuple((view.axes, view.conj, view.place, view.odd) for view in views),
                array.cell_axes,
                array.is_complex,
                misnamed(role, array),
            )
            for size, views in by_size.items()
        }
