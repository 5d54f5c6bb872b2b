"""Which of a file's arrays may be which link: for advice only, never to go by."""

import itertools
import math
import re
import shlex
from collections.abc import Iterable, Mapping
from dataclasses import replace

from ..formats.arrays import Stored, without_indices
from .readings import Reading, distinct, readings, views_of
from .spares import ADDITIONS, Spares, misnamed

SHOWN, FAR_FETCHED = 16, 3
"""So many readings are offered, of those that cost no more than this above the likeliest."""

COMPLETED = 4 * SHOWN
"""Only so many readings, the likeliest, are tried with a second side and a direct link."""

CANDIDATES = 12
"""Only so many arrays, the largest, are tried as G and as the users' channels."""

VIEWS = 200
"""Fewer arrays are tried if they have more views than this, as those with many short axes do."""

DECLARE = (
    "If no line is true, write your own in the form G=NAME:MNT,Hr=NAME:MKT,Hd=NAME:NKT. "
    "With G=NAME alone as its --variables, `bdris-compare inspect` lists what fits that array."
)

PARTS = ("real", "imag(inary)?"), ("re", "im"), ("r$", "i$"), ("i$", "q$")
"""What marks the real and the imaginary part in the names of two arrays."""


def guesses(arrays: list[Stored], known: Mapping[str, Stored], matlab: bool) -> list[Reading]:
    """Readings of a whole file, likeliest first. `known` holds the arrays of some roles."""
    arrays = with_parts_joined(arrays)
    # G and the users' channels both have an axis of cells.
    lengths = [set(known[role].shape) - {1} for role in known if role != "Hd"]
    matching = [a for a in arrays if all(shared.intersection(a.shape) for shared in lengths)]
    pool = _candidates((a for a in matching if a.is_complex), matlab)
    pool = pool or _candidates(matching, matlab)
    side = "Ht" if "Ht" in known and "Hr" not in known else "Hr"
    positions = {array.name: position for position, array in enumerate(arrays)}
    fits_by_form: dict[object, list[Reading]] = {}
    scored = []
    for g, h in itertools.product(*([known[r]] if r in known else pool for r in ("G", side))):
        if g.name == h.name:
            continue
        # A workspace has small arrays that fit by chance, and the draws are its bulk.
        doubt = math.log2(max(1, sum(a.entries for a in pool[:2]) / (g.entries + h.entries)))
        doubt += misnamed("G", g) + misnamed(side, h)
        if _share_cells(g, h) and positions.get(h.name, 0) < positions.get(g.name, 0):
            doubt += 0.1  # Cells have no names, but G is mostly put first.
        form = g.form, h.form
        if form not in fits_by_form:
            fits_by_form[form] = _likeliest_fits({"G": g, side: h}, matlab)
        for fit in fits_by_form[form]:
            views = {r: fit.views[r]._replace(stored=a) for r, a in (("G", g), (side, h))}
            scored.append((doubt + fit.cost, Reading(views, doubt=doubt + fit.doubt)))
    ranked = [reading for _, reading in sorted(scored, key=lambda pair: pair[0])]
    return completed(ranked, Spares(arrays, matlab, with_surfaces=False))


def _candidates(arrays: Iterable[Stored], matlab: bool) -> list[Stored]:
    """Return the largest arrays that are not surfaces. Among equals, a link's name gets a place."""
    by_size = sorted((a for a in arrays if a.entries > 1), key=lambda a: -a.entries)
    by_merit = sorted(by_size, key=lambda a: (-a.entries, min(misnamed("G", a), misnamed("Hr", a))))
    chosen: set[Stored] = set()
    views_by_form: dict[object, int] = {}
    for array in itertools.islice((a for a in by_merit if not a.is_surface), CANDIDATES):
        views_by_form[array.form] = len(views_of("Hr", array, matlab))
        if len(views_by_form) > 2 and sum(views_by_form.values()) > VIEWS:
            break
        chosen.add(array)
    return [array for array in by_size if array in chosen]


def _likeliest_fits(pair: Mapping[str, Stored], matlab: bool) -> list[Reading]:
    """Return as many readings of two arrays as can be completed, likeliest first."""
    # A square link is rather one side of a surface that was saved with the channels.
    fits = [
        replace(fit, doubt=2) if fit.cells in (fit.antennas, fit.users()) else fit
        for fit in readings(pair, {}, matlab)
        if fit.cells > 1
    ]
    return distinct(sorted(fits, key=lambda fit: fit.cost))[:COMPLETED]


def _share_cells(first: Stored, second: Stored) -> bool:
    """Return whether two arrays are cells of one cell array."""
    return without_indices(first.name) == without_indices(second.name)


def guesses_within_cells(
    arrays: list[Stored], known: Mapping[str, Stored], matlab: bool, whole: list[Reading]
) -> list[Reading]:
    """Return the readings that take a few cells of one size for different links, likeliest first.

    No size tells such cells from draws. They are left together if the first of the `whole`
    readings has all its links in cells, or has them under a link's own name.
    """
    views = whole[0].views if whole else {}
    together = {
        view.stored.name
        for role, view in views.items()
        if all(other.stored.cell_axes for other in views.values())
        or view.stored.name.split(".")[-1].lower() == role.lower()
    }
    opened = {array.name for array in arrays if array.members} - together
    if not opened:
        return []
    apart = [part for a in arrays for part in (a.members if a.name in opened else [a])]
    homes = {member.name: a.name for a in arrays if a.name in opened for member in a.members}

    def takes_two_cells(reading: Reading) -> bool:
        used = [homes[v.stored.name] for v in reading.views.values() if v.stored.name in homes]
        return len(set(used)) < len(used)

    return list(filter(takes_two_cells, guesses(apart, known, matlab)))


def completed(
    candidates: list[Reading], spares: Spares, unwanted: frozenset[str] = frozenset()
) -> list[Reading]:
    """Return the readings with what else in the file seems to belong to them, likeliest first.

    A link that is left out gives a plausible wrong rate, so where an array has both the size and
    the name of one, no reading is offered without it.
    """
    ways = candidates[:COMPLETED]
    for role in (role for role in ("Ht", "Hd") if role not in unwanted):
        ways = [more for way in ways for more in _with(way, role, spares)]
    ways.sort(key=lambda reading: reading.rank)
    ways = [way for way in ways if way.cost <= ways[0].cost + FAR_FETCHED][:SHOWN]
    for index, way in enumerate(ways):
        if "Ht" not in unwanted and (side := spares.side(way)):
            ways[index] = replace(way, side=side.name)
    return ways


def _with(reading: Reading, role: str, spares: Spares) -> list[Reading]:
    more = spares.additions(reading, role)[:ADDITIONS]
    if likely := [way for way in more if not misnamed(role, way.views[role].stored)]:
        return [replace(way, doubt=way.doubt - 2) for way in likely]

    def doubt(array: Stored) -> float:
        if all(_share_cells(array, view.stored) for view in reading.views.values()):
            return -1.5 if role == "Hd" else -1
        # A third array of any name may well be the direct link, but is seldom the other side.
        return -0.5 if role == "Hd" else 1

    return [*(replace(w, doubt=w.doubt + doubt(w.views[role].stored)) for w in more), reading]


def imaginary_parts(reals: Iterable[Stored], arrays: list[Stored]) -> dict[Stored, Stored]:
    """Return, for each real array that has one, the array whose size and name make it its twin."""

    def key(array: Stored, marks: tuple[str, str], mark: str) -> tuple[object, ...]:
        return array.shape, marks, re.sub(r"[\W_]", "", re.sub(mark, "", array.name.lower()))

    marked: dict[object, list[Stored]] = {}
    for array, marks in itertools.product(arrays, PARTS):
        if not array.is_complex and re.search(marks[1], array.name.lower()):
            marked.setdefault(key(array, marks, marks[1]), []).append(array)
    pairs = {}
    for real in (array for array in reals if marked and not array.is_complex):
        twins = (twin for marks in PARTS for twin in marked.get(key(real, marks, marks[0]), []))
        if twin := next((twin for twin in twins if twin != real), None):
            pairs[real] = twin
    return pairs


def with_parts_joined(arrays: list[Stored]) -> list[Stored]:
    pairs = imaginary_parts(arrays, arrays)
    imaginary = set(pairs.values())
    apart = (array for array in arrays if array not in imaginary)
    return [real.with_imaginary(pairs[real]) if real in pairs else real for real in apart]


def conjugates(reading: Reading) -> list[Reading]:
    """Return the other readings with the same axes, which no size can tell from this one.

    An upright G is left as it is: conjugating every link at once changes no rate.
    """
    g = reading.views["G"]
    transposed = "N" in g.axes and "M" in g.axes and g.axes.index("N") < g.axes.index("M")
    variants = [reading]
    for roles in ({"Hr", "Ht"}, {"Hd"}, {"G"} if transposed else set()):
        for way in list(variants):
            views = way.views.items()
            turned = {role: v._replace(conj=not v.conj) for role, v in views if role in roles}
            variants.append(replace(way, views=way.views | turned))
    return distinct(variants)[1:]


def flag_of(reading: Reading) -> str:
    return f"--variables {shlex.quote(str(reading.naming))}"


def lines_of(candidates: list[Reading]) -> list[str]:
    """Return lines to paste. To a shell, the sizes are a comment."""
    width = max((len(flag_of(reading)) for reading in candidates), default=0)
    return [f"  {flag_of(reading):<{width}}  # {reading.sizes}" for reading in candidates]
