"""Working out from sizes alone which axis is which, and refusing where they do not settle it."""

import itertools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from ..model.arrays import shape_text
from ..model.errors import InputError, listing

ORIENTATIONS = ("columns", "rows")
DRAW_AXES = ("first", "last", "none")


class Extent(NamedTuple):
    """An array's shape, or with `cells` the shape of each draw in a cell array of that many."""

    shape: tuple[int, ...]
    cells: int | None = None

    def __str__(self) -> str:
        return f"{f'{self.cells} cells of ' if self.cells else ''}{shape_text(self.shape)}"


class Reading(NamedTuple):
    """One way to take an array as `draws` matrices. `axis` is None where no axis counts draws."""

    axis: str | None
    draws: int
    rows: int
    columns: int


@dataclass(frozen=True)
class Hints:
    """The user's word on the layout, and what the kind of file implies.

    `documented` is true when the variables have the project's own names. `matlab` is true for
    formats that drop trailing axes of length 1.
    """

    draw_axis: str | None = None
    users_as: str | None = None
    direct_as: str | None = None
    documented: bool = False
    matlab: bool = False

    def __post_init__(self) -> None:
        allowed = {"draw_axis": DRAW_AXES, "users_as": ORIENTATIONS, "direct_as": ORIENTATIONS}
        for name, choices in allowed.items():
            if (value := getattr(self, name)) not in (None, *choices):
                raise InputError(f"{name} should be {listing(choices)}, not {value!r}")


@dataclass(frozen=True)
class Layout:
    readings: dict[str, Reading]
    draw_axis: str | None
    users_as: str
    direct_as: str | None

    def users(self, role: str) -> int:
        reading = self.readings.get(role, Reading(None, 0, 0, 0))
        return reading.columns if self.users_as == "columns" else reading.rows


def infer_layout(extents: Mapping[str, Extent], hints: Hints) -> Layout:
    """The only layout that fits the sizes of the roles G, Hr, Ht and Hd, and the hints."""
    sizes = ", ".join(f"{role} is {extent}" for role, extent in extents.items())
    fits = _settle_draw_axis(list(_layouts(extents, hints)), extents, hints, sizes)
    if not fits:
        given = " with the layout flags given" if hints.users_as or hints.draw_axis else ""
        raise InputError(
            f"the sizes disagree{given}: {sizes}; each draw needs G MxN, Hr and Ht MxK or KxM, "
            "and Hd NxK or KxN"
        )
    if len({layout.users_as for layout in fits}) > 1:
        raise InputError(
            f"the orientation of the users is ambiguous ({sizes}); pass --users-as columns if a "
            "column is h_k, or --users-as rows if a row is already h_k^H"
        )
    if len(fits) > 1:
        if not (hints.users_as or (hints.documented and fits[0].users_as == "columns")):
            raise InputError(
                f"the orientation of the direct link is ambiguous ({sizes}); pass --direct-as "
                "columns if a column is h_d,k, or --direct-as rows if a row is already h_d,k^H"
            )
        fits = [layout for layout in fits if layout.direct_as == layout.users_as] or fits
    return fits[0]


def _settle_draw_axis(
    fits: list[Layout], extents: Mapping[str, Extent], hints: Hints, sizes: str
) -> list[Layout]:
    # One cell is no surface, so that reading is only a last resort.
    fits = [layout for layout in fits if layout.readings["G"].rows > 1] or fits
    by_axis = {axis: [f for f in fits if f.draw_axis == axis] for axis in (None, "last", "first")}
    if hints.draw_axis:
        return by_axis.get(hints.draw_axis) or by_axis[None]
    if sum(map(bool, by_axis.values())) <= 1:
        return fits
    if by_axis[None]:
        # Plain matrices are one draw, unless so wide that they may be draws of N = K = 1.
        g = by_axis[None][0].readings["G"]
        if g.columns <= min(g.rows, 16):
            return by_axis[None]
    elif hints.documented and len(shape := extents["G"].shape) == 3 and shape[1] <= shape[2]:
        # The documented layout fits, and the other would have no more cells than antennas.
        return by_axis["last"]
    ways = [
        f"--draw-axis {axis or 'none'} for M={g.rows}, N={g.columns}, T={g.draws}"
        for axis, layouts in by_axis.items()
        for g in [layout.readings["G"] for layout in layouts[:1]]
    ]
    raise InputError(f"the axis of the draws is ambiguous ({sizes}); pass {', or '.join(ways)}")


def _layouts(extents: Mapping[str, Extent], hints: Hints) -> Iterator[Layout]:
    options = [dict.fromkeys(_readings(extent, hints)) for extent in extents.values()]
    for choice in itertools.product(*options):
        axes = {reading.axis for reading in choice} - {None}
        if len(axes) > 1 or len({reading.draws for reading in choice}) > 1:
            continue
        readings = dict(zip(extents, choice, strict=True))
        users_ways = [hints.users_as] if hints.users_as else ORIENTATIONS
        direct_ways = [hints.direct_as] if hints.direct_as else ORIENTATIONS
        for users_as in users_ways:
            for direct_as in direct_ways if "Hd" in readings else [None]:
                layout = Layout(readings, min(axes, default=None), users_as, direct_as)  # type: ignore[type-var]
                if _consistent(layout):
                    yield layout


def _consistent(layout: Layout) -> bool:
    def upright(role: str, orientation: str | None) -> tuple[int, int]:
        _, _, rows, columns = layout.readings[role]
        return (rows, columns) if orientation == "columns" else (columns, rows)

    cells, antennas = upright("G", "columns")
    if any(upright(r, layout.users_as)[0] != cells for r in ("Hr", "Ht") if r in layout.readings):
        return False
    users = layout.users("Hr") + layout.users("Ht")
    return "Hd" not in layout.readings or upright("Hd", layout.direct_as) == (antennas, users)


def _readings(extent: Extent, hints: Hints) -> Iterator[Reading]:
    shape, draws = extent.shape, extent.cells or 1

    def vectors(axis: str | None, count: int, length: int) -> list[Reading]:
        return [Reading(axis, count, length, 1), Reading(axis, count, 1, length)]

    if len(shape) < 2:
        yield from vectors(None, draws, shape[0] if shape else 1)
    elif len(shape) == 2:
        yield Reading(None, draws, *shape)
        if not extent.cells and shape[1] > 1:
            yield from vectors("last", shape[1], shape[0])
        if not extent.cells and shape[0] > 1:
            # To MATLAB, T×M is T×M×1, a column in each draw.
            literal = hints.matlab and not (hints.users_as or hints.direct_as)
            yield from vectors("first", *shape)[: 1 if literal else 2]
    elif len(shape) == 3 and not extent.cells:
        yield Reading("last", shape[2], shape[0], shape[1])
        yield Reading("first", *shape)
