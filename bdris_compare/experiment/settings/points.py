"""The scenario at each point of a sweep, and what real hardware implies for all of them."""

import itertools
import math
from collections.abc import Collection, Sequence
from contextlib import suppress

from ...files.contents.draws import ChannelFile
from ...files.contents.impedance import read_impedance
from ...files.disk.paths import user_path
from ...model.arrays import Array
from ...model.cases import GROUPED, Architecture, Graph, Mode, divisors, require_divisor
from ...model.channels import Channels
from ...model.circuit.coupling import checked_impedance, dipole_impedance
from ...model.errors import InputError, listing, require_within
from ...model.problem import SUPPORTED, users_in
from ...model.system import cases_of, links_named_by, systems
from .scenario import CATALOGUES, Scenario
from .setting import Settings
from .study import Spelling, Study, option_value, sweep_advice, swept_options, validated


def points_of(
    study: Study,
    settings: Settings,
    spell: Spelling,
    file: ChannelFile | None,
    notes: list[str],
) -> list[Scenario]:
    require_within("sweep points", math.prod(map(len, study.sweep.values())))
    named = {*study.sweep, *(key for key, value in settings.items() if value is not None)}
    if "groups" in study.sweep and "group_size" in named:
        raise InputError("groups cannot be swept while group_size is set; keep one of them")
    points: dict[Scenario, None] = {}
    for values in itertools.product(*study.sweep.values()):
        swept = dict(zip(study.sweep, values, strict=True))
        point: Scenario = validated(Scenario, settings | _with_options(settings, swept), spell)
        if file:
            point = _with_the_files_users(point, file[0], named, spell)
        grouped = any(kind in GROUPED for kind in study.architectures)
        if grouped and not named & {"groups", "group_size"} and point.cells % point.groups:
            point = _with_fitting_groups(point, spell, notes)
        if point in points:
            raise InputError(f"the sweep has the point {swept} twice")
        users = point.reflective_users + point.transmissive_users
        require_within("users", users * point.user_antennas)
        if not users:
            raise InputError(f"{spell('reflective_users')} and {spell('transmissive_users')} are 0")
        for key in ("noise_dbm", "weights", "min_sinr_db"):
            count = len(getattr(point, key))
            if count not in (1, users) and (count or key != "min_sinr_db"):
                raise InputError(
                    f"{spell(key)} has {count} values; give one, or {users} (one a user)"
                    + sweep_advice(key, settings.get(key, ""), spell)
                )
        if grouped:
            key = "group_size" if point.group_size else "groups"
            cells = "the file's cell count" if file else spell("cells")
            require_divisor(spell(key), getattr(point, key), point.cells, cells)
        points[point] = None
    return list(points)


def _with_options(settings: Settings, swept: Settings) -> Settings:
    """Return the swept values, with each option written into the text of its owner."""
    values = dict(swept)
    for owner, catalogue in CATALOGUES.items():
        if keys := swept_options(swept, owner):
            choice = (settings | swept).get(owner, Scenario.model_fields[owner].default)
            changes = {option: option_value(swept[key]) for key, option in keys.items()}
            values[owner] = catalogue.text_of(choice, changes)
    return values


def _with_the_files_users(
    point: Scenario, draw: Channels, named: set[str], spell: Spelling
) -> Scenario:
    users = {}
    for key, side in (
        ("reflective_users", draw.reflective),
        ("transmissive_users", draw.transmissive),
    ):
        users[key] = users_in(
            side.shape[1], point.user_antennas, f"the file's {key.split('_')[0]} side"
        )
        if key in named and getattr(point, key) != users[key]:
            raise InputError(
                f"{spell(key)} is {getattr(point, key)}, but the file has {users[key]}"
            )
    return point.replace(**users)


def _with_fitting_groups(point: Scenario, spell: Spelling, notes: list[str]) -> Scenario:
    """Use the divisor nearest to the default, except those that give the other architectures."""
    proper = divisors(point.cells)[1:-1]
    groups = min(proper, key=lambda count: abs(math.log(count / point.groups)), default=1)
    note = (
        f"{point.groups} groups do not divide {point.cells} cells, so the group architecture has "
        f"{groups} of {point.cells // groups}; choose with {spell('groups')}"
    )
    if note not in notes:
        notes.append(note)
    return point.replace(groups=groups)


def with_circuits(
    study: Study, points: list[Scenario], chosen: Collection[str], spell: Spelling, notes: list[str]
) -> tuple[Study, list[Scenario]]:
    """Return the study with only the modes that are built, and reciprocal.

    `chosen` keys are the user's.

    It holds at every point of a sweep, so that all points have the same cases.
    """
    graphs = [kind for kind in study.architectures if isinstance(kind, Graph)]
    keys = [
        key
        for key in ("loss_ohm", "spacing", "levels", "bits")
        if any(getattr(p, key) for p in points)
    ]
    if study.coupling:
        keys.insert(0, "coupling")
    if not (causes := [*graphs[:1], *map(spell, keys)]):
        return study, points
    for point in points:
        if (point.bits and point.levels) or (point.spacing and study.coupling):
            pair = ("bits", "levels") if point.bits and point.levels else ("spacing", "coupling")
            raise InputError(
                f"{listing(map(spell, pair), 'and')} say the same thing; keep one of them"
            )
    if study.figure == "circuit":
        raise InputError(
            f"the figure 'circuit' counts a 2M-port network, and {causes[0]} an M-port one"
        )
    phases = keys == ["bits"] and Architecture.SINGLE in study.architectures
    supported = [Mode.REFLECTIVE, Mode.TRANSMISSIVE] if phases else [Mode.REFLECTIVE]
    if unsupported := [mode for mode in study.modes if mode not in supported]:
        if "modes" in chosen or len(unsupported) == len(study.modes):
            raise InputError(f"{causes[0]} is not supported for {unsupported[0]} mode: {SUPPORTED}")
        notes.append(
            f"{listing(unsupported, 'and')} mode left out, as {causes[0]} is not supported for it"
        )
        study = study.model_copy(update={"modes": tuple(m for m in study.modes if m in supported)})
    wired = len(study.architectures) > 1 and Mode.REFLECTIVE in study.modes
    if Mode.TRANSMISSIVE in study.modes and len(study.architectures) > 1:
        notes.append("with bits, transmissive mode is single-connected only")
    if (wired or not phases) and not all(point.reciprocal for point in points):
        if "reciprocal" in chosen:
            raise InputError(
                f"{causes[0]} makes a circuit, always reciprocal; omit {spell('reciprocal')}"
            )
        notes.append(f"{causes[0]} describes a circuit, so the whole study is reciprocal")
        points = [point.replace(reciprocal=True) for point in points]
    return study, points


def coupling_of(
    study: Study, points: list[Scenario], spell: Spelling, notes: list[str]
) -> Array | None:
    """Return the study's own impedance matrix. Dipoles are checked too, before any work."""
    for point in points:
        point.require_one_geometry(study.coupling is not None)
        if point.spacing:
            dipole_impedance(point.cells, point.spacing)
    if study.coupling is None:
        if study.coupling_ghz or study.impedance_variable:
            what = spell("coupling_ghz") if study.coupling_ghz else f"Z={study.impedance_variable}"
            raise InputError(f"{what} describes a file; pass {spell('coupling')} too")
        return None
    impedance, lines = read_impedance(
        user_path(study.coupling), points[0].cells, study.impedance_variable, study.coupling_ghz
    )
    for cells in {point.cells for point in points}:
        checked_impedance(impedance, cells, f"Z of {study.coupling}")
    notes += lines
    return impedance


def with_system(
    study: Study, points: list[Scenario], chosen: Collection[str], spell: Spelling
) -> Study:
    """Return the study with only the cases that its system has. `chosen` keys are the user's."""
    if not any(point.has_system for point in points):
        return study
    names = {point.system.partition("[")[0] for point in points}
    if len(names) > 1:
        raise InputError("a sweep can vary a system's options, but not the system; run each apart")
    name = f"system {names.pop()!r}"
    keys = "loss_ohm", "spacing", "levels", "bits", "structural_scattering"
    causes = [spell(key) for key in keys if any(getattr(point, key) for point in points)]
    causes += [spell(key) for key in ("coupling", "certify") if getattr(study, key)]
    causes += [kind for kind in study.architectures if isinstance(kind, Graph)]
    causes += ["the figure 'circuit'"] * (study.figure == "circuit")
    if causes:
        raise InputError(f"{causes[0]} is not supported for {name}, only for the paper's system")
    kept = {}
    cases: tuple[Sequence[str], Sequence[str]] = cases_of(systems.made(points[0].system))
    for key, supported in zip(("modes", "architectures"), cases, strict=True):
        asked: tuple[str, ...] = getattr(study, key)
        kept[key] = tuple(choice for choice in asked if choice in supported)
        if not kept[key] or (key in chosen and kept[key] != asked and len(asked) < 3):
            raise InputError(
                f"{name} has no {key} but {listing(supported, 'and')}; change {spell(key)}"
            )
    return study.model_copy(update=kept)


def link_names(settings: Settings) -> dict[str, int | None]:
    """Return the system's further links, each with its number of axes if the system draws it."""
    choice = settings.get("system") or next(iter(settings["sweep"].get("system", ())), None)
    names: dict[str, int | None] = {}
    with suppress(InputError):  # The real scenario will say what is wrong.
        point = validated(Scenario, {"system": choice or "surface", "direct_link": True}, str)
        names |= dict.fromkeys(links_named_by(systems.made(point.system)))
        names |= {name: link.ndim for name, link in (point.draw().links or {}).items()}
    return names
