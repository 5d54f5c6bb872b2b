"""Finding the settings that have a value and no effect, so that no report claims that they do.

A user's system or channel model may ignore any setting, and a file may overrule a system's `draw`.
"""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

from ...model.cases import Architecture
from ...model.channels import alike
from ...model.effects import pose_the_same
from ...model.errors import InputError, listing
from ...model.fading import draw_rng
from ...model.no_surface import has_surface_sets
from ...model.options import option_defaults
from ...model.system import systems
from ..settings.scenario import FADING_KEYS, SCENARIO, SIZE_KEYS, Scenario
from ..settings.setup import Setup

NUMBERS_OF_FADING = [key for key in FADING_KEYS if key != "fading"]

MOST_POINTS = 4
"""Of a sweep, so many are examined: the first, the last, and some between them."""


def unused_settings(setup: Setup) -> set[str]:
    """Return the keys that have no effect at any point, such as bs_distance_m or system.taps."""
    points = setup.points_with_cases
    step = -(-len(points) // (MOST_POINTS - 1))
    by_model = {point.fading: point for point in points}.values()
    unused = _unused_at(setup, points[-1])
    for point in {*points[::step], *by_model} - {points[-1]} if unused else ():
        unused &= _unused_at(setup, point)
    for drawn in setup.drawn.values():
        unused -= {*FADING_KEYS, "power_dbm"} - drawn.unread
    return unused - set(setup.study.sweep)


def _unused_at(setup: Setup, point: Scenario) -> set[str]:
    unused = set(setup.drawn[point].unread if point in setup.drawn else ()) - {"power_dbm"}
    if not point.has_system:
        return unused

    def has_no_effect(**changes: object) -> bool:
        with suppress(InputError):
            return _are_the_same(setup, point, point.replace(**changes))
        return False

    if not systems.is_built_in(point.system):
        changes: dict[str, object] = {"power_dbm": point.power_dbm - 3}
        if point.reciprocal and any(
            case.group_size(point.cells) > 1 for case in setup.cases(point)
        ):
            changes["reciprocal"] = False
        if not (setup.file or point in setup.drawn):
            changes["fading"] = "rician" if point.fading == "rayleigh" else "rayleigh"
            changes |= {key: 0.7 * getattr(point, key) + 0.4 for key in NUMBERS_OF_FADING}
        unused |= {key for key, value in changes.items() if has_no_effect(**{key: value})}
        if "bs_distance_m" in unused and point not in setup.drawn:
            unused |= {"antennas"} if has_no_effect(antennas=point.antennas + 1) else set()
        if {"bs_distance_m", "user_distance_m"} <= unused and point not in setup.drawn:
            unused |= {"cells"} if has_no_effect(cells=2 * point.cells) else set()
    for option, other in _with_another_option(point) if setup.links_of_the_file else ():
        with suppress(InputError):
            if _draws_differ(setup, point, other) and _are_the_same(setup, point, other):
                unused.add(f"system.{option}")
    return unused


def _with_another_option(point: Scenario) -> Iterator[tuple[str, Scenario]]:
    """Yield the point with each option of its system changed, where a nearby value is allowed."""
    name, options = systems.parse(point.system)
    for option, value in (option_defaults(systems.classes[name]) | options).items():
        if isinstance(value, bool):
            nearby: list[object] = [not value]
        else:
            nearby = [value + 1, value - 1, value / 2] if isinstance(value, int | float) else []
        for other in nearby:
            with suppress(InputError, ValueError):
                yield option, point.replace(system=systems.text_of(point.system, {option: other}))
                break


def _draws_differ(setup: Setup, first: Scenario, second: Scenario) -> bool:
    """Return whether the system itself would draw other links at the two points."""
    bare = replace(setup.channels(first, 0), links=None)
    one, other = (p.with_links(bare, draw_rng(0, setup.study.seed)) for p in (first, second))
    return not alike(one, other, tolerance=0)


def _are_the_same(setup: Setup, point: Scenario, other: Scenario) -> bool:
    """Return whether both pose the same problems. A user's model is not run for the `other`."""
    cases, others = ([(c.mode, c.architecture) for c in setup.cases(p)] for p in (point, other))
    if cases != others:
        return False
    if point.reciprocal == other.reciprocal:  # Then one architecture stands for all.
        cases = list({mode: (mode, kind) for mode, kind in reversed(cases)}.values())
    for trial in setup.examined_trials:  # A link may be there in only some draws.
        draw = other_draw = setup.channels(point, trial)
        if point not in setup.drawn or other in setup.drawn:
            other_draw = setup.channels(other, trial)
        for case in cases:
            first = point.problem(*case, draw, setup.coupling)
            second = other.problem(*case, other_draw, setup.coupling)
            if not pose_the_same(first, second, 1 if trial else None):
                return False
    return True


def examine_settings(setup: Setup) -> None:
    """Refuse a sweep that a file overrules, and warn of any other choice that changes nothing."""
    for key in setup.study.sweep:
        if pairs := _pairs_without_a_difference(setup, key):
            if (links := setup.links_of_the_file) and _draws_differ(setup, *pairs[0]):
                raise InputError(
                    f"{key} cannot be swept: it only shapes the system's draw, and "
                    f"{listing(links, 'and')} come from a file"
                )
            setup.add_caveat(f"Warning: the sweep of {key} changes nothing that could be found.")
    point = setup.points_with_cases[-1]
    if point.has_system and not systems.is_built_in(point.system):
        _examine_architectures(setup, point)
    setup.unused.update(unused := unused_settings(setup))
    options = systems.parse(point.system)[1]
    for key in sorted(unused):
        is_set = key in SCENARIO and getattr(point, key) != Scenario.model_fields[key].default
        if is_set or key.removeprefix("system.") in options:
            setup.add_caveat(f"Warning: {key} is set, but has no effect on these problems.")


def _pairs_without_a_difference(setup: Setup, key: str) -> list[tuple[Scenario, Scenario]]:
    """Return neighbouring points of the key's sweep if all pose the same problem, or else none."""
    shapes_draws = key.startswith("fading.") or key in FADING_KEYS
    of_a_system = key.startswith("system.") or key in (*SIZE_KEYS, "power_dbm", "reciprocal")
    if not (shapes_draws or (of_a_system and setup.points[0].has_system)):
        return []
    lines: dict[str, list[Scenario]] = defaultdict(list)
    for point in setup.points_with_cases:
        values = setup.values(point)
        lines[repr([values.get(other) for other in setup.study.sweep if other != key])].append(
            point
        )
    pairs = [(line[0], point) for line in lines.values() for point in line[1:]]
    return pairs if all(_are_the_same(setup, *pair) for pair in pairs) else []


def _examine_architectures(setup: Setup, point: Scenario) -> None:
    """A system without a Surface has the same problem in every architecture, unless it asks."""
    cases = [case for case in setup.cases(point) if case.mode == setup.cases(point)[0].mode]
    problems = [setup.problem(point, case, 0) for case in cases]
    if has_surface_sets(problems[0]):
        return
    single = problems[0]._with(case=replace(cases[0], architecture=Architecture.SINGLE))
    others = [p for p in problems if p.group_size > 1]
    if same := [str(p.case.architecture) for p in others if pose_the_same(single, p)]:
        setup.unused.update(["architectures", "groups", "group_size"])
        setup.add_caveat(
            f"Warning: the system {problems[0].system} ignores the architecture, so its rows for "
            f'{listing(same, "and")} are those for single. Give it architectures = ("single",), or '
            "a bc.Surface."
        )
