"""Which of a file's arrays may be which link: for advice only, never to go by."""

import itertools
import math
import re
import shlex
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace

from ...model.errors import InputError
from ..formats.arrays import Stored
from .links import flags_of
from .readings import Reading, distinct, extended, readings

SHOWN, FAR_FETCHED = 16, 3
"""So many readings are offered, of those that cost no more than this above the likeliest."""

CANDIDATES = 12
"""Only so many arrays, the largest, are tried as G and as the users' channels."""

NAMES = {
    "G": r"^g|^w|(bs|tx|ap).*(ris|irs)|(ris|irs).*(bs|tx|ap)|_(br|bi|ti|it)$",
    "Hr": r"^h(?!_?t)|(ris|irs).*(user|ue|rx)|(user|ue|rx).*(ris|irs)|_(ru|iu|ri)$",
    "Ht": r"^h.*t|trans",
    "Hd": r"(^|_|h)d($|_)|direct|(bs|tx|ap).*(user|ue|rx)|_(bu|rt)$",
}
"""What public code calls each link."""


def guesses(arrays: list[Stored], known: Mapping[str, Stored], matlab: bool) -> list[Reading]:
    """Readings of a whole file, likeliest first. `known` holds the arrays of some roles."""
    arrays = [array for array in with_parts_joined(arrays) if not array.is_surface]
    pool = [a for a in arrays if a.is_complex] or arrays
    pool = sorted((a for a in pool if a.entries > 1), key=lambda a: -a.entries)[:CANDIDATES]
    side = "Ht" if "Ht" in known and "Hr" not in known else "Hr"
    found = []
    for g, h in itertools.product(*([known[r]] if r in known else pool for r in ("G", side))):
        if g.name != h.name:
            # A workspace has small arrays that fit by chance, and the draws are its bulk.
            doubt = math.log2(max(1, sum(a.entries for a in pool[:2]) / (g.entries + h.entries)))
            doubt += _misnamed("G", g) + _misnamed(side, h)
            fits = readings({"G": g, side: h}, {}, matlab)
            for reading in fits:
                # A square link is rather one side of a surface that was saved with the channels.
                square = reading.cells in (reading.antennas, reading.users())
                found.append(replace(reading, doubt=doubt + 2 if square else doubt))
    found.sort(key=lambda reading: reading.cost)
    return completed([r for r in distinct(found) if "one cell" not in r.odd], arrays, matlab)


def _misnamed(role: str, stored: Stored) -> float:
    return 0 if re.search(NAMES[role], stored.name.lower().split(".")[-1]) else 0.75


def completed(
    found: list[Reading], arrays: list[Stored], matlab: bool, unwanted: frozenset[str] = frozenset()
) -> list[Reading]:
    """The readings with what else in the file seems to belong to them, likeliest first.

    A link that is left out gives a plausible wrong rate, so where an array has both the size and
    the name of one, no reading is offered without it.
    """
    ways = found[: 4 * SHOWN]
    for role in (role for role in ("Ht", "Hd") if role not in unwanted):
        ways = [more for way in ways for more in _with(way, role, arrays, matlab)]
    for index, way in enumerate(ways):
        if "Ht" not in unwanted and (side := side_among(way, arrays)):
            ways[index] = replace(way, side=side.name)
    ways.sort(key=lambda reading: reading.rank)
    return [way for way in ways if way.cost <= ways[0].cost + FAR_FETCHED][:SHOWN]


def _with(reading: Reading, role: str, arrays: list[Stored], matlab: bool) -> list[Reading]:
    more = additions(reading, role, arrays, matlab)[:4]
    if likely := [way for way in more if not _misnamed(role, way.views[role].stored)]:
        return [replace(way, doubt=way.doubt - 2) for way in likely]
    # A third array of any name may well be the direct link, but is seldom the other side.
    return [replace(way, doubt=way.doubt + (-0.5 if role == "Hd" else 1)) for way in more] + [
        reading
    ]


def unused(reading: Reading, arrays: list[Stored]) -> list[Stored]:
    taken = {reading.side}
    for view in reading.views.values():
        taken |= {view.stored.name, *view.stored.name.split("+")}
    return [array for array in arrays if array.name not in taken]


def additions(reading: Reading, role: str, arrays: list[Stored], matlab: bool) -> list[Reading]:
    """The reading with an unused array as a link that it lacks, likeliest first."""
    if role in reading.views or (role != "Hd" and reading.side):
        return []
    is_complex = any(view.stored.is_complex for view in reading.views.values())
    found = []
    for array in unused(reading, arrays):
        if array.is_complex >= is_complex and (array.entries > 1 or array.is_complex):
            ways = extended([reading], role, array, matlab)
            # More users than cells, or one draw where there are many, would be fitting by chance.
            ways = [w for w in ways if w.draws == reading.draws and w.users(role) < w.cells]
            found += [(way.rank + _misnamed(role, array), way) for way in ways]
    return distinct([way for _, way in sorted(found, key=lambda pair: pair[0])])


def side_among(reading: Reading, arrays: list[Stored]) -> Stored | None:
    """An unused array of 0 and 1 for each user, where all users are on one side."""
    if reading.side or {"Hr", "Ht"} <= set(reading.views):
        return None
    for array in unused(reading, arrays):
        with suppress(InputError):
            if not array.is_complex:
                flags = flags_of(array, reading.users(), reading.draws)
                if flags.any() and not flags.all():
                    return array
    return None


def imaginary_parts(real: Stored, arrays: list[Stored]) -> Iterator[Stored]:
    """The arrays that their size and name make the imaginary part of a real one."""

    def stem(name: str, part: str) -> str:
        return re.sub(r"[\W_]", "", re.sub(part, "", name.lower()))

    for array in arrays:
        if (
            not (real.is_complex or array.is_complex)
            and array != real
            and array.shape == real.shape
        ):
            pairs = ("real", "imag(inary)?"), ("re", "im"), ("r$", "i$"), ("i$", "q$")
            for re_part, im_part in pairs:
                marked = re.search(im_part, array.name.lower())
                if marked and stem(real.name, re_part) == stem(array.name, im_part):
                    yield array
                    break


def with_parts_joined(arrays: list[Stored]) -> list[Stored]:
    pairs = {real: other for real in arrays for other in imaginary_parts(real, arrays)}
    apart = (array for array in arrays if array not in pairs.values())
    return [real.with_imaginary(pairs[real]) if real in pairs else real for real in apart]


def conjugates(reading: Reading) -> list[Reading]:
    """The other readings with the same axes, which no size can tell from this one.

    An upright G is left as it is: conjugating every link at once changes no rate.
    """
    g = reading.views["G"]
    transposed = "N" in g.axes and "M" in g.axes and g.axes.index("N") < g.axes.index("M")
    found = [reading]
    for roles in ({"Hr", "Ht"}, {"Hd"}, {"G"} if transposed else set()):
        for way in list(found):
            views = way.views.items()
            turned = {role: v._replace(conj=not v.conj) for role, v in views if role in roles}
            found.append(replace(way, views=way.views | turned))
    return distinct(found)[1:]


def flag_of(reading: Reading) -> str:
    return f"--variables {shlex.quote(str(reading.naming))}"


def lines_of(found: list[Reading]) -> list[str]:
    """Lines to paste. To a shell, the sizes are a comment."""
    width = max((len(flag_of(reading)) for reading in found), default=0)
    return [f"  {flag_of(reading):<{width}}  # {reading.sizes}" for reading in found]
