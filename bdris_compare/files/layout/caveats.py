"""What is suspect about the way in which a channel file was read."""

from collections.abc import Iterator
from dataclasses import replace

from ...model.errors import listing
from ..formats.arrays import Stored
from .flags import Flags
from .notation import LETTERS
from .readings import MARGIN, TWINS, Reading, distinct, is_documented
from .spares import Spares, unused
from .suggestions import flag_of, imaginary_parts, with_parts_joined

CROWDED = "more antennas or users than cells"
LINKS = {"Hd": "a direct link", "Hr": "reflective users", "Ht": "transmissive users"}
NAMED_RIVALS = 5
"""A warning about an unused array names so many others that would fit in its place."""


def about_layout(
    reading: Reading, candidates: list[Reading], flags: Flags, matlab: bool
) -> Iterator[str]:
    """Doubts about axes that the user did not name. `candidates` all fit, likeliest first."""
    guessed = {role: view for role, view in reading.views.items() if not view.named}
    if not guessed:
        return
    others = [r for r in distinct(candidates) if r.meaning != reading.meaning and not r.odd & TWINS]
    if is_documented(reading) or flags:
        rivals = [r for r in others if _rivals_the_documented(r, reading, flags, matlab)]
    else:
        rivals = [r for r in others if CROWDED not in r.odd or reading.cost >= 2]
    if CROWDED in reading.odd:
        rivals = [r for r in others if r.cost < reading.cost] or rivals
        cause = f"{reading.sizes} is {CROWDED}, so the axes may be in another order"
    elif rivals and "parts on an axis" in rivals[0].odd - reading.odd:
        cause = "the channels are real, and an axis of length 2 may hold real and imaginary parts"
    else:
        cause = f"the sizes fit another order of the axes than the one that gives {reading.sizes}"
    if rivals or CROWDED in reading.odd:
        other = f"for {rivals[0].sizes} pass {flag_of(rivals[0])} ; " if rivals else ""
        yield f"{cause}: {other}to confirm this reading, pass {flag_of(reading)}"
    rows = {
        r: v
        for r, v in guessed.items()
        if v.conj and v.stored.is_complex and not flags.orientation(r)
    }
    if rows:
        plain = replace(
            reading, views=reading.views | {r: v._replace(conj=False) for r, v in rows.items()}
        )
        yield (
            f"the rows of {' and '.join(view.stored.name for view in rows.values())} are taken as "
            f"h_k^H, and conjugated: if they are h_k, pass {flag_of(plain)} ; "
            f"to confirm this reading, pass {flag_of(reading)}"
        )


def _rivals_the_documented(other: Reading, reading: Reading, flags: Flags, matlab: bool) -> bool:
    """Almost every M×N×T could be T×N×M. It is doubted only where the numbers suggest that."""
    if CROWDED in other.odd or "links laid out unlike" in other.odd:
        return False
    if "parts on an axis" in other.odd or (flags and other.cost + 1 < reading.cost):
        return True
    if flags or "draws in the middle" in other.odd or other.cells == reading.cells:
        return False
    if "a squeezed axis" in other.odd:
        return False
    if not matlab:  # Whose users mostly put the draws first.
        return other.cells > reading.cells or other.cells >= 8
    # Draws tend to come in tens, and cells in powers of two.
    if other.cells > reading.cells:
        return other.cells % 10 > 0
    return other.cells >= 8 and other.cells.bit_count() == 1 < reading.cells.bit_count()


def about_the_rest(
    reading: Reading, arrays: list[Stored], unwanted: frozenset[str], matlab: bool
) -> Iterator[str]:
    """Doubts about what was not read. `unwanted` are the roles that the user left out."""
    rest = list(unused(reading, arrays))
    views, parts = dict(reading.views), []
    for role, view in reading.views.items():
        real = not view.stored.is_complex and "C" not in view.axes
        alike = (a for a in rest if real and not a.is_complex and a.shape == view.stored.shape)
        if part := imaginary_parts([view.stored], rest).get(view.stored) or next(alike, None):
            rest.remove(part)
            parts.append(part.name)
            views[role] = view._replace(stored=view.stored.with_imaginary(part))
    if parts:
        reading = replace(reading, views=views)
        yield (
            f"the channels are real, and {' and '.join(parts)} may be imaginary parts: "
            f"pass {flag_of(reading)}"
        )
    rest = with_parts_joined(rest)
    for role in (role for role in reversed(LETTERS) if role in LINKS.keys() - unwanted):
        spares = Spares(rest, matlab)
        if more := spares.additions(reading, role):
            view = more[0].views[role]
            rest = [array for array in rest if array != view.stored]
            rivals = [a.name for a in spares.candidates(reading, role) if a != view.stored]
            likely = [way.views[role] for way in more if way.cost <= more[0].cost + MARGIN]
            first, *others = (f"{role}={v.link}" for v in likely if v.stored == view.stored)
            instead = f" ({listing(others)}, if that is how it is stored)" if others else ""
            yield (
                f"{view.stored.name} ({view.stored.size}) is not used, but has the size of "
                f"{LINKS[role]}: add {first} to --variables{instead}, or {role}= to leave it out"
                f"{_also_fitting(rivals)}"
            )
    if "Ht" not in unwanted and (side := Spares(rest, matlab).side(reading)):
        yield (
            f"{side.name} is not used, but may give each user's side, 0 for reflective and 1 for "
            f"transmissive: pass {flag_of(replace(reading, side=side.name))} , or add Ht= if not"
        )


def _also_fitting(names: list[str]) -> str:
    """Return the end of a warning that names the other arrays with the size of the same link."""
    if len(names) > NAMED_RIVALS + 1:
        names = [*names[:NAMED_RIVALS], f"{len(names) - NAMED_RIVALS:,} more"]
    return f"; {listing(names, 'and')} would fit too" if names else ""
