"""Trying a study's system on a few designs, so that a fault is one line before any work."""

import functools
import itertools
from collections.abc import Collection
from contextlib import suppress

import numpy as np

from ...model.arrays import Array
from ...model.cases import Case
from ...model.channels import alike
from ...model.effects import differ, scaled
from ...model.errors import InputError, listing
from ...model.no_surface import direct_links
from ...model.objective import Undefined
from ...model.problem import Problem
from ...model.scoring import excess_of_shares, require_added_noise
from ...model.sets import leaves
from ...model.system import Values, called, fault, link_of, sets_of, system_margins, trial_designs
from ..settings.scenario import Scenario
from ..settings.setup import MOST_EXAMINED, Setup


@np.errstate(all="ignore")
def require_valid_system(setup: Setup, point: Scenario) -> None:
    if not alike(draw := setup.channels(point, 0), setup.channels(point, 0)):
        system = setup.problem(point, setup.cases(point)[0], 0).system
        raise fault(system, "draw", "gives two answers for one trial; take its randomness from rng")
    for case in setup.cases(point):
        problem = setup.problem(point, case, 0)
        design = _sound_design(problem)
        reads_in_any_draw = functools.partial(_reads_in_any_draw, setup, point, case, design)
        name = f"system {str(problem.system)!r}"
        from_file = setup.links_of_the_file
        if setup.file and (drawn := sorted(problem.links.keys() - from_file)):
            if not from_file and not reads_in_any_draw(["bs_to_surface", "surface_to_users"]):
                raise InputError(
                    f"{name} would use nothing of the file; it needs {listing(drawn, 'and')} there"
                )
            setup.add_caveat(
                f"The file has no {listing(drawn, 'and')}, so {name} draws that itself."
            )
        has_direct = problem.direct is not None and draw.direct is not None and draw.direct.any()
        if has_direct and not reads_in_any_draw(["direct"], direct_links(problem)):
            raise InputError(f"{name} ignores the direct link; add problem.direct to its channel")


def warn_of_powers_in_the_channel(setup: Setup, point: Scenario) -> None:
    """A Power set is taken for a precoder. Say so if it shapes the channel, as a surface does."""
    chosen = [choice.name for choice in setup.study.solvers or ()] or ["random-phase"]
    takers = ["random-phase"] * ("random-phase" in chosen)
    takers += ["--new-precoder"] * setup.study.new_precoder
    problem = setup.problem(point, setup.cases(point)[0], 0)
    design, other = itertools.islice(trial_designs(problem), 2)
    for name, sets in sets_of(problem).items() if takers else ():
        if all(member.is_power for _, member in leaves(sets)):
            with suppress(Undefined), np.errstate(all="ignore"):
                links = link_of(problem, design), link_of(problem, design | {name: other[name]})
                if differ(links[0].channel, links[1].channel):
                    setup.add_caveat(
                        f"Warning: {name} shapes the channel. As a Power set, it is still "
                        f"optimised by {listing(takers, 'and')}."
                    )


def departures(setup: Setup) -> list[str]:
    """Return the system's own remarks. Of a sweep, they are those of its first and last points."""
    remarks = []
    for point in setup.points_with_cases:
        problem = setup.problem(point, setup.cases(point)[0], 0)
        if callable(problem.system.departures_from_the_usual_model):  # It may be a user's option.
            remarks.append(list(called(problem.system, "departures_from_the_usual_model", problem)))
    remarks = [sentences for sentences in remarks if sentences]
    return list(dict.fromkeys(remarks[0] + remarks[-1])) if remarks else []


def _sound_design(problem: Problem) -> Values:
    """NaN on only some of the designs may be no fault: a solver can keep away from those."""
    error: InputError | None = None
    sound = []
    for design in trial_designs(problem):
        try:
            first, second = _outputs(problem, design), _outputs(problem, design)
        except Undefined as undefined:
            error = undefined
            continue
        for method in ("link", "margins"):
            if not np.isfinite(first[method]).all():
                error = fault(problem.system, method, "gives NaN or infinity")
                break
            if differ(first[method], second[method]):
                what = (
                    "gives two answers for one design; leave randomness to draw, and keep no state"
                )
                raise fault(problem.system, method, what)
        else:
            sound.append((design, [array.shape for array in first.values()]))
    if error and not sound:
        raise error
    if any(shapes != sound[0][1] for _, shapes in sound):
        raise fault(problem.system, "link", "or margins changes its shape with the design")
    return sound[0][0]


def _outputs(problem: Problem, design: Values) -> dict[str, Array]:
    link, margins = link_of(problem, design), system_margins(problem, design)
    if (margins >= 0).all():  # Other designs need not be physical.
        require_added_noise(problem, link)
        if excess_of_shares(link) > 1e-9:
            what = "gives shares that are negative, or add up to over 1; limit them by a margin"
            raise fault(problem.system, "link", what)
    parts = link.channel, link.precoder, link.noise, link.rates
    return {"link": np.concatenate([np.ravel(a) for a in parts]), "margins": margins}


def _reads_in_any_draw(
    setup: Setup,
    point: Scenario,
    case: Case,
    design: Values,
    fields: Collection[str],
    links: Collection[str] = (),
) -> bool:
    """Return whether the link changes with any of these arrays of the problem, or further links.

    A system may block a link at random. So further draws are tried, if they can be made.
    """
    trials = range(MOST_EXAMINED) if setup.follows_from_the_seed(point) else setup.examined_trials
    for trial in trials:
        problem = setup.problem(point, case, trial)
        doubled = scaled(problem, 2, fields, links)
        if differ(_outputs(problem, design)["link"], _outputs(doubled, design)["link"]):
            return True
    return False
