"""`check` for an objective: whether it can be scored, and how well it can be optimised."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from ...experiment.draws.sanity_checks import require_valid_objectives
from ...experiment.settings.scenario import Scenario
from ...model.cases import Mode
from ...model.errors import InputError, listing
from ...model.objective import direction
from ...model.problem import Problem
from ...model.scoring import Score, evaluate
from ...model.solution import Solution
from ...optim.ascent.finite_differences import inputs_of
from ..single_solve import solve
from .conformance import Finding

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


def _floors(choice: str) -> tuple[float, ...]:
    return (0.0,) if choice == "transmit-power" else ()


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
