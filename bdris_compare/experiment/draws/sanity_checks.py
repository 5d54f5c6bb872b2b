"""Sanity checks of a study's channels, objective and solution files, before any work."""

import copy
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ...files.contents.solutions import SolutionFile
from ...model.arrays import Array
from ...model.beams import trial_links
from ...model.channels import Channels
from ...model.errors import InputError, counted, listing
from ...model.link import Link
from ...model.objective import (
    answer,
    defined_answer,
    finite_answer,
    require_repeatable,
    require_shape,
)
from ...model.objectives import built_in_name
from ...model.problem import Problem
from ...model.scoring import evaluate
from ...model.slots import as_asked, readings_in_words
from ...model.solution import Solution
from ...optim.convention_checks import CONVENTIONS, DRAWS, FACTOR, is_telling, other_readings
from ..settings.scenario import Scenario
from ..settings.setup import Setup
from .fingerprints import signature
from .system_checks import departures, require_valid_system, warn_of_powers_in_the_channel
from .unused_settings import examine_settings

PLAUSIBLE_SNR_DB = -40, 60


def examine(setup: Setup) -> None:
    """Refuse what cannot be scored, and add warnings to the set-up's notes."""
    warnings: dict[str, str] = {}
    for kind, text in (warning for point in setup.points for warning in _about_draws(setup, point)):
        warnings.setdefault(kind, f"warning: {text}")
    setup.notes.extend(warnings.values())
    for point in (point for point in setup.points if point.has_system):
        require_valid_system(setup, point)
    if not all(point.has_plain_objective for point in setup.points):
        require_valid_objectives(_one_problem_for_each_mode(setup, setup.points))
        with_systems = [point for point in setup.points if point.has_system]
        for problem in _one_problem_for_each_mode(setup, with_systems):
            for sentence in readings_in_words(problem):
                setup.add_caveat(sentence)
    if (first := setup.points_with_cases[0]).has_system:
        warn_of_powers_in_the_channel(setup, first)
        _state_the_components(setup, first)
        for sentence in departures(setup):
            setup.add_caveat(sentence)
    examine_settings(setup)


def _state_the_components(setup: Setup, point: Scenario) -> None:
    problems = [setup.problem(point, case, 0) for case in setup.cases(point)]
    if not point.has_plain_objective and counts_components(problems[0]):
        counts = listing((f"{p.components:,} in {p.case}" for p in problems), "and")
        where = " at the first point" * (len(setup.points) > 1)
        setup.add_caveat(f"The objective counts these components{where}: {counts}.")


def _one_problem_for_each_mode(setup: Setup, points: list[Scenario]) -> Iterator[Problem]:
    for point in points:
        for case in {case.mode: case for case in setup.cases(point)}.values():
            yield setup.problem(point, case, 0)


def _about_draws(setup: Setup, point: Scenario) -> Iterator[tuple[str, str]]:
    if not (setup.file or point.has_own_model):
        return
    first = setup.channels(point, 0)
    if not first.links and (advice := snr_advice(snr := snr_db(point, first))):
        yield "SNR", f"the SNR through a random surface would be {snr:.0f} dB; {advice}"
    if point.has_own_model:
        others = (setup.channels(point, trial) for trial in range(setup.trials))
        if (count := len(set(map(signature, others)))) < setup.trials:
            yield (
                "identical",
                (
                    f"{point.fading} gives identical draws, only {count:,} distinct in "
                    f"{setup.trials:,}, so the intervals are too narrow; "
                    f"{point.channel_model.randomness_advice}"
                ),
            )
        if point.direct_link and first.direct is None:
            yield "direct", f"{point.fading} returns no direct link, so there is none"


def snr_db(point: Scenario, draw: Channels) -> float:
    """Return the SNR in dB through a random surface."""
    users = np.concatenate([draw.reflective, draw.transmissive], axis=1)
    with np.errstate(all="ignore"):
        gain = 10 * np.log10(np.sum(abs(draw.bs_to_surface) ** 2) * np.mean(abs(users) ** 2))
    return float(gain + point.power_dbm - np.mean(point.noise_dbm))


def snr_advice(snr_db: float) -> str:
    low, high = PLAUSIBLE_SNR_DB
    if snr_db > high:
        return "if the channels are already normalised by the noise, pass --noise-dbm 30 (1 W)"
    return "" if snr_db >= low else "check the units, and that path loss is not counted twice"


def require_valid_objectives(problems: Iterable[Problem]) -> None:
    """Check the objectives of all the points and modes of one table."""
    measures = set()
    for problem in problems:
        objective = problem.objective
        if not (isinstance(objective.unit, str) and objective.maximise in (True, False)):
            raise InputError(
                f"objective {str(objective)!r}: unit must be text, and maximise True or False"
            )
        measures.add((objective.unit, bool(objective.maximise)))
        try:
            require_valid_objective(problem)
        except InputError as error:
            where = f"{problem.case.mode} mode, {counted(problem.users, 'user')}"
            raise InputError(f"{error} ({where})") from error
    if len(measures) > 1:
        raise InputError("the sweep changes the objective's unit or direction; run each apart")


def _links_for(problem: Problem, method: str) -> list[Link]:
    """Return trial links of one slot each, if that is what the method will be given."""
    return [as_asked(problem, method, link) for link in trial_links(problem)]


def counts_components(problem: Problem) -> bool:
    """Return whether the objective changes with the number of components."""

    class WithMore(Problem):
        @property
        def components(self) -> int:
            return 2 * problem.components + 1

    def with_more(link: Link) -> Link:
        vars(other := object.__new__(WithMore)).update(vars(link.problem))
        (twin := copy.copy(link)).problem = other
        return twin

    with np.errstate(all="ignore"):
        return any(
            not np.array_equal(
                defined_answer(problem.objective, method, link),  # type: ignore[arg-type]
                defined_answer(problem.objective, method, with_more(link)),  # type: ignore[arg-type]
            )
            for method in ("value", "margins")
            for link in _links_for(problem, method)
        )


def require_valid_objective(problem: Problem) -> None:
    """Refuse a faulty objective.

    NaN on only some of the designs may be no fault: a solver can keep away from those.
    """
    if built_in_name(objective := problem.objective):
        if not problem.system.is_the_papers:  # It may be unable to count its components.
            answer(objective, "value", next(trial_links(problem)))
        return
    for typo in ("maximize", "minimize", "minimise"):
        if isinstance(getattr(type(objective), typo, None), bool):
            raise InputError(
                f"objective {str(objective)!r} sets {typo}, which means nothing here; write "
                "maximise = True or False"
            )
    with np.errstate(all="ignore"):
        for method in ("value", "margins"):
            links = _links_for(problem, method)
            firsts = [defined_answer(objective, method, link) for link in links]
            seconds = [defined_answer(objective, method, link) for link in links]
            if not (defined := [result for result in firsts + seconds if result is not None]):
                finite_answer(objective, method, links[0])  # This raises the cause.
            for first, second in zip(firsts, seconds, strict=True):
                require_repeatable(objective, method, first, second)
            for result in defined:
                require_shape(objective, method, defined[0].shape, result.shape)


DRAWS_FIRST = {
    "the draws on the first axis": ("W", "Phi"),
    "the draws on the first axis of W": ("W",),
    "the draws on the first axis of Phi": ("Phi",),
}


def doubts(setup: Setup, point: Scenario, file: SolutionFile) -> Iterator[str]:
    yield from file.warnings
    if not (file.foreign and is_telling(setup.problem(point, setup.cases(point)[0], 0))):
        return
    trials, tolerance = range(min(DRAWS, setup.trials, len(file.draw_ids))), setup.study.tolerance
    for case in filter(file.has, setup.cases(point)):
        as_read = feasible = 0.0
        rates: dict[str, float] = defaultdict(float)
        for trial in trials:
            problem = setup.problem(point, case, trial)
            design = file.design(problem, trial)[0]
            as_read += _score(problem, design, np.inf) / len(trials)
            feasible += _score(problem, design, tolerance) / len(trials)
            for words, other in _readings(file, problem, trial):
                rates[words] += _score(problem, other, tolerance) / len(trials)
        best = max(rates, key=rates.__getitem__)
        if rates[best] > FACTOR * as_read or (rates[best] and not feasible):
            yield (
                f"with {best}, its {case} designs would reach {rates[best]:.3g}, not "
                f"{as_read:.3g}; they are scored as they are: W is NxKxT, Phi is MxMxT, "
                f"{CONVENTIONS}"
            )
            return


def _readings(file: SolutionFile, problem: Problem, trial: int) -> Iterator[tuple[str, Solution]]:
    for words, parts in DRAWS_FIRST.items():
        names = (n for n in file.arrays if n.startswith(parts) and n.endswith(problem.case.suffix))
        arrays = file.arrays | {name: _draws_first(file.arrays[name]) for name in names}
        yield words, replace(file, arrays=arrays).design(problem, trial)[0]
    with suppress(InputError):
        yield from other_readings(problem, file.design(problem, trial)[0])


def _draws_first(array: Array) -> Array:
    stored = np.moveaxis(array, 0, -1)
    stored = np.moveaxis(stored, 1, -1) if stored.ndim == 4 else stored  # Then groups come next.
    return stored if len(stored) == len(array) else array


def _score(problem: Problem, design: Solution, tolerance: float) -> float:
    """Return a design's value. One that cannot be scored, or is infeasible, counts as 0."""
    with suppress(InputError):
        if (score := evaluate(problem, design)).violation <= tolerance:
            return score.objective_value
    return 0.0
