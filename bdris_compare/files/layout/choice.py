"""The decision on how a channel file is read.

`links` finds the arrays, and `readings` every way in which their sizes fit. The documented layout,
or one far likelier than the rest, is taken with its `caveats`. Else it stops with `suggestions`.
"""

from dataclasses import replace

from ...model.errors import InputError, Unsettled, require_within
from ..formats.arrays import Stored, arrays_in
from ..formats.containers import Contents, text_variable
from ..formats.names import contents
from . import caveats
from .flags import Flags
from .links import find_links
from .notation import CASCADED, Naming, short
from .readings import MARGIN, TWINS, Reading, distinct, has_own_names, is_documented, readings
from .spares import Spares
from .suggestions import (
    DECLARE,
    SHOWN,
    completed,
    guesses,
    guesses_within_cells,
    lines_of,
    with_parts_joined,
)

LEGEND = (
    "The letters name the axes: M cells, N antennas, K users, T draws. User k sees h_k^H Phi G, "
    "so :conj goes with an array that holds G^H or h_k^H."
)


HARMLESS = {
    "draws last outside MATLAB",
    "few cells",
    "one cell",
    "real though it could be pairs",
    "a squeezed axis",
    "more antennas or users than cells",
}
"""The only oddities of a reading that the layout flags can describe."""


def choose_reading(held: Contents, naming: Naming, flags: Flags) -> tuple[Reading, list[str]]:
    """Return how to read a file, and what is suspect about that. Stop rather than guess."""
    links, matlab = find_links(held, naming.links), held.matlab
    require_within("unpacked bytes", sum(stored.nbytes for stored in links.values()))
    arrays = arrays_in(held, links.values())
    unwanted = frozenset(role for role, link in naming.links.items() if not link.name)
    if "G" not in links or not {"Hr", "Ht"} & set(links):
        cause = f"no variable {'G' if 'G' not in links else 'Hr or Ht'}; {contents(held)}"
        named = {role: links[role] for role in links if role in naming.links}
        raise _no_reading(cause, _offers(arrays, named, matlab), arrays)
    if exported := text_variable(held, "bdris_compare") == "draws":
        place = "last" if len(links["G"].shape) == 3 else "none"
        flags = Flags(flags.draw_axis or place, flags.users_as or "columns", flags.direct_as)
    candidates = list(filter(flags.allow, readings(links, naming.links, matlab, naming.side)))
    sizes = ", ".join(f"{stored.name} is {stored.size}" for stored in links.values())
    if not candidates:
        described = flags or any(link.axes for link in naming.links.values())
        with_layout = " with the layout given" if described else ""
        cause = (
            f"the sizes disagree{with_layout}: {sizes}; "
            "each draw needs G MxN, Hr and Ht MxK, Hd NxK"
        )
        raise _no_reading(
            cause, [] if "Hd" in links or with_layout else _offers(arrays, {}, matlab), []
        )
    if (reading := _likeliest(candidates, flags, matlab)) is None:
        candidates += [] if {"G", "Hr"} <= set(naming.links) else _exchanged(candidates[0], matlab)
        ways = completed(distinct(candidates), Spares(with_parts_joined(arrays), matlab), unwanted)
        cause = f"the layout is ambiguous ({sizes}); pass the line that is true of your file:"
        raise Unsettled(cause, [*lines_of(ways), LEGEND])
    if exported:
        return reading, []
    suspect = caveats.about_layout(reading, candidates, flags, matlab)
    return reading, [*suspect, *caveats.about_the_rest(reading, arrays, unwanted, matlab)]


def _exchanged(reading: Reading, matlab: bool) -> list[Reading]:
    """Some codes write G·Φ·H where this project has Hᴴ·Φ·G. Their G looks like ours transposed."""
    views = reading.views
    if "G transposed" not in reading.odd or "Hr" not in views or "Ht" in views:
        return []
    arrays = {role: view.stored for role, view in views.items()}
    arrays["G"], arrays["Hr"] = arrays["Hr"], arrays["G"]
    candidates = readings(arrays, {}, matlab, reading.side)
    return [replace(r, doubt=1) for r in candidates if "G transposed" not in r.odd][: SHOWN // 4]


def _offers(arrays: list[Stored], known: dict[str, Stored], matlab: bool) -> list[Reading]:
    """Return the readings to offer for a file whose links were not found."""

    def plausible(ways: list[Reading]) -> list[Reading]:
        return [way for way in ways if caveats.CROWDED not in way.odd][: SHOWN // 2]

    whole = plausible(guesses(arrays, known, matlab))
    return whole + plausible(guesses_within_cells(arrays, known, matlab, whole))


def _no_reading(cause: str, ways: list[Reading], arrays: list[Stored]) -> InputError:
    if any("casc" in array.name.lower() for array in arrays) or (arrays and not ways):
        cause += f"; note that {CASCADED}"
    if not ways:
        return InputError(f"{cause}; name them with --variables G=name:MNT,Hr=name:MKT")
    cause += "; name the channels with --variables, as in the line that is true of your file:"
    return Unsettled(cause, [*lines_of(ways), DECLARE, LEGEND])


def _likeliest(candidates: list[Reading], flags: Flags, matlab: bool) -> Reading | None:
    """Return the reading to use among those that the flags allow; None if several are plausible."""
    plain = _plain_readings(candidates, flags, matlab)
    if len(plain) > 1:
        return None
    if plain and (flags or is_documented(plain[0])):
        return plain[0]
    # Rows are taken as h_kᴴ, with a warning. For a transposed G there is no such custom.
    rivals = [r for r in distinct(candidates) if not r.odd & TWINS or "G transposed" in r.odd]
    chosen = (plain or rivals)[0]
    rivals = [r for r in rivals if (_axes(r) != _axes(chosen) if plain else r is not chosen)]
    if plain and has_own_names(chosen):
        return None if any(rival.cost < chosen.cost for rival in rivals) else chosen
    return None if any(rival.cost <= chosen.cost + MARGIN for rival in rivals) else chosen


def _axes(reading: Reading) -> list[str]:
    return [short(view.axes, view.stored.shape) for view in reading.views.values()]


def _plain_readings(candidates: list[Reading], flags: Flags, matlab: bool) -> list[Reading]:
    """Return the readings with G upright and all draws in one place, narrowed down by custom."""

    def place(reading: Reading) -> str | None:
        return next((view.place for view in reading.views.values() if view.place), None)

    def literal(reading: Reading) -> bool:
        """To MATLAB, T×M is T×M×1: a column in each draw."""
        cut = (v for v in reading.views.values() if v.place == "first" and len(v.axes) == 2)
        return all(view.named or view.conj == (view.axes == "TK") for view in cut)

    fits = [reading for reading in candidates if reading.odd <= HARMLESS]
    if matlab and not (flags.users_as or flags.direct_as):
        fits = list(filter(literal, fits))
    fits = [reading for reading in fits if reading.cells > 1] or fits
    by_place = {p: [r for r in fits if place(r) == p] for p in (None, "last", "first")}
    if flags.draw_axis:
        fits = by_place.get(flags.draw_axis) or by_place[None]
    elif sum(map(bool, by_place.values())) > 1:
        shape = fits[0].views["G"].stored.shape
        if matrices := by_place[None]:
            # Plain matrices are one draw, unless so wide that they may be draws of N = K = 1.
            fits = matrices if matrices[0].antennas <= min(matrices[0].cells, 16) else fits
        else:
            # The documented layout, if the other would have no more cells than antennas.
            usual = has_own_names(fits[0]) and len(shape) == 3 and shape[1] <= shape[2]
            fits = by_place["last"] if usual else fits
    if flags.users_as or all(has_own_names(r) and not _users_as_rows(r) for r in fits):
        fits = [
            r for r in fits if r.views.get("Hd") and r.views["Hd"].conj == _users_as_rows(r)
        ] or fits
    return distinct(fits)


def _users_as_rows(reading: Reading) -> bool:
    return any(view.conj for role, view in reading.views.items() if role in ("Hr", "Ht"))
