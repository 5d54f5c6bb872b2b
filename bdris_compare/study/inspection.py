"""The text of `inspect`."""

import math
import shlex
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress

import numpy as np

from ..experiment.draws.sanity_checks import snr_advice
from ..experiment.settings.scenario import Scenario
from ..files.contents.channels import exported_settings
from ..files.disk.paths import user_path
from ..files.formats.arrays import Stored, arrays_in, leaves
from ..files.formats.containers import Contents, open_variables
from ..files.layout.choice import LEGEND, choose_reading
from ..files.layout.flags import Flags
from ..files.layout.links import find_links
from ..files.layout.notation import CASCADED, Naming, parse_naming
from ..files.layout.readings import Reading
from ..files.layout.suggestions import completed, conjugates, flag_of, guesses, with_parts_joined
from ..model.errors import InputError
from ..report.tables.formats import WIDTH

OFFERED = 5
"""So many readings are shown, each with its conjugates."""


def inspection(
    files: Sequence[str], variables: str, given: Mapping[str, float | None]
) -> list[str]:
    naming, chosen = parse_naming(variables), {k: v for k, v in given.items() if v is not None}
    command = ["bdris-compare table", *(f"--channels {shlex.quote(file)}" for file in files)]
    command += [f"--{key.replace('_', '-')}={value:g}" for key, value in chosen.items()]
    with open_variables(*map(user_path, files)) as held:
        settings = dict(Scenario()) | exported_settings(held) | chosen
        power, noise = settings["power_dbm"], float(np.mean(settings["noise_dbm"]))
        lines, found = [*_variables(held), ""], _readings(held, naming)
        if not found:
            return lines + textwrap.wrap(
                f"No two arrays fit as links. Note that {CASCADED}.", WIDTH
            )
        lines.append(
            "Readings that fit, best first, with the SNR through a random surface at "
            f"{power:g} dBm and noise of {noise:g} dBm:"
        )
        for reading in found:
            snr = _gain_db(reading) + power - noise
            advice = f"; {snr_advice(snr)}" if snr_advice(snr) and reading is found[0] else ""
            lines += ["", f"  {' '.join(command)} {flag_of(reading)}"]
            lines.append(f"    # {reading.sizes}, SNR {snr:z.0f} dB{advice}")
            if twins := conjugates(reading):
                lines += ["", "    # Or with conjugates, which no size can tell from it:"]
                lines += [f"    {' '.join(command)} {flag_of(twin)}" for twin in twins]
    return [*lines, "", *textwrap.wrap(LEGEND, WIDTH)]


def _variables(held: Contents) -> Iterator[str]:
    rows = [("variable", "size", "type", "mean power")]
    for name, leaf in leaves(held):
        if isinstance(leaf, str):
            rows.append((name, "", leaf, ""))
        else:
            power = f"{_power_db(leaf):z.1f} dB" if leaf.entries else ""
            rows.append((name, leaf.size, "complex" if leaf.is_complex else "real", power))
    widths = [min(30, max(map(len, column))) for column in zip(*rows, strict=True)]
    for *words, power in rows:
        yield "  ".join([*map(str.ljust, words, widths), power.rjust(widths[-1])]).rstrip()


def _readings(held: Contents, naming: Naming) -> list[Reading]:
    """What `table` would do comes first, after the same with any link that it would miss."""
    arrays, found = arrays_in(held), []
    with suppress(InputError):
        reading, suspect = choose_reading(held, naming, Flags())
        found = completed([reading], with_parts_joined(arrays), held.matlab)
        if not suspect and all(view.named for view in reading.views.values()):
            return [reading]
    links = find_links(held, naming.links) if naming.links else {}
    found += guesses(arrays, {r: links[r] for r in links if r in naming.links}, held.matlab)
    # Only a reading that takes real arrays for whole channels is overtaken by a guess.
    found.sort(key=lambda r: not (r.views["G"].stored.is_complex or "C" in r.views["G"].axes))
    offered, seen = [], set()
    for reading in found:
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
