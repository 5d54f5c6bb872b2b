"""What `check` examines, and its checks of objectives and channel models."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from ...experiment.draws.sanity_checks import require_valid_objectives, snr_db
from ...experiment.settings.scenario import Scenario
from ...experiment.settings.setting import Overrides
from ...experiment.settings.setup import Setup, resolve
from ...experiment.settings.studyfile import StudyFile
from ...files.disk.paths import user_path
from ...model.cases import Mode
from ...model.channels import channel_models
from ...model.errors import InputError, listing
from ...model.objective import direction, objectives
from ...model.options import checked_options, parse_choice
from ...model.problem import Problem
from ...model.scoring import Score, evaluate
from ...model.solution import Solution
from ...model.solver import solvers
from ...model.system import sets_of, systems
from ...optim.ascent.finite_differences import inputs_of
from ...optim.systems.search import slow_gradient_warning
from ...plugins.files import Plugin, load_as_channel_model
from ...plugins.registry import CATALOGUES, Entry, PluginCatalogue, discover, solver_class
from ..preparation import make_setup
from ..single_solve import solve
from .conformance import Finding, examine_solver
from .pairings import SUM_RATE, SURFACE, Pairing, Request, file_mates, in_words, loaded, partners
from .probes import MORE_USERS

SIZES: dict[str, Overrides] = {
    "the paper's sizes": {},
    "M=16, N=2, Kr=3, Kt=1": {
        "cells": 16,
        "antennas": 2,
        "reflective_users": 3,
        "transmissive_users": 1,
    },
    "two antennas a user": {"user_antennas": 2},
    "no transmissive users": {"transmissive_users": 0},
}


def check_channel_model(choice: str, users_sizes: Overrides) -> list[Finding]:
    """`choice` is a registered name, with any options. Only `users_sizes` are tried, if any."""
    tried = (
        {", ".join(f"{key}={value}" for key, value in users_sizes.items()): users_sizes}
        if users_sizes
        else SIZES
    )

    def drawn(**settings: int) -> Setup:
        return make_setup(StudyFile("check"), {"fading": choice, "trials": 3, **settings})

    faults, fitting = {}, []
    for name, sizes in tried.items():
        try:
            fitting.append(drawn(**sizes))
        except InputError as error:
            faults[name] = str(error)
    if not fitting:
        advice = "Return finite links of the scenario's sizes, made from its random numbers alone."
        advice += (
            ""
            if users_sizes
            else " If it has fixed sizes, give them with --cells, --antennas and so on."
        )
        return [Finding("sound", "fail", next(iter(faults.values())), advice)]
    findings = [Finding("sound", "pass", "finite, of the scenario's sizes, and repeatable", "")]
    if faults:
        name, fault = next(iter(faults.items()))
        advice = "Take every size from the scenario, or run it only at those that it has."
        findings.append(Finding("other sizes", "warn", f"with {name}: {fault}", advice))
    elif not users_sizes:
        findings.append(Finding("other sizes", "pass", "; ".join(SIZES), ""))
    setup = fitting[0]
    for note in (note for note in setup.notes if note.startswith("warning: ")):
        detail, _, advice = note.removeprefix("warning: ").partition("; ")
        findings.append(Finding("plausible", "warn", detail, f"{advice[:1].upper()}{advice[1:]}."))
    if findings[-1].point != "plausible":
        snr = snr_db(setup.points[0], setup.channels(setup.points[0], 0))
        detail = f"the draws differ, and the SNR through a random surface is {snr:z.0f} dB"
        findings.append(Finding("plausible", "pass", detail, ""))
    return findings


SMALL = {"cells": 16, "groups": 4, "power_dbm": 11}
"""This is the paper's SNR on half of its cells."""

FLOOR_DB = 0.0


def check_objective(choice: str, request: Request) -> list[Finding]:
    """Check a registered objective, with any options, on the first system that it fits."""
    plugin = Entry(objectives, objectives.parse(choice)[0])
    meant_for = [request.system] if request.system else file_mates(plugin, systems)
    faults: dict[str, str] = {}
    for system in meant_for if request.system else partners(plugin, systems, SURFACE):
        try:
            findings = _objective_findings(Pairing(system, choice), request.sizes)
        except InputError as error:
            faults[system] = f"{error}. Tried with {in_words([Pairing(system, choice)])}"
            continue
        if meant_for and system not in meant_for:
            advice = "If it is meant for that system, make it fit. Otherwise there is no fault."
            findings.insert(1, Finding("its file's system", "warn", faults[meant_for[0]], advice))
        return findings
    advice = (
        "Return real numbers of one shape, which depend on `link` and the options alone. If it is "
        "for another system, choose that with --system."
    )
    return [Finding("sound", "fail", next(iter(faults.values())), advice)]


def _objective_findings(pairing: Pairing, sizes: Overrides) -> list[Finding]:
    """Raise InputError if the objective has no meaning on that system, even with more users."""
    faults: list[InputError] = []
    for settings in [sizes] if sizes else [{}, MORE_USERS]:
        try:
            problems = _problems(pairing, settings, are_users_sizes=bool(sizes))
            return [_sound(problems[0], pairing, faults), *_optimisation(problems)]
        except InputError as error:
            faults.append(error)
    raise faults[0]


def _problems(pairing: Pairing, sizes: Overrides, are_users_sizes: bool) -> list[Problem]:
    """Return the problems to optimise, once the objective has been seen to fit every mode.

    Another system may need all of the paper's cells, and is slower, so it gets one problem.
    """
    if pairing.system != SURFACE:
        setup = _setup(pairing, sizes)
        point = setup.points[0]
        return [setup.problem(point, setup.cases(point)[0], 0)]
    surface = {"groups": 1} if are_users_sizes else SMALL
    scenario = Scenario(**{**surface, **sizes, **pairing.settings(FLOOR_DB)})
    users = {
        Mode.REFLECTIVE: scenario.reflective_users,
        Mode.TRANSMISSIVE: scenario.transmissive_users,
    }
    modes = [mode for mode in Mode if users.get(mode, min(users.values()))]
    require_valid_objectives(problems := [scenario.problem(mode, "group") for mode in modes])
    return problems


def _setup(pairing: Pairing, sizes: Overrides) -> Setup:
    """Return a study of one draw. Its system may need a direct link, or a user's channel model."""
    settings = {"trials": 1, **pairing.settings(FLOOR_DB), **sizes}
    models = [{"fading": model} for model in loaded(channel_models)]
    sources: list[Overrides] = [{}, *models, {"direct_link": True}]
    faults = []
    for draws in sources:
        try:
            return make_setup(StudyFile("check"), {**settings, **draws})
        except InputError as error:
            faults.append(error)
    raise faults[0]


def check_system(choice: str, request: Request) -> list[Finding]:
    """Check a registered system, with any options, under the first objective that fits it."""
    plugin = Entry(systems, systems.parse(choice)[0])
    faults = []
    for name in (
        [request.objective] if request.objective else partners(plugin, objectives, SUM_RATE)
    ):
        tried = f"Tried with {in_words([pairing := Pairing(choice, name)])}"
        try:
            return _system_findings(_setup(pairing, request.sizes), tried)
        except InputError as error:
            faults.append(f"{error}. {tried}")
    advice = "Return a bc.Link that depends on the problem and the variables alone."
    return [Finding("sound", "fail", faults[0], advice)]


def _system_findings(setup: Setup, tried: str) -> list[Finding]:
    problem = setup.problem(point := setup.points[0], setup.cases(point)[0], 0)
    detail = f"finite and repeatable; its variables are {listing(sets_of(problem), 'and')}"
    sound = Finding("sound", "pass", f"{detail}. {tried}", "")
    if point.has_own_model:
        sound = sound._replace(detail=f"{sound.detail}, which needs --fading {point.fading}")
    if point.direct_link:
        advice = "Run it with --direct-link, or allow for a problem.direct that is None."
        sound = Finding("sound", "warn", f"it works only with a direct link. {tried}", advice)
    design = solve(problem, "joint-lbfgs[starts=1,max_iterations=2]")
    if slow := slow_gradient_warning(design):
        advice = "Write that line with NumPy's functions, and with np.where in place of an if."
        return [sound, Finding("traced", "warn", slow, advice)]
    return [
        sound,
        Finding("traced", "pass", "its gradients are compiled", ""),
        *_optimisation([problem]),
    ]


def _sound(problem: Problem, pairing: Pairing, faults: list[InputError]) -> Finding:
    tried = f"Tried with {in_words([pairing])}"
    if faults:
        advice = "Run it with enough users in every mode, or choose the modes with --modes."
        detail = f"it needs more users than the paper's: {faults[0]}. {tried}"
        return Finding("sound", "warn", detail, advice)
    detail = "real, finite and repeatable"
    if pairing.system == SURFACE:
        detail += f"; it reads {listing(inputs_of(problem), 'and') or 'nothing'}"
    return Finding("sound", "pass", f"{detail}. {tried}", "")


def _optimisation(problems: list[Problem]) -> Iterator[Finding]:
    def scores(solutions: Iterable[Solution]) -> list[Score]:
        return list(map(evaluate, problems, solutions))

    designs = [solve(problem, "joint-lbfgs", 0) for problem in problems]
    if flat := [
        p.case.mode for p, d in zip(problems, designs, strict=True) if d.stop_reason == "flat"
    ]:
        detail = f"its value is flat at every start of joint-lbfgs, in {listing(flat, 'and')} mode"
        advice = "Leave out any clip, threshold or rounding, such as max(x, 0), and return x."
        yield Finding("optimises", "warn", detail, advice)
        return
    first, objective = scores(designs), problems[0].objective
    second = scores(solve(problem, "joint-lbfgs", 1) for problem in problems)
    chance = scores(solve(problem, "random-phase", 0) for problem in problems)
    if all(score.violation > 1e-6 for score in first):
        detail = f"joint-lbfgs misses a margin by {min(s.constraints for s in first):.1e} or more"
        yield Finding(
            "feasible", "warn", detail, "Expect outage unless your set-up has a higher SNR."
        )
        return
    reached, floor = (np.mean([s.objective_value for s in group]) for group in (first, chance))
    detail = (
        f"joint-lbfgs reaches {reached:.4g} {objective.unit}".rstrip()
        + f", random-phase {floor:.4g}"
    )
    if direction(objective) * (reached - floor) > 0 or any(s.violation > 1e-6 for s in chance):
        yield Finding("optimises", "pass", detail, "")
    else:
        advice = "Is `maximise` right? A value that moves in steps gives the ascent no slope."
        yield Finding("optimises", "warn", detail, advice)
    apart = max(
        abs(a.objective_value - b.objective_value) / (abs(a.objective_value) or 1)
        for a, b in zip(first, second, strict=True)
    )
    detail = f"two seeds of joint-lbfgs end within {apart:.2%} of each other"
    advice = (
        "In place of np.min or np.max, return the whole array, which is worth its worst entry. If "
        "it has many peaks, raise joint-lbfgs[starts=...]."
    )
    yield Finding("smooth", *(("pass", detail, "") if apart < 0.01 else ("warn", detail, advice)))


def to_check(
    targets: Sequence[str],
    interpreter: str | None,
    matlab_path: Sequence[str],
    matlab_startup: str | None,
    fading: str | None = None,
) -> list[tuple[PluginCatalogue, str]]:
    """Return what the files register, unless it is named with options, and then what is named."""
    files = [t for t in targets if t.endswith((".py", ".m")) or user_path(t).is_file()]
    plugins = (Plugin.read(file).run_by(interpreter, matlab_path, matlab_startup) for file in files)
    entries = [entry for plugin in plugins for entry in plugin.load()]
    discover()
    if fading:
        load_as_channel_model(fading.partition("[")[0])
        model = channel_models.parse(fading)[0]
        entries = [entry for entry in entries if entry.name != model]
        entries.append(Entry(channel_models, channel_models.text_of(fading)))
    named = []
    for target in (target for target in targets if target not in files):
        name, options = parse_choice(target)
        catalogue = next((kind for kind in CATALOGUES if name in kind.classes), solvers)
        cls = solver_class(name) if catalogue is solvers else catalogue.classes[name]
        checked_options(name, cls, options, catalogue.noun)
        named.append((catalogue, target))
        entries = [entry for entry in entries if entry != (catalogue, name)]
    return [*entries, *named]


def examine(
    catalogue: PluginCatalogue, choice: str, seconds: float, request: Request
) -> tuple[str, list[Finding]]:
    """Return a plugin's name, with any options that the request gives it, and its findings."""
    if request.sizes:  # Bad sizes are no fault of the plugin.
        resolve(StudyFile("check"), request.sizes, as_flags=True)
    if catalogue is solvers:
        return choice, examine_solver(choice, seconds, request)
    if catalogue is channel_models:
        return choice, check_channel_model(choice, request.sizes)
    chosen = request.system if catalogue is systems else request.objective
    if chosen and chosen.partition("[")[0] == choice:
        choice = chosen
    return choice, (check_system if catalogue is systems else check_objective)(choice, request)
