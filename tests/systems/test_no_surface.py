"""`no-surface` gives the direct link alone, or it declines."""

import numpy as np
import pytest
from support import CASE_FILES, TINY

import bdris_compare as bc
from bdris_compare.model.no_surface import why_not_without_surface
from bdris_compare.model.system import systems

pytestmark = pytest.mark.slow

ONE_USER = {"reflective_users": 1, "transmissive_users": 0, "direct_link": True}


def capacity_of_the_direct_link(trial):
    problem = (scenario := bc.Scenario(cells=4, **ONE_USER)).problem(
        "reflective", "single", scenario.draw(trial)
    )
    return np.log2(1 + problem.power * np.linalg.norm(problem.direct) ** 2 / problem.noise[0])


class Base(bc.System):
    def draw(self, scenario, rng):
        other = scenario.draw(rng)
        return {"G2": other.bs_to_surface, "H2": other.reflective}

    def variables(self, problem):
        return {"phi": self.surface(problem), "W": bc.Power(problem.precoder_shape, problem.power)}

    def surface(self, problem):
        return bc.Surface(problem)

    def link(self, problem, phi, W):
        return bc.Link(problem, problem.direct.conj().T + self.path(problem, phi), W)

    def path(self, problem, phi):
        return problem.surface_to_users.conj().T @ phi @ problem.bs_to_surface


class ByPhases(Base):
    def surface(self, problem):
        return bc.Phases(problem.cells)

    def path(self, problem, phi):
        return super().path(problem, np.diag(phi))


class WithOwnLinks(Base):
    def path(self, problem, phi):
        return problem.links["H2"].conj().T @ phi @ problem.links["G2"]


class Scattering(Base):
    def path(self, problem, phi):
        return super().path(problem, phi - np.eye(problem.cells))


class LimitedArrival(Base):
    def margins(self, problem, phi, W):
        return 1e-12 - np.sum(abs(problem.bs_to_surface @ W) ** 2)


@pytest.mark.parametrize("system", [Base, ByPhases, WithOwnLinks, Scattering, LimitedArrival])
def test_it_reaches_the_capacity_of_the_direct_link(system):
    bc.register("mine")(system)
    frame = bc.run_study(system="mine", solvers="no-surface", jobs=1, **TINY | ONE_USER)
    expected = [capacity_of_the_direct_link(trial) for trial in range(2)]
    assert list(frame["sum_rate"]) == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize(("file", "name"), [("second_ris", "own-links"), ("cascaded", "cascaded")])
def test_it_declines_phases_between_links_of_their_own(file, name):
    plugins = CASE_FILES / f"{file}.py"
    frame = bc.run_study(
        plugins=plugins, system=name, solvers="no-surface,random-phase", jobs=1, **TINY | ONE_USER
    )
    assert list(frame["status"]) == ["unsupported"] * 2 + ["ok"] * 2
    assert "declare the surface as a bc.Surface" in frame["reason"][0]


class ScatteringOnOwnLinks(WithOwnLinks):
    def path(self, problem, phi):
        return super().path(problem, phi - np.eye(problem.cells))


class JammedThroughPhases(ByPhases):
    def link(self, problem, phi, W):
        jamming = abs(problem.links["H2"].conj().T * phi @ problem.links["G2"][:, 0]) ** 2
        return bc.Link(problem, super().link(problem, phi, W).channel, W, jamming)


class LeakingThroughPhases(ByPhases):
    def margins(self, problem, phi, W):
        return 1e-14 - abs(phi @ problem.links["G2"] @ W) ** 2


class MisnamedLink(ByPhases):
    def draw(self, scenario, rng):
        links = super().draw(scenario, rng)
        return links | {"Hdown": links["H2"]}

    def path(self, problem, phi):
        return problem.links["Hdown"].conj().T * phi @ problem.links["G2"]


class MisnamedCascade(ByPhases):
    def draw(self, scenario, rng):
        return {"Hdouble": super().draw(scenario, rng)["G2"]}

    def path(self, problem, phi):
        return phi @ problem.links["Hdouble"]


@pytest.mark.parametrize(
    "system",
    [
        MisnamedCascade,
        ScatteringOnOwnLinks,
        JammedThroughPhases,
        LeakingThroughPhases,
        MisnamedLink,
    ],
)
def test_it_declines_wherever_the_surface_would_live_on(system):
    bc.register("mine")(system)
    problem = bc.Scenario(cells=4, system="mine", **ONE_USER).problem("reflective", "single")
    assert "declare the surface" in why_not_without_surface(problem)


def test_it_serves_every_built_in_system_that_has_a_direct_link():
    for name, system in systems.built_in.items():
        for direct, reason in ((True, None), (False, "needs a direct link")):
            scenario = bc.Scenario(cells=4, system=name, direct_link=direct)
            assert why_not_without_surface(scenario.problem(system.modes[-1], "single")) == reason
