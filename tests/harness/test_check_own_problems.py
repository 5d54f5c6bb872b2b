"""`check` tries a plugin on the problems that it is meant for, and still fails a faulty one."""

from pathlib import Path

import pytest
from support import CASE_FILES, in_process, plugin

import bdris_compare as bc

pytestmark = pytest.mark.slow

SECONDS = 300


def changed(name, old="", new=""):
    """Write a copy of one of the cases with one change, and return its name."""
    text = (CASE_FILES / name).read_text("utf-8")
    assert old in text
    Path(name).write_text(text.replace(old, new), "utf-8")
    return name


def understanding(words, twist="", more=""):
    """Load the solver `mine` with these words and this code, and any more code in its file."""
    text = Path(plugin(mine=twist)).read_text("utf-8")
    text = text.replace("    pause:", f"    understands = {words!r}\n    pause:")
    Path("plugin.py").write_text(f"import bdris_compare as bc\n{text}\n{more}", "utf-8")
    bc.load_plugin("plugin.py")


def findings(solver, **choices):
    return {finding.point: finding for finding in bc.check_solver(solver, SECONDS, **choices)}


def failed(solver, **choices):
    return [point for point, f in findings(solver, **choices).items() if f.verdict == "fail"]


def check(capfd, *arguments):
    status, out, err = in_process(capfd, "check", *arguments, "--timeout", SECONDS)
    return status, " ".join(out.split()), err


def test_a_files_solver_objective_and_system_are_tried_together_with_the_flags_options(capfd):
    status, out, _ = check(capfd, changed("echo.py"), "--system", "amplified[most=30]", "--cells=4")
    assert status == 0
    assert out.count("Tried with echo on the system amplified[most=30]") == 3


def test_an_objective_is_tried_on_its_files_system_unless_another_is_chosen(capfd):
    bc.load_plugin(changed("echo.py"))
    status, out, _ = check(capfd, "echo", "--cells=4")
    assert (status, "Tried with echo on the system amplified" in out) == (0, True)
    status, out, _ = check(capfd, "echo", "--system", "surface")
    assert (status, "KeyError: 'phases'" in out) == (1, True)


@pytest.mark.parametrize(
    ("old", "new", "points"),
    [
        ("", "", []),
        ('"gains": g,', '"gains": 2 * g,', ["feasible"]),
        ("1e-4 / (g**2", "2e-4 / (g**2", ["feasible"]),
        ('"precoder": W}', '"precoder": W.T}', ["feasible"]),
        ('"precoder": W}', '"precoder": W * np.random.rand()}', ["repeatable"]),
        ("vh[0].conj()", "vh[0].conj() + 0 * G[0, 1]", ["edge sizes"]),
    ],
)
def test_a_solver_for_its_own_system_fails_just_where_it_is_faulty(old, new, points):
    bc.load_plugin(changed("echo.py", old, new))
    assert failed("by-hand") == points


def test_a_solver_that_forgets_to_name_its_files_system_is_told_so():
    bc.load_plugin(changed("echo.py", '{"amplified", "echo"}', "set()"))
    assert "If it is for amplified or echo, name that" in findings("by-hand")["feasible"].advice
    assert "not support the system" in findings("by-hand", system="amplified")["feasible"].detail


def test_a_reference_solution_for_one_user_is_checked_there(capfd):
    bc.load_plugin(changed("rounded.py"))
    status, out, _ = check(capfd, "exact")
    assert (status, "fit only one antenna and one user" in out) == (0, True)
    assert "Tried with sum-rate on the system two-bit" in out
    sizes = "--antennas=1", "--reflective-users=1", "--transmissive-users=0"
    status, out, _ = check(capfd, "exact", *sizes)
    assert (status, "warn" in out) == (0, False)


def test_an_sdr_solver_for_one_case_and_objective_passes():
    pytest.importorskip("cvxpy")
    bc.load_plugin(changed("max_min_sdr.py"))
    points = findings("max-min-sdr[rounds=1]")
    assert [f for f in points.values() if f.verdict == "fail"] == []
    assert points["feasible"].detail.endswith("Tried with min-rate on the paper's system")


CHAOS = "import zlib; w *= 0.6 + 0.4 * (zlib.crc32(float({}).hex().encode()) % 97) / 97"
"""This makes the score hang on the last digits of a number."""


@pytest.mark.parametrize(
    ("twist", "verdict"),
    [
        (CHAOS.format("np.frexp(problem.power)[0]"), "pass"),
        (CHAOS.format("problem.power"), "pass"),
        ("w *= problem.power / (problem.power + 1e-2)", "fail"),
    ],
)
def test_units_are_blamed_only_for_what_rounding_does_not_explain(twist, verdict):
    understanding({"min-rate"}, twist)
    assert findings("mine", objective="min-rate")["units"].verdict == verdict


@pytest.mark.parametrize(
    ("twist", "points"),
    [
        ("assert problem.objective == 'min-rate'", []),
        ("assert problem.objective == 'sum-rate'", ["feasible"]),
        ("w *= 2 if problem.objective == 'sum-rate' else 1", ["feasible"]),
        ("assert problem.objective == 'min-rate' or problem.case.mode != 'hybrid'", ["feasible"]),
    ],
)
def test_the_sum_rate_is_excused_only_if_a_solver_cannot_run_on_it_at_all(twist, points):
    understanding({"min-rate"}, twist)
    assert failed("mine") == points


FLOOR = """
@bc.register("floor")
@dataclass(frozen=True)
class Floor(bc.Objective):
    rate: float = 1e-9
    def value(self, link):
        return link.rates[2]
    def margins(self, link):
        return link.rates[0] / self.rate - 1
"""


@pytest.mark.parametrize(("rate", "verdict"), [(1e-9, "pass"), (1, "fail"), (99, "warn")])
def test_a_missed_constraint_is_a_fault_only_if_it_can_be_met(rate, verdict):
    understanding({"floor"}, more=FLOOR)
    assert findings("mine", objective=f"floor[rate={rate}]")["feasible"].verdict == verdict


@pytest.mark.parametrize(
    "flag", ["--system=nothing", "--system=sectors[size=2]", "--objective=rate", "--objective=["]
)
def test_a_bad_choice_is_refused_in_one_line(capfd, flag):
    status, out, err = check(capfd, "random-phase", flag)
    assert (status, out, len(err.splitlines())) == (2, "", 1)


def test_a_fault_on_a_named_system_is_not_mixed_with_errors_on_the_papers():
    understanding({"sectors"}, "raise KeyError")
    points = findings("mine")
    assert points["feasible"].verdict == "fail"
    assert "paper's system" not in points["feasible"].detail
