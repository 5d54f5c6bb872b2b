"""What a report must know about a run's system. A report runs no plugin, so it is recorded."""

from typing import TypedDict

import numpy as np

from ...model.beams import trial_links
from ...model.no_surface import direct_links, has_only_the_surface
from ...model.objective import Objective
from ...model.objectives import built_in_name
from ...model.sets import leaves
from ...model.slots import about_the_time_left, has_a_choice, reading_of, takes_the_worst_slot
from ...model.system import has_margins, sets_of, systems
from ..draws.system_checks import departures
from ..settings.scenario import Scenario
from ..settings.setup import Setup


class SystemFacts(TypedDict):
    """The facts of a study's last point.

    Attributes:
        slots: "shares" if its slots have shares of the time, "equal" if they do not, or "".
        readings: With slots, the name of the Reading of the objective's value and of its margins.
            A value with an entry for each slot has "WORST_SLOT".
        drawn_links, given_links: The further links from its `draw`, and those from a file.
        exact_links: Those that are real, and so get no estimation error.
        direct_path: Whether users are reached without the surface; None if that is uncertain.
        powers: The variables that are Power sets, which every baseline optimises.
        has_other_sets: Whether it has any other, which `random-phase` draws at random.
        scaled: The variables that `random-phase` scales as a whole, to meet the margins.
        departures: The system's own remarks.
        time_left: How the objective counts the time that the shares leave.
    """

    slots: str
    readings: dict[str, str]
    drawn_links: list[str]
    given_links: list[str]
    exact_links: list[str]
    direct_path: bool | None
    powers: list[str]
    has_other_sets: bool
    scaled: list[str]
    departures: list[str]
    time_left: str | None


@np.errstate(all="ignore")
def system_facts(setup: Setup) -> SystemFacts:
    point = setup.points_with_cases[-1]
    problem = setup.problem(point, setup.cases(point)[0], 0)
    link, objective = next(trial_links(problem)), problem.objective
    members = {
        name: [member for _, member in leaves(sets)] for name, sets in sets_of(problem).items()
    }
    from_file = setup.links_of_the_file
    methods = ["value"] + ["margins"] * (type(objective).margins is not Objective.margins)
    has_reading = has_a_choice(link) and not built_in_name(objective)
    readings = {method: reading_of(problem, method).name for method in methods if has_reading}
    if has_reading and takes_the_worst_slot(problem):
        readings["value"] = "WORST_SLOT"
    return SystemFacts(
        slots="" if not link.slots else "equal" if link.shares is None else "shares",
        readings=readings,
        drawn_links=[] if point in setup.drawn else sorted(problem.links.keys() - from_file),
        given_links=from_file,
        exact_links=sorted(name for name, a in problem.links.items() if not np.iscomplexobj(a)),
        direct_path=_has_direct_path(setup, point),
        powers=[name for name, sets in members.items() if any(member.is_power for member in sets)],
        has_other_sets=not all(member.is_power for sets in members.values() for member in sets),
        scaled=[
            name
            for name, sets in members.items()
            if has_margins(problem.system) and any(s.is_interval and s.has_size for s in sets)
        ],
        departures=departures(setup),
        time_left=about_the_time_left(problem) if has_reading else None,
    )


def _has_direct_path(setup: Setup, point: Scenario) -> bool | None:
    case = setup.cases(point)[0]
    trials = range(1) if systems.is_built_in(point.system) else setup.examined_trials
    if all(has_only_the_surface(setup.problem(point, case, trial)) for trial in trials):
        return False
    problem = setup.problem(point, case, 0)
    return True if problem.direct is not None or direct_links(problem) else None
