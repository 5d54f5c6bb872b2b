"""Resolving a study file, flags and a channel file into the problems to be solved."""

import itertools
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from ...files.contents.channels import read_files
from ...files.contents.draws import ChannelFile, from_memory
from ...files.disk.paths import user_path
from ...files.layout.flags import Flags
from ...model.arrays import Array
from ...model.cases import Case, Graph, Mode
from ...model.catalogue import is_ours
from ...model.channels import Channels, channel_models
from ...model.errors import LIMITS, InputError, listing
from ...model.fading import draw_rng
from ...model.options import Options, choice_text
from ...model.problem import Problem
from ...plugins.code import Code
from ...plugins.files import Plugin, load_as_channel_model, origins
from ...plugins.registry import Entry
from .overrides import merged_sweep, overridden, require_sweepable, take_auto, take_solver_sweep
from .points import coupling_of, link_names, points_of, with_circuits, with_system
from .scenario import CATALOGUES, FADING_KEYS, LATER_KEYS, SIZE_KEYS, Scenario
from .setting import Overrides, Settings
from .study import (
    SETTINGS,
    FileNames,
    SolverSweep,
    Spelling,
    Study,
    as_paths,
    require_known_keys,
    swept_options,
    validated,
)
from .studyfile import StudyFile
from .trial_schedule import USUAL_CAP, trial_counts

DEFAULT_TRIALS, MOST_EXAMINED = 10, 100


class ModelDraws(NamedTuple):
    """The draws of a user's model.

    Attributes:
        code: The digest of all that made them, or None if that is unknown.
        unread: The settings that the model did not read for any of them.
    """

    draws: ChannelFile
    code: str | None
    unread: frozenset[str] = frozenset()


@dataclass(frozen=True)
class Setup:
    """A valid study: a scenario for each point of its sweep, and the source of its draws."""

    source: StudyFile
    study: Study
    trials: int
    points: list[Scenario]
    file: ChannelFile | None
    notes: list[str]
    coupling: Array | None = None
    added: tuple[Entry, ...] = ()
    """What the plugins of flags or arguments register, as against the study's own."""
    solver_sweep: SolverSweep = field(default_factory=dict)
    """The values of each SOLVER.OPTION. They make further competitors, and no points."""
    models: tuple[Code, ...] = ()
    drawn: Mapping[Scenario, ModelDraws] = field(default_factory=dict)
    """The user's channel models, and once they have run, their draws for each point."""
    caveats: list[str] = field(default_factory=list)
    """Sentences that a reader of the table needs. Unlike the `notes`, they are printed under it."""
    unused: set[str] = field(default_factory=set)
    """The keys that have a value and were found to have no effect."""

    def add_caveat(self, sentence: str) -> None:
        if sentence not in self.caveats:
            self.caveats.append(sentence)

    @property
    def inputs(self) -> list[Path]:
        """Return the channel and solution files that the study reads."""
        paths = (
            user_path(path)
            for path in (*(self.study.channels or ()), *self.study.solutions, self.study.coupling)
            if path
        )
        return [path for path in paths if path.exists()]

    def cases(self, point: Scenario) -> list[Case]:
        modes = [mode for mode in self.study.modes if _applies(mode, point)]
        pairs = itertools.product(modes, self.study.architectures)
        if point.bits or ("bits" in self.study.sweep and any(other.bits for other in self.points)):
            return [point.case(m, a) for m, a in pairs if m == Mode.REFLECTIVE or a == "single"]
        return [point.case(*pair) for pair in pairs]

    def problem(self, point: Scenario, case: Case, trial: int) -> Problem:
        return point.problem(
            case.mode, case.architecture, self.channels(point, trial), self.coupling
        )

    @property
    def problem_format(self) -> int:
        """Return the format version that its problems need: an older release would misread them."""
        graphs = any(isinstance(kind, Graph) for kind in self.study.architectures)
        least = 2 if graphs or self.coupling is not None else 1
        return max(least, *(point.format_version for point in self.points))

    @property
    def store_format(self) -> int:
        """Return the format version that its results need. They may be scored under other rules."""
        dotted = self.solver_sweep or any("." in key for key in self.study.sweep)
        later = self.study.rules or self.study.max_trials or dotted
        return max(self.problem_format, 3 if later else 1)

    def channels(self, point: Scenario, trial: int) -> Channels:
        if point in self.drawn:
            return self.drawn[point].draws[trial]
        if self.file:
            return point.with_links(self.file[trial], draw_rng(trial, self.study.seed))
        return point.draw(trial, self.study.seed, self.coupling)

    @property
    def points_with_cases(self) -> list[Scenario]:
        """Return the points that have something to solve. There is at least one."""
        return [point for point in self.points if self.cases(point)]

    @property
    def links_of_the_file(self) -> list[str]:
        """Return the names of the further links that the channel file has, if there is one."""
        return sorted(self.file[0].links or ()) if self.file else []

    @property
    def examined_trials(self) -> range:
        """Return the trials that must all agree before a link or a setting is called unused."""
        return range(min(self.trials, MOST_EXAMINED))

    def follows_from_the_seed(self, point: Scenario) -> bool:
        """Return whether a worker can make the point's draws from its scenario alone."""
        shaped = self.coupling is not None and point.is_correlated
        return not (self.file or point in self.drawn or shaped)

    def values(self, point: Scenario) -> Settings:
        """Return a point's settings, except unset later ones and those that a file overrules."""
        unset = set(LATER_KEYS) - {*point.later_settings, *self.study.sweep}
        values = point.model_dump(
            mode="json", exclude=unset | set(FADING_KEYS if self.file else ())
        )
        for owner, catalogue in CATALOGUES.items():
            if keys := swept_options(self.study.sweep, owner):
                name, options = catalogue.parse(values[owner])
                values |= {key: options.pop(option) for key, option in keys.items()}
                values[owner] = choice_text(name, options)
        return values


def resolve(source: StudyFile, overrides: Overrides, as_flags: bool = False) -> Setup:
    """Return the set-up of a study.

    Overrides come first, then the study file, then the settings of an exported channel file.
    """
    if source.members:
        raise InputError(f"{source.name} is a collection; take one of {listing(source.members)}")
    require_known_keys(overrides, SETTINGS, "the settings")
    overrides = {key: value for key, value in overrides.items() if value is not None}

    loaded = _load_plugins(source, overrides)

    def spell(key: str) -> str:
        if not as_flags or (key not in overrides and key in (*source.settings, *study_sweep)):
            return key
        return "--plugin" if key == "plugins" else f"--{key.replace('_', '-')}"

    for written in (overrides, {} if source.record else source.settings):
        if "groups" in written and "group_size" in written:
            raise InputError("groups and group_size say the same thing; keep one of them")
    study_sweep = source.settings.get("sweep", {})
    settings = overridden(source.settings, overrides)
    if as_flags and "sweep" in overrides:
        settings["sweep"] = merged_sweep(source.settings, overrides, spell)
    is_auto = take_auto(settings, overrides, bool(source.record), spell)
    solver_sweep = take_solver_sweep(settings)
    in_memory = settings.pop("channels") if _are_draws(settings.get("channels")) else None
    study: Study = validated(Study, settings, spell)
    require_sweepable(study.sweep)
    for choice in study.sweep.get("fading", [settings.get("fading", "")]):
        load_as_channel_model(str(choice).partition("[")[0].strip())
    added = tuple(entry for entry in loaded if entry.name in entry.catalogue.classes)
    chosen = {*overrides, *study.sweep, *(() if source.record else source.settings)}
    file = _channel_file(study, in_memory, settings, overrides, spell)
    trials, notes = study.trials or DEFAULT_TRIALS, []
    if file:
        settings = _with_file(settings, file, spell)
        study, trials = validated(Study, settings, spell), min(study.trials or len(file), len(file))
        if (study.trials or 0) > trials and not (
            "channels" in overrides and "trials" not in overrides
        ):
            raise InputError(
                f"{spell('trials')} {study.trials} is more than the file's {trials} draws"
            )
        notes += [file.summary, *(f"warning: {warning}" for warning in file.warnings)]
    if is_auto:
        cap = min(study.max_trials or USUAL_CAP, len(file) if file else LIMITS["draws"])
        study, trials = study.model_copy(update={"max_trials": cap}), trial_counts(cap)[0]
    points = points_of(study, settings, spell, file, notes)
    study = with_system(study, points, chosen, spell)
    study, points = with_circuits(study, points, chosen, spell, notes)
    coupling = coupling_of(study, points, spell, notes)
    setup = Setup(
        source,
        study,
        trials,
        points,
        file,
        notes,
        coupling,
        added,
        solver_sweep,
        _models(study, points),
    )
    notes += _left_out(setup) + _unused(setup)
    for point in points:
        for key in point.replaced:
            setup.add_caveat(in_place_of_built_in(CATALOGUES[key].noun, getattr(point, key)))
    return setup


def in_place_of_built_in(noun: str, choice: str) -> str:
    name = choice.partition("[")[0]
    return f"The {noun} {name} is your own. It takes the place of the built-in one of that name."


def _models(study: Study, points: list[Scenario]) -> tuple[Code, ...]:
    chosen: dict[str, list[Options]] = {}
    for text in dict.fromkeys(point.fading for point in points if point.has_own_model):
        name, options = channel_models.parse(text)
        chosen.setdefault(name, []).append(options)
    system = own_code(points, "system") if chosen else None  # Its `draw` adds to theirs.
    return tuple(
        code_of(Entry(channel_models, name), study)
        .with_data({"points": options})
        .serving([system] if system else [])
        for name, options in chosen.items()
    )


def own_code(points: list[Scenario], key: str) -> Code | None:
    """Return the user's objective or system, with the data that it may read at any point."""
    catalogue = CATALOGUES[key]
    names, options = zip(*(catalogue.parse(getattr(p, key)) for p in points), strict=True)
    if is_ours(catalogue.classes[names[0]].__module__):
        return None
    return Code.of(names[0], catalogue).with_data({"points": list(options)})


def code_of(entry: Entry, study: Study) -> Code:
    """Return the code of a plugin. A .m file is run as the study says."""
    if plugin := origins.get(entry):
        chosen = plugin.run_by(study.interpreter, study.matlab_path, study.matlab_startup)
        if chosen is not plugin:
            chosen.load()
    return Code.of(entry.name, entry.catalogue)


def _load_plugins(source: StudyFile, overrides: Overrides) -> tuple[Entry, ...]:
    study_paths = as_paths(source.settings.get("plugins", []))
    for plugin in [*source.recorded_plugins, *map(Plugin.read, study_paths)]:
        plugin.load()
    paths = as_paths(overrides.get("plugins") or [])
    return tuple(dict.fromkeys(entry for path in paths for entry in Plugin.read(path).load()))


def _unused(setup: Setup) -> list[str]:
    """Return notes on unused plugins.

    Whoever adds a file with an objective, and does not choose it, has probably forgotten to.
    """
    notes = []
    for key, catalogue in CATALOGUES.items():
        names = [entry.name for entry in setup.added if entry.catalogue is catalogue]
        chosen = {catalogue.parse(getattr(point, key))[0] for point in setup.points}
        if names and not chosen & set(names):
            notes.append(f"{names[0]} is loaded but not used; choose it with --{key} {names[0]}")
    return notes


def _channel_file(
    study: Study,
    in_memory: Channels | Iterable[Channels] | None,
    settings: Settings,
    overrides: Overrides,
    spell: Spelling,
) -> ChannelFile | None:
    flags = Flags(study.draw_axis, study.users_as, study.direct_as)
    if study.channels:
        return read_files(study.channels, study.link_variables, flags, link_names(settings))
    for key, value in {"variables": study.link_variables, **vars(flags)}.items():
        if value and (in_memory is None or key in overrides):
            raise InputError(f"{spell(key)} describes a channel file; pass {spell('channels')} too")
    return None if in_memory is None else from_memory(in_memory)


def _are_draws(channels: FileNames | Channels | Iterable[Channels] | None) -> bool:
    """Return whether the setting `channels` holds the draws themselves, and not file names."""
    if isinstance(channels, list | tuple):
        return not channels or not all(isinstance(item, str | os.PathLike) for item in channels)
    return isinstance(channels, Channels | Iterable) and not isinstance(channels, str)


def _with_file(settings: Settings, file: ChannelFile, spell: Spelling) -> Settings:
    draw = file[0]
    # An export with coupling holds its Z too.
    carried = {k: v for k, v in file.settings.items() if k not in ("coupling", "replaced")}
    for key in file.settings.get("replaced", ()):
        if key in carried and key not in settings and CATALOGUES[key].is_built_in(carried[key]):
            raise InputError(
                f"the file's {key} {carried[key]} was a user's, and not the built-in one of that "
                f"name; load it with {spell('plugins')}, or choose with {spell(key)}"
            )
    if file.settings.get("coupling") and not {"spacing", "coupling"} & {
        *settings,
        *settings["sweep"],
    }:
        carried["coupling"] = as_paths(settings["channels"])[0] if "channels" in settings else None
    (cells, antennas), direct = draw.bs_to_surface.shape, draw.direct is not None
    actual = {"cells": cells, "antennas": antennas, "direct_link": direct}
    scenario = validated(Scenario, settings, spell)
    for key in (*SIZE_KEYS, *FADING_KEYS, *swept_options(settings["sweep"], "fading")):
        if key in settings.get("sweep", ()) or (key in settings and key in FADING_KEYS):
            raise InputError(f"{spell(key)} cannot be set: the channels come from a file")
        if key in settings and key in actual and getattr(scenario, key) != actual[key]:
            raise InputError(f"{spell(key)} is {settings[key]}, but the file has {actual[key]}")
    return {**carried, **settings, **actual}


def _applies(mode: Mode, point: Scenario) -> bool:
    front, back = point.reflective_users > 0, point.transmissive_users > 0
    return {Mode.REFLECTIVE: front, Mode.TRANSMISSIVE: back, Mode.HYBRID: front and back}[mode]


def _left_out(setup: Setup) -> list[str]:
    notes: dict[str, None] = {}
    for point in setup.points:
        if modes := [mode for mode in setup.study.modes if not _applies(mode, point)]:
            side = "transmissive" if point.reflective_users else "reflective"
            where = "where" if len(setup.points) > 1 else "as"
            notes[f"{listing(modes, 'and')} mode left out, {where} there are no {side} users"] = (
                None
            )
    if not any(map(setup.cases, setup.points)):
        raise InputError(f"nothing to solve: {next(iter(notes))}")
    return list(notes)
