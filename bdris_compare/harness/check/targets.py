"""What `check` examines, and its checks of objectives and channel models."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from ...experiment.draws.sanity_checks import require_valid_objectives, snr_db
from ...experiment.settings.scenario import Scenario
from ...experiment.settings.setup import resolve
from ...experiment.settings.studyfile import StudyFile
from ...files.disk.paths import user_path
from ...model.cases import Mode
from ...model.catalogue import Catalogue
from ...model.channels import channel_models
from ...model.errors import InputError, listing
from ...model.objective import direction, objectives
from ...model.options import checked_options, parse_choice
from ...model.problem import Problem
from ...model.scoring import Score, evaluate
from ...model.solution import Solution
from ...model.solver import solvers
from ...model.system import sets_of
from ...optim.ascent.finite_differences import inputs_of
from ...optim.systems.search import slow_gradient_warning
from ...plugins.files import Plugin, load_as_channel_model
from ...plugins.registry import CATALOGUES, Entry, discover, solver_class
from ..preparation import make_setup
from ..single_solve import solve
from .conformance import Finding, check_solver

SIZES: dict[str, dict[str, Any]] = {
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


def check_channel_model(choice: str, given: Mapping[str, Any]) -> list[Finding]:
    """`choice` is a registered name, with any options. With `given` sizes, only those are tried."""
    tried = {", ".join(f"{key}={value}" for key, value in given.items()): given} if given else SIZES

    def drawn(**settings: Any) -> Any:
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
            "" if given else " If it has fixed sizes, give them with --cells, --antennas and so on."
        )
        return [Finding("sound", "fail", next(iter(faults.values())), advice)]
    findings = [Finding("sound", "pass", "finite, of the scenario's sizes, and repeatable", "")]
    if faults:
        name, fault = next(iter(faults.items()))
        advice = "Take every size from the scenario, or run it only at those that it has."
        findings.append(Finding("other sizes", "warn", f"with {name}: {fault}", advice))
    elif not given:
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


SETTINGS = (
    Scenario(cells=16, groups=4, power_dbm=11),
    Scenario(cells=16, groups=4, power_dbm=11, reflective_users=4, transmissive_users=4),
)
"""At the paper's SNR. The second is for an objective that names a third or a fourth user."""


def check_objective(choice: str, given: Mapping[str, Any]) -> list[Finding]:
    """`choice` is a registered name, with any options. `given` are the user's sizes, if any."""
    faults: list[str] = []
    for scenario in [Scenario(**{"groups": 1, **given})] if given else SETTINGS:
        users = {
            Mode.REFLECTIVE: scenario.reflective_users,
            Mode.TRANSMISSIVE: scenario.transmissive_users,
        }
        modes = [mode for mode in Mode if users.get(mode, min(users.values()))]
        scenario = scenario.replace(objective=choice, min_sinr_db=_floors(choice))
        try:
            problems = [scenario.problem(mode, "group") for mode in modes]
            require_valid_objectives(problems)
            return [_sound(problems[0], faults), *_optimisation(problems)]
        except InputError as error:
            faults.append(str(error))
    advice = "Return real numbers of one shape, which depend on `link` and the options alone."
    return [Finding("sound", "fail", faults[0], advice)]


def check_system(choice: str, given: Mapping[str, Any]) -> list[Finding]:
    """`choice` is a registered name, with any options. `given` are the user's sizes, if any."""
    try:
        setup = make_setup(StudyFile("check"), {"system": choice, "trials": 1, **given})
    except InputError as error:
        advice = "Return a bc.Link that depends on the problem and the variables alone."
        return [Finding("sound", "fail", str(error), advice)]
    problem = setup.problem(point := setup.points[0], setup.cases(point)[0], 0)
    detail = f"finite and repeatable; its variables are {listing(sets_of(problem), 'and')}"
    sound = Finding("sound", "pass", detail, "")
    design = solve(problem, "joint-lbfgs[starts=1,max_iterations=2]")
    if slow := slow_gradient_warning(design):
        advice = "Write that line with NumPy's functions, and with np.where in place of an if."
        return [sound, Finding("traced", "warn", slow, advice)]
    return [
        sound,
        Finding("traced", "pass", "its gradients are compiled", ""),
        *_optimisation([problem]),
    ]


def _floors(choice: str) -> tuple[float, ...]:
    return (0.0,) if choice == "transmit-power" and objectives.is_built_in(choice) else ()


def _sound(problem: Problem, faults: list[str]) -> Finding:
    if faults:
        advice = "Run it with enough users in every mode, or choose the modes with --modes."
        return Finding(
            "sound", "warn", f"it needs more users than the paper's: {faults[0]}", advice
        )
    read = listing(inputs_of(problem), "and") or "nothing"
    return Finding("sound", "pass", f"real, finite and repeatable; it reads {read}", "")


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
    own, floor = (np.mean([s.objective_value for s in each]) for each in (first, chance))
    detail = (
        f"joint-lbfgs reaches {own:.4g} {objective.unit}".rstrip() + f", random-phase {floor:.4g}"
    )
    if direction(objective) * (own - floor) > 0 or any(s.violation > 1e-6 for s in chance):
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
) -> list[tuple[Catalogue[Any], str]]:
    """What the files register, unless it is named with options, and then what is named."""
    files = [t for t in targets if t.endswith((".py", ".m")) or user_path(t).is_file()]
    plugins = (Plugin.read(file).run_by(interpreter, matlab_path, matlab_startup) for file in files)
    loaded = [entry for plugin in plugins for entry in plugin.load()]
    discover()
    if fading:
        load_as_channel_model(fading.partition("[")[0])
        model = channel_models.parse(fading)[0]
        loaded = [entry for entry in loaded if entry.name != model]
        loaded.append(Entry(channel_models, channel_models.text_of(fading)))
    named = []
    for target in (target for target in targets if target not in files):
        name, options = parse_choice(target)
        catalogue = next((each for each in CATALOGUES if name in each.classes), solvers)
        cls = solver_class(name) if catalogue is solvers else catalogue.classes[name]
        checked_options(name, cls, options, catalogue.noun)
        named.append((catalogue, target))
        loaded = [entry for entry in loaded if entry != (catalogue, name)]
    return [*loaded, *named]


def examine(
    catalogue: Catalogue[Any], choice: str, seconds: float, sizes: Mapping[str, Any]
) -> list[Finding]:
    """`sizes` are for the other kinds of plugin. A solver is tried at sizes of its own."""
    if catalogue is solvers:
        return check_solver(choice, seconds)
    if sizes:
        resolve(StudyFile("check"), sizes, as_flags=True)  # Bad sizes are no fault of the plugin.
    checks = {"objective": check_objective, "system": check_system}
    return checks.get(catalogue.noun, check_channel_model)(choice, sizes)
