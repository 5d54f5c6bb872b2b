import pytest
from support import ROOT, in_process, plugin

import bdris_compare as bc

BUILT_IN = [
    "manifold-cg",
    "golden-section",
    "joint-lbfgs",
    "sdr",
    "sdr-lowrank",
    "wmmse",
    "random-phase",
]
CIRCUITS = ["circuit-search[starts=8,rounds=1,sweeps=24]", "circuit-fit"]


@pytest.mark.slow
@pytest.mark.parametrize("name", [*BUILT_IN, *CIRCUITS, "passive-mrt", "two-stage", "closed-form"])
def test_every_built_in_solver_passes(name):
    findings = bc.check_solver(name, seconds=300)
    assert [finding for finding in findings if finding.verdict != "pass"] == []
    assert len(findings) == 6


@pytest.mark.parametrize(
    ("point", "twist"),
    [
        ("feasible", "if problem.case.mode == 'hybrid': phi_t = 2 * phi_t"),
        ("repeatable", "w *= np.random.rand()"),
        ("repeatable", "type(self).calls = getattr(self, 'calls', 1) + 1; w /= self.calls"),
        ("input left alone", "problem.bs_to_surface[0] *= 2"),
        ("input left alone", "problem.power = 1"),
        ("input left alone", "object.__setattr__(problem, 'power', 1.0)"),
        ("edge sizes", "w = w if problem.antennas > 1 else w.T"),
        ("units", "w *= problem.power / (problem.power + 1e-3)"),
    ],
)
def test_a_broken_solver_fails_its_point_and_is_told_how_to_fix_it(point, twist):
    bc.load_plugin(plugin(broken=twist))
    finding = {finding.point: finding for finding in bc.check_solver("broken")}[point]
    assert finding.verdict == "fail"
    assert finding.advice


@pytest.mark.slow
def test_a_weak_solver_is_warned_but_fit(capfd):
    status, out, _ = in_process(capfd, "check", plugin(weak=""), ROOT / "examples/my_solver.py")
    assert status == 0
    assert out.count("pass") == 11
    assert "warn  standing" in out


@pytest.mark.slow
def test_a_solver_that_hangs_fails_and_the_command_says_so(capfd):
    status, out, _ = in_process(capfd, "check", plugin(stuck="time.sleep(600)"), "--timeout", 10)
    assert status == 1
    assert "FAIL  feasible" in out
    assert "no answer within 2 s" in out
