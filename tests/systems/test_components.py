"""A system is charged for the components that it has."""

import pytest
from support import TINY

import bdris_compare as bc


def problem_of(system, architecture="single", mode="reflective", **settings):
    return bc.Scenario(cells=8, groups=2, system=system, **settings).problem(mode, architecture)


@pytest.mark.parametrize("architecture", ["single", "group", "full"])
@pytest.mark.parametrize("reciprocal", [False, True])
def test_each_layer_counts_as_the_papers_surface_does(architecture, reciprocal):
    def count(system, mode="reflective"):
        return problem_of(system, architecture, mode, reciprocal=reciprocal).components

    assert count("stacked[layers=4]") == 4 * count("surface")
    assert count("active") == count("wideband") == count("interference") == count("surface")
    hybrid = count("surface", "hybrid")
    assert count("time-switching", "hybrid") == count("wideband", "hybrid") == hybrid
    assert count("sectors[count=2]") == hybrid


def test_sectors_have_a_port_each():
    # Three ports have three components to ground, and three between them.
    assert problem_of("sectors[count=3]").components == 8 * 6


def test_the_energy_efficiency_pays_for_every_layer():
    objective = "energy-efficiency[component_w=0.01,static_w=0.5]"
    problem = problem_of("stacked[layers=4]", reciprocal=True, objective=objective)
    design = {"layers": [[1] * 8] * 4, "precoder": [0.01, 0.02]}
    score = bc.evaluate(problem, bc.Solution(variables=design))
    assert score.objective_value == pytest.approx(score.sum_rate / (5e-4 + 0.5 + 0.01 * 32))


def register(sets, slots=(), **members):
    def link(self, problem, W, **_):
        channel = problem.surface_to_users.T @ problem.bs_to_surface
        return bc.Link(problem, [channel] * slots[0] if slots else channel, W)

    def variables(self, problem):
        return sets(problem) | {"W": bc.Power(problem.precoder_shape, problem.power)}

    bc.register("mine")(
        type("Mine", (bc.System,), {"link": link, "variables": variables} | members)
    )


@pytest.mark.parametrize(
    ("sets", "count"),
    [
        (lambda p: {"phases": bc.Phases(8)}, 8),
        (lambda p: {"near": bc.Surface(p), "far": bc.Surface(p, 3)}, 11),
        (lambda p: {"phi": bc.Surface(p), "split": bc.Interval(2, 0, 1)}, 8),
    ],
)
def test_a_users_sets_are_counted(sets, count):
    register(sets)
    assert problem_of("mine", reciprocal=True).components == count


@pytest.mark.parametrize(
    ("sets", "slots"),
    [
        (lambda p: {"phases": [bc.Phases(8)] * 2}, ()),
        (lambda p: {"phases": bc.Phases((2, 8))}, ()),
        (lambda p: {"phi": bc.Surface(p), "second": bc.Phases(8)}, ()),
        (lambda p: {"phi": [bc.Surface(p)] * 2}, (2,)),
    ],
)
def test_a_count_that_would_be_a_guess_is_refused_until_it_is_declared(sets, slots):
    register(sets, slots)
    settings = TINY | {"cells": 8, "system": "mine"}
    with pytest.raises(bc.InputError, match=r"method impedance_components\(self, problem\)"):
        bc.export_draws("a.npz", **settings, objective="energy-efficiency[component_w=0.01]")
    bc.export_draws("a.npz", **settings, objective="energy-efficiency")


def test_a_declared_count_is_taken():
    register(
        lambda p: {"phases": [bc.Phases(8)] * 2}, impedance_components=lambda _, p: 2 * p.cells
    )
    assert problem_of("mine").components == 16
