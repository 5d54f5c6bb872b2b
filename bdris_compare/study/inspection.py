"""The text of `inspect`."""

import math
import shlex
import textwrap
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress

import numpy as np

from ..experiment.draws.sanity_checks import snr_advice
from ..experiment.settings.scenario import Scenario
from ..files.contents.channels import exported_settings
from ..files.disk.paths import user_path
from ..files.formats.arrays import Stored, arrays_in, leaves, without_indices
from ..files.formats.containers import Contents, open_variables
from ..files.layout.caveats import CROWDED
from ..files.layout.choice import LEGEND, choose_reading
from ..files.layout.flags import Flags
from ..files.layout.links import find_links
from ..files.layout.notation import CASCADED, Naming, parse_naming
from ..files.layout.readings import Reading
from ..files.layout.spares import Spares
from ..files.layout.suggestions import (
    DECLARE,
    completed,
    conjugates,
    flag_of,
    guesses,
    guesses_within_cells,
    with_parts_joined,
)
from ..model.errors import InputError
from ..report.tables.formats import WIDTH

OFFERED = 5
"""So many readings are shown, each with its conjugates."""

UNSETTLED = (
    "The names and sizes do not settle how to read this file, so these readings are guesses, and "
    "other arrays may fit as well."
)

LISTED_CELLS = 20
"""So many cells of one cell array get a row of their own."""


def inspection(
    files: Sequence[str], variables: str, powers: Mapping[str, float | None]
) -> list[str]:
    naming, chosen = parse_naming(variables), {k: v for k, v in powers.items() if v is not None}
    command = ["bdris-compare table", *(f"--channels {shlex.quote(file)}" for file in files)]
    command += [f"--{key.replace('_', '-')}={value:g}" for key, value in chosen.items()]
    with open_variables(*map(user_path, files)) as held:
        settings = dict(Scenario()) | exported_settings(held) | chosen
        power, noise = settings["power_dbm"], float(np.mean(settings["noise_dbm"]))
        lines = [*_variables(held), ""]
        offered, is_settled = _readings(held, naming)
        if not offered:
            return lines + textwrap.wrap(
                f"No two arrays fit as links. Note that {CASCADED}.", WIDTH
            )
        lines.append(
            "Readings that fit, best first, with the SNR through a random surface at "
            f"{power:g} dBm and noise of {noise:g} dBm:"
        )
        for reading in offered:
            snr = _gain_db(reading) + power - noise
            advice = f"; {snr_advice(snr)}" if snr_advice(snr) and reading is offered[0] else ""
            lines += ["", f"  {' '.join(command)} {flag_of(reading)}"]
            lines.append(f"    # {reading.sizes}, SNR {snr:z.0f} dB{advice}")
            if twins := conjugates(reading):
                lines += ["", "    # Or with conjugates, which no size can tell from it:"]
                lines += [f"    {' '.join(command)} {flag_of(twin)}" for twin in twins]
    if not is_settled:
        lines += ["", *textwrap.wrap(f"{UNSETTLED} {DECLARE}", WIDTH, break_on_hyphens=False)]
    return [*lines, "", *textwrap.wrap(LEGEND, WIDTH)]


def _variables(held: Contents) -> Iterator[str]:
    """Yield the lines of a table of the file's variables."""
    rows = [("variable", "size", "type", "mean power")]
    entries = list(leaves(held))
    totals = Counter(without_indices(name) for name, _ in entries if "{" in name)
    counts: Counter[str] = Counter()
    for name, leaf in entries:
        path = without_indices(name)
        counts[path] += "{" in name
        if counts[path] > LISTED_CELLS:
            if counts[path] == totals[path]:
                rows.append((path, f"{totals[path] - LISTED_CELLS:,} more cells", "", ""))
        elif isinstance(leaf, str):
            rows.append((name, "", leaf, ""))
        else:
            power = f"{_power_db(leaf):z.1f} dB" if leaf.entries else ""
            rows.append((name, leaf.size, "complex" if leaf.is_complex else "real", power))
    widths = [min(30, max(map(len, column))) for column in zip(*rows, strict=True)]
    for *words, power in rows:
        yield "  ".join([*map(str.ljust, words, widths), power.rjust(widths[-1])]).rstrip()


def _readings(held: Contents, naming: Naming) -> tuple[list[Reading], bool]:
    """Return the readings to offer, and whether `table` would read the file without more flags.

    What `table` would do comes first, after the same with any link that it would miss.
    """
    ways: list[Reading] = []
    is_settled = False
    with suppress(InputError):
        reading, suspect = choose_reading(held, naming, Flags())
        is_settled = True
        arrays = arrays_in(held, [view.stored for view in reading.views.values()])
        ways = completed([reading], Spares(with_parts_joined(arrays), held.matlab))
        if not suspect and all(view.named for view in reading.views.values()):
            return [reading], True
    links = find_links(held, naming.links) if naming.links else {}
    known = {role: links[role] for role in links if role in naming.links}
    arrays = arrays_in(held, known.values())
    ways += guesses(arrays, known, held.matlab)
    # Only a reading that takes real arrays for whole channels is overtaken by a guess.
    ways.sort(key=lambda r: not (r.views["G"].stored.is_complex or "C" in r.views["G"].axes))
    apart = guesses_within_cells(arrays, known, held.matlab, ways)
    if apart and ways and CROWDED in ways[0].odd - apart[0].odd:
        return _first_few(apart) + _first_few(ways), is_settled
    return _first_few(ways) + _first_few(apart), is_settled


def _first_few(ways: list[Reading]) -> list[Reading]:
    """Return the first readings that differ in more than a conjugate."""
    offered, seen = [], set()
    for reading in ways:
        if (reading.meaning, reading.side) not in seen:
            offered.append(reading)
            seen |= {(way.meaning, way.side) for way in (reading, *conjugates(reading))}
    return offered[:OFFERED]


def _power_db(stored: Stored) -> float:
    try:
        return 10 * math.log10(stored.power) if stored.power else -math.inf
    except InputError:  # Past the size limit.
        return math.nan


def _gain_db(reading: Reading) -> float:
    views = reading.views["G"], reading.views["Hr" if "Hr" in reading.views else "Ht"]
    parts = sum(_power_db(v.stored) + 10 * math.log10(v.length("C")) for v in views)
    return parts + 10 * math.log10(reading.cells * reading.antennas)
