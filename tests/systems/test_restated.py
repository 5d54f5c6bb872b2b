"""One problem, typed in several ways, has one score for a design and one value from the solver.

A restatement takes a `Task` to an equivalent one. The objectives and the systems are found by
listing the built-in ones and the examples, so a new one is tested without a change here.
"""

import dataclasses
import sys
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pytest
from support import ROOT, private_registry

import bdris_compare as bc
from bdris_compare.model.objective import objectives
from bdris_compare.model.sets import mapped
from bdris_compare.model.system import systems
from bdris_compare.plugins import files

SINGLED_OUT = {"secrecy": 0, "sensing": -1, "harvested-power": -1}
"""The user who has a role of its own in an objective, and so must keep its place."""

TIED_TO_HARDWARE = {"interference", "stacked", "sectors", "bdris-transmitter"}
"""Systems in which a user's place says which antenna or sector serves it."""

NEEDS_SYSTEM = {"target-power": "sensing-surface"}
"""Objectives that read the links or the variables of one system."""

OPTIONS = {
    "wideband": {"tones": 3, "taps": 2},
    "energy-efficiency": {"static_w": 0.05, "amplifier": 0.4, "component_w": 0.002},
    "harvested-power": {"saturation_w": 1e-8},
}


def classes_with_the_examples():
    """Return the objectives and the systems by name. The registry stays as it was."""
    with pytest.MonkeyPatch.context() as patch:
        private_registry(patch)
        patch.setattr(sys, "path", list(sys.path))
        for folder in ("objectives", "systems"):
            for file in sorted((ROOT / "examples" / folder).glob("*.py")):
                bc.load_plugin(file)
        files.origins.clear()
        return dict(objectives.classes), dict(systems.classes)


OBJECTIVES, SYSTEMS = classes_with_the_examples()


@dataclass(frozen=True)
class Task:
    """A problem and a design for it. Its values are `value_factor` times those of the original."""

    objective_name: str
    system_name: str
    scenario: bc.Scenario
    case: bc.Case
    channels: bc.Channels
    power: float
    noise: np.ndarray
    weights: np.ndarray
    min_sinr: np.ndarray | None
    objective: bc.Objective
    system: bc.System
    design: Any = None
    value_factor: float = 1.0
    users: Any = ...
    """Where the users of the original are now."""

    @property
    def problem(self):
        return self.channels.problem(
            self.case,
            self.power,
            self.noise,
            self.weights,
            min_sinr=self.min_sinr,
            objective=self.objective,
            system=self.system,
        )

    def figures(self, solution=None):
        """Return the score of a solution or of the design, in the terms of the original."""
        score = bc.evaluate(self.problem, solution or bc.Solution(variables=self.design))
        rates = np.array(score.user_rates)[self.users]
        return {
            "value": score.objective_value / self.value_factor,
            "violation": score.violation if score.violation > 1e-12 else 0,
            "sum-rate": score.sum_rate,
        } | {f"rate {user}": rate for user, rate in enumerate(rates)}


def random_member(variable_set, rng):
    """Return a member of the set. A precoder takes from a tenth of its budget to nearly all."""
    array = rng.normal(size=variable_set.shape) + 1j * rng.normal(size=variable_set.shape)
    if isinstance(variable_set, bc.Power):
        return array * np.sqrt(rng.uniform(0.1, 0.99) * variable_set.watts) / np.linalg.norm(array)
    if isinstance(variable_set, bc.Interval):
        # Mostly near the lower end, so that gains are sometimes within their budget.
        share = rng.random(variable_set.shape) * (
            1 if variable_set.is_binary else rng.random() ** 6
        )
        array = variable_set.low + share * (variable_set.high - variable_set.low)
    return variable_set.nearest(array)


def task_of(objective_name, system_name, seed, case=None):
    """Return a random task with unequal noise and weights. It is None if the system refuses it.

    An even seed gives a direct link, and an odd one gives SINR floors.
    """
    rng = np.random.default_rng([seed, *objective_name.encode(), *system_name.encode()])
    objective = OBJECTIVES[objective_name](**OPTIONS.get(objective_name, {}))
    system = SYSTEMS[system_name](**OPTIONS.get(system_name, {}))
    if case is None:
        mode, architecture = str(rng.choice(system.modes)), str(rng.choice(system.architectures))
        case = bc.Case(mode, architecture, 2, rng.random() < 0.3)
    sides = {"reflective": (4, 1), "transmissive": (1, 4), "hybrid": (2, 2)}[case.mode]
    scenario = bc.Scenario(
        cells=4,
        groups=2,
        antennas=5 - (system_name == "interference"),
        reflective_users=sides[0],
        transmissive_users=sides[1],
        direct_link=seed % 2 == 0,
    )
    has_floors = objective_name == "transmit-power" or seed % 2 == 1
    task = Task(
        objective_name,
        system_name,
        scenario,
        case,
        replace(scenario.draw(rng), links=system.draw(scenario, rng)),
        power=rng.uniform(0.3, 1),
        noise=1e-11 * rng.uniform(0.5, 2, sum(sides)),
        weights=rng.uniform(0.5, 2, sum(sides)),
        min_sinr=0.3 * rng.uniform(0.5, 2, sum(sides)) if has_floors else None,
        objective=objective,
        system=system,
    )
    if system_name == "interference" and objective.extra_streams:
        return None
    sets = system.variables(task.problem)
    return replace(task, design=mapped(lambda each: random_member(each, rng), sets))


class ObjectivePlugin(bc.Objective):
    """The same function, of which the framework knows only what a user can declare."""

    def __init__(self, original):
        self.original, self.maximise = original, original.maximise
        self.unit, self.extra_streams = original.unit, original.extra_streams

    def value(self, link):
        return self.original.value(link)


class ObjectiveWithMargins(ObjectivePlugin):
    """Its margins are multiplied by a factor, as when they are typed in another unit."""

    def __init__(self, original, factor):
        super().__init__(original)
        self.factor = factor

    def margins(self, link):
        return self.factor * self.original.margins(link)


class PapersSystem(bc.System):
    """The paper's system, as a user would type it."""

    modes = ("reflective", "transmissive", "hybrid")

    def variables(self, problem):
        precoder = bc.Power(problem.precoder_shape, problem.power)
        return {"surface": bc.Sides(problem), "precoder": precoder}

    def link(self, problem, surface, precoder):
        rows = [
            h.conj() @ surface[0 if user < problem.reflective_users else 1] @ problem.bs_to_surface
            for user, h in enumerate(problem.surface_to_users.T)
        ]
        direct = 0 if problem.direct is None else problem.direct.conj().T
        return bc.Link(problem, np.stack(rows) + direct, precoder)


class SystemPlugin(bc.System):
    """The same variables, link and margins behind another class.

    It always has a `margins` method, so the solver takes its search for constraints.
    """

    def __init__(self, original):
        self.original = PapersSystem() if original.is_the_papers else original
        self.modes, self.architectures = original.modes, original.architectures

    def posed(self, problem):
        return problem

    def variables(self, problem):
        return self.original.variables(problem)

    def link(self, problem, **variables):
        return self.original.link(self.posed(problem), **variables)

    def margins(self, problem, **variables):
        return self.original.margins(self.posed(problem), **variables)

    def impedance_components(self, problem):
        return problem._with(system=self.original).components


class EqualSlots(SystemPlugin):
    """It repeats each slot, and divides the slot's time among the copies."""

    def __init__(self, original, parts):
        super().__init__(original)
        self.parts = parts

    def link(self, problem, **variables):
        link, count = super().link(problem, **variables), len(self.parts)
        slots = [link.slot(i) for i in range(link.slots[0])] if link.slots else [link]
        shares = None
        if link.shares is not None:
            shares = [part * share for part in self.parts for share in link.shares]
        elif not link.slots and len(set(self.parts)) > 1:
            shares = self.parts
        return bc.Link(
            link.problem._with(noise=problem.noise),
            [slot.channel for slot in slots] * count,
            [slot.precoder for slot in slots] * count,
            [slot.noise - problem.noise for slot in slots] * count,
            shares,
        )


class ReadsItsLinks(SystemPlugin):
    """It takes G, H and the direct link from `problem.links`, and not from the channel model."""

    def posed(self, problem):
        last = problem.case.mode == "transmissive"
        columns = slice(-problem.streams, None) if last else slice(problem.streams)
        links = problem.links
        return problem._with(
            bs_to_surface=links["G2"],
            surface_to_users=links["H2"][:, columns],
            direct=links["Hd2"][:, columns] if "Hd2" in links else None,
        )


def objective_as_plugin(task, rng):
    if type(task.objective).margins is bc.Objective.margins:
        return replace(task, objective=ObjectivePlugin(task.objective))
    return replace(task, objective=ObjectiveWithMargins(task.objective, 10 ** rng.uniform(-9, 9)))


def system_as_plugin(task, rng):
    """A built-in system is copied as a file, as the manual suggests."""
    cls = type(task.system)
    if cls.is_the_papers:
        return replace(task, system=PapersSystem())
    if not cls.__module__.startswith("bdris_compare."):
        return replace(task, system=SystemPlugin(task.system))
    source = Path(sys.modules[cls.__module__].__file__)
    if (name := f"copy-of-{task.system_name}") not in systems.classes:
        text = source.read_text("utf-8").replace('register("', 'register("copy-of-')
        Path(f"copy_of_{source.name}").write_text(text, "utf-8")
        bc.load_plugin(f"copy_of_{source.name}")
    return replace(task, system=systems.classes[name](**vars(task.system)))


def equal_tones(task, rng):
    """There may be as many as there are users or antennas, so that the axes can be confused."""
    count = int(rng.integers(1, 7))
    return replace(task, system=EqualSlots(task.system, (1 / count,) * count))


def equal_periods(task, rng):
    return replace(task, system=EqualSlots(task.system, (0.7, 0.2, 0.1)))


def with_options_in_milliwatts(plugin):
    """An option says its unit in its name."""
    if not dataclasses.is_dataclass(plugin):
        return plugin
    options = vars(plugin).items()
    powers = {name: 1000 * value for name, value in options if name.endswith("_w")}
    levels = {name: value + 30 for name, value in options if name.endswith("_dbm")}
    return replace(plugin, **powers, **levels)


def in_milliwatts(task, rng):
    def converted(variable_set, value):
        return np.sqrt(1000) * value if isinstance(variable_set, bc.Power) else value

    unit = task.objective.unit
    return replace(
        task,
        power=1000 * task.power,
        noise=1000 * task.noise,
        objective=with_options_in_milliwatts(task.objective),
        system=with_options_in_milliwatts(task.system),
        design=mapped(converted, task.system.variables(task.problem), task.design),
        value_factor=1000 if unit == "W" else 1 / 1000 if unit.endswith("/W") else 1,
    )


def drawing(links):
    """Register a system whose `draw` returns these links, and return its name."""

    @bc.register("drawing")
    class Drawing(PapersSystem):
        def draw(self, scenario, rng):
            return links

    return "drawing"


def links_from_the_systems_draw(task, rng):
    """The channel model's own links are then those of another draw, and must not matter."""
    G, Hr, Ht, Hd = task.channels.arrays[:4]
    links = {"G2": G, "H2": np.hstack([Hr, Ht]), **task.channels.links}
    links |= {} if Hd is None else {"Hd2": Hd}
    channels = task.scenario.replace(system=drawing(links)).draw(rng)
    return replace(task, channels=channels, system=ReadsItsLinks(task.system))


def links_from_the_channel_model(task, rng):
    """They take the place of those that the system draws."""

    @bc.register("fixed")
    class Fixed(bc.ChannelModel):
        def draw(self, scenario, rng):
            return task.channels

    others = {name: 2 * link for name, link in task.channels.links.items()}
    scenario = task.scenario.replace(fading="fixed", system=drawing(others))
    return replace(task, channels=scenario.draw(rng))


def users_in_another_order(task, rng):
    """Each user stays on its side, and takes along its links, noise, weight, floor and beam."""
    front, count = task.scenario.reflective_users, len(task.noise)
    served = {"reflective": range(front), "transmissive": range(front, count)}.get(
        task.case.mode, range(count)
    )
    place = SINGLED_OUT.get(task.objective_name)
    order, fixed = np.arange(count), None if place is None else served[place]
    for side in (range(front), range(front, count)):
        movable = rng.permutation([user for user in side if user != fixed]).astype(int)
        order[movable] = np.roll(movable, 1)
    columns = order[served] - served[0]

    def moved(variable_set, value):
        if not isinstance(variable_set, bc.Power):
            return value
        return value[..., [*columns, *range(len(columns), value.shape[-1])]]

    G, Hr, Ht, Hd = task.channels.arrays[:4]
    links = {
        name: link[..., order] if name in ("H_taps", "Hd_taps") else link
        for name, link in task.channels.links.items()
    }
    sides = np.hsplit(np.hstack([Hr, Ht])[:, order], [front])
    return replace(
        task,
        channels=bc.Channels(G, *sides, None if Hd is None else Hd[:, order], links),
        noise=task.noise[order],
        weights=task.weights[order],
        min_sinr=None if task.min_sinr is None else task.min_sinr[order],
        design=mapped(moved, task.system.variables(task.problem), task.design),
        users=np.argsort(columns),
    )


def in_turn(task, rng, *restatements):
    """Apply each restatement that leaves this task's problem as it is."""
    for restatement in restatements:
        if restatement is not users_in_another_order or task.system_name not in TIED_TO_HARDWARE:
            task = restatement(task, rng)
    return task


def all_at_once(task, rng):
    return in_turn(
        task,
        rng,
        users_in_another_order,
        in_milliwatts,
        objective_as_plugin,
        links_from_the_systems_draw,
        links_from_the_channel_model,
        equal_periods,
    )


RESTATEMENTS = [
    objective_as_plugin,
    system_as_plugin,
    equal_tones,
    equal_periods,
    in_milliwatts,
    links_from_the_systems_draw,
    links_from_the_channel_model,
    users_in_another_order,
    all_at_once,
]


def test_the_listing_finds_the_examples():
    assert {"sum-rate", "secrecy", "target-power"} <= OBJECTIVES.keys()
    assert {"surface", "wideband", "bdris-transmitter"} <= SYSTEMS.keys()


@pytest.mark.parametrize("system", SYSTEMS)
@pytest.mark.parametrize("seed", range(2))
def test_a_design_has_one_score_however_the_problem_is_typed(system, seed):
    rng, differences = np.random.default_rng(seed), []
    names = [name for name in OBJECTIVES if NEEDS_SYSTEM.get(name, system) == system]
    for task in filter(None, (task_of(name, system, seed) for name in names)):
        expected = task.figures()
        for restatement in RESTATEMENTS:
            found = in_turn(task, rng, restatement).figures()
            if found != pytest.approx(expected, rel=1e-9, abs=0):
                differences.append((task.objective_name, restatement.__name__, found, expected))
    assert differences == []


def solved(task):
    """Return the value that `joint-lbfgs` reaches, in the terms of the original."""
    solution = bc.solve(task.problem, "joint-lbfgs", 0)
    figures = task.figures(solution)
    assert figures["violation"] < 1e-6
    return figures["value"]


def same_value_as(task):
    """The solver aims 2e-5 inside each margin, which costs about twice that share of a power.

    It finds local maxima, so this holds only on a draw whose best maximum is easy to find.
    """
    return pytest.approx(solved(task), rel=1e-4, abs=0)


def task_to_solve(objective_name, system_name):
    """All have the same sizes, and the last mode and a middle architecture of the system."""
    modes, architectures = SYSTEMS[system_name].modes, SYSTEMS[system_name].architectures
    case = bc.Case(modes[-1], architectures[len(architectures) // 2], 2)
    return task_of(objective_name, system_name, 0, case)


@pytest.mark.slow
@pytest.mark.parametrize("objective", OBJECTIVES)
def test_the_solver_reaches_one_value_however_an_objective_is_typed(objective):
    task, rng = (
        task_to_solve(objective, NEEDS_SYSTEM.get(objective, "surface")),
        np.random.default_rng(0),
    )
    expected = same_value_as(task)
    # The first keeps the system, and so the search for the paper's. The second is traced by JAX.
    same_system = in_turn(task, rng, users_in_another_order, in_milliwatts, objective_as_plugin)
    assert solved(same_system) == expected
    assert solved(all_at_once(task, rng)) == expected


@pytest.mark.slow
@pytest.mark.parametrize("objective", ["sum-rate", "received-power", "channel-gain"])
def test_the_solver_reaches_one_value_for_the_papers_system_typed_without_margins(objective):
    task = task_to_solve(objective, "surface")
    assert solved(replace(task, system=PapersSystem())) == same_value_as(task)


@pytest.mark.slow
@pytest.mark.parametrize("system", sorted(SYSTEMS.keys() - systems.built_in.keys()))
def test_the_solver_reaches_one_value_however_an_example_system_is_typed(system):
    task, rng = task_to_solve("sum-rate", system), np.random.default_rng(0)
    expected = same_value_as(task)
    for restatement in (in_milliwatts, users_in_another_order, all_at_once):
        assert solved(in_turn(task, rng, restatement)) == expected, restatement.__name__


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(80, 96, 2))
def test_the_papers_system_typed_as_a_plugin_drops_no_user_at_high_snr(seed):
    task = task_of("sum-rate", "surface", seed, bc.Case("hybrid", "group", 2))
    assert solved(replace(task, system=PapersSystem())) == pytest.approx(solved(task), rel=1e-3)
