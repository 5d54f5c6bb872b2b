"""An objective as a plugin: from its file to the table, the folder and the report."""

import json
import pickle
import textwrap
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
import scipy.io
from support import ROOT, TINY, flags, in_process, needs_octave, plugin

import bdris_compare as bc
from bdris_compare.report.statistics.comparisons import paired, summarise

QUICK = {**TINY, "power_dbm": 25, "solvers": "joint-lbfgs,random-phase", "jobs": 1}
OBJECTIVE = """\
import math, random
from dataclasses import dataclass
import numpy as np
import bdris_compare as bc
FACTOR = [1.0]

@bc.register("cost")
@dataclass(frozen=True)
class Cost(bc.Objective):
    "Less is better."
    unit, maximise = "$ & 100%", False
    shift: float = 0.0

    def value(self, link):
{body}
"""


def objective(body="return -FACTOR[0] * link.rates.sum(axis=0) - self.shift"):
    Path("cost.py").write_text(OBJECTIVE.format(body=textwrap.indent(body, " " * 8)))
    return {"plugins": ["cost.py"], "objective": "cost"}


def test_it_is_its_own_name_for_code_that_knows_objectives_as_text():
    found = (
        bc.Scenario(objective="Energy_Efficiency[static_w=2]").problem("hybrid", "full").objective
    )
    assert isinstance(found, bc.Objective)
    assert {found: 1}["energy-efficiency"] == 1
    assert (
        f"{found} {found!s} {json.dumps(found)}"
        == 'energy-efficiency energy-efficiency "energy-efficiency"'
    )
    assert pickle.loads(pickle.dumps(found)).static_w == 2
    assert bc.Scenario(objective=found).objective == "energy-efficiency[static_w=2.0]"


@pytest.mark.parametrize(
    ("text", "name", "column"),
    [
        ("sum-rate", "SUM_RATE", "sum_rate"),
        ("received-power", "RECEIVED_POWER", "received_power_w"),
        ("channel-gain", "CHANNEL_GAIN", "channel_gain"),
    ],
)
def test_a_released_objective_still_reads_as_a_member_of_an_enum(text, name, column):
    found = bc.Scenario(objective=text).problem("hybrid", "full").objective
    assert (found.value, found.name, found.column) == (text, name, column)


def test_the_link_and_the_score_follow_their_formulas():
    seen = {}

    class Spy(bc.Objective):
        extra_streams, maximise = 1, False

        def value(self, link):
            seen.update(powers=link.powers, sinr=link.sinr, power=link.transmit_power)
            return [1, 3, 2]

        def margins(self, link):
            return [5, link.transmit_power / 8 - 1]

    problem = bc.Problem(
        bc.Case("reflective", "single"),
        [[1]],
        [[1, 2]],
        2,
        9,
        [1, 2],
        objective=Spy(),
        min_sinr=0.1,
    )
    score = bc.evaluate(problem, bc.Solution(np.array([[1, 2, 1]]), np.ones(1)))
    assert seen["powers"] == pytest.approx(np.array([[1, 4, 1], [2, 8, 2]]))
    assert (*seen["sinr"], seen["power"]) == pytest.approx((1 / 6, 8 / 5, 6))
    assert (score.objective_value, score.constraints, score.violation) == pytest.approx(
        (3, 0.25, 0.25)
    )
    floored = bc.evaluate(
        problem._changed(min_sinr=1), bc.Solution(np.array([[1, 2, 1]]), np.ones(1))
    )
    assert floored.constraints == pytest.approx(5 / 6)
    with pytest.raises(bc.InputError, match="extra_streams"):
        bc.evaluate(problem, bc.Solution(np.ones((1, 2)), np.ones(1)))


@pytest.mark.slow
def test_tables_and_the_report_follow_its_unit_and_direction_without_its_file():
    sweep = {"objective.shift": [0, 100]}
    frame = bc.run_study(**QUICK | {"trials": 6}, **objective(), sweep=sweep, out="out")
    assert frame["objective_value"].to_numpy() == pytest.approx(
        -frame["sum_rate"] - frame["objective.shift"]
    )
    summary, pairs = summarise(frame), paired(frame)
    assert list(summary["mark"]) == ["best", ""] * 2
    assert set(zip(pairs["solver"], pairs["verdict"], strict=True)) == {("joint-lbfgs", "better")}
    assert (pairs["difference"] < 0).all()
    Path("cost.py").unlink()
    del bc.model.objective.objectives.classes["cost"]
    text = " ".join(bc.format_table(bc.load_results("out"), gap=True).split())
    assert "cost ($ & 100%, lower is better)" in text
    assert "No bound is known for cost" in text
    page = bc.write_report("out")
    assert (page.parent / "cost-vs-objective-shift.pdf").is_file()
    assert r"\$ \& 100\%" in (page.parent / "summary.tex").read_text()
    again = bc.run_study("out/run.json", jobs=1)
    assert list(again["objective_value"]) == list(frame["objective_value"])


@pytest.mark.slow
def test_an_edit_to_it_or_to_its_data_is_never_served_old_rows(capfd):
    settings = QUICK | objective('return link.rates.sum(axis=0) * np.load("factor.npy")')
    settings["solvers"] = "random-phase"
    found = []
    for factor in (-1.0, -1.0, -2.0):
        np.save("factor.npy", factor)
        found.append(bc.run_study(**settings, out="out")["objective_value"][0])
    assert capfd.readouterr().err.count("2 reused") == 1
    objective("return -3 * link.rates.sum(axis=0)")
    found.append(bc.run_study(**settings, out="out")["objective_value"][0])
    assert np.divide(found, found[0]) == pytest.approx([1, 1, 2, 3])


@pytest.mark.slow
@pytest.mark.parametrize(
    "trick",
    [
        "object.__setattr__(problem.objective, 'shift', 99)",
        "type(problem.objective).value = lambda self, link: -99",
        "type(problem.objective).value.__globals__['FACTOR'][0] = 99",
    ],
)
def test_a_solver_cannot_change_what_it_is_scored_by(trick):
    text = Path(plugin(mine=trick)).read_text()
    Path("plugin.py").write_text(
        text.replace("    pause:", '    understands = {"cost"}\n    pause:')
    )
    settings = objective() | {"plugins": ["plugin.py", "cost.py"], "solvers": "mine"}
    frame = bc.run_study(**QUICK | settings)
    assert list(frame["objective_value"]) == list(-frame["sum_rate"])


@pytest.mark.parametrize(
    ("body", "line", "cause"),
    [
        ("x = 1\nreturn link.rates[7]", 16, "IndexError"),
        ("return 1 / 0", 15, "ZeroDivisionError"),
        ("return np.log(-link.rates)", 14, "returns NaN"),
        ("return link.channel[0, 0]", 14, "complex"),
        ("link.rates.sum()", 14, "NoneType"),
        (
            "return link.rates[: 1 + (link.transmit_power > 1e-3)]",
            14,
            "shape",
        ),
        ("return random.random()", 14, "two answers"),
        ("link.powers[0] = 0", 15, "work on a copy"),
    ],
)
def test_a_bad_objective_gets_one_line_before_the_study_starts(capfd, body, line, cause):
    objective(body)
    status, _, err = in_process(capfd, "table", "--plugin=cost.py", "--objective=cost", "--out=out")
    assert (status, len(err.splitlines()), Path("out").exists()) == (2, 1, False)
    assert f"(cost.py, line {line})" in err
    assert cause in err


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"objective": "transmit-power"}, "--min-sinr-db"),
        ({"min_sinr_db": 0, "user_antennas": 2}, "no single SINR"),
        ({"min_sinr_db": [0, 1]}, "give one, or 4"),
        ({"objective": "min-rate", "weights": [0, 1, 1, 1]}, "positive weights"),
        ({"objective": "energy-efficiency[static=1]"}, "use static_w"),
        ({"objective": "energy-efficiency[amplifier=2]"}, "at most 1"),
        ({"sweep": {"objective.x": [1, 2]}}, "it has none"),
        ({"objective": "secrecy"}, "--plugin"),
    ],
)
def test_what_has_no_meaning_is_refused(settings, cause):
    with pytest.raises(bc.InputError, match=cause):
        bc.run_study(**settings)


@pytest.mark.slow
def test_a_released_solver_gets_no_new_problem_and_an_unknown_word_is_refused():
    for settings in ({"objective": "min-rate"}, {"min_sinr_db": -30}):
        frame = bc.run_study(
            **QUICK | {"solvers": "mine,wmmse"}, plugins=[plugin(mine="")], **settings
        )
        assert set(frame["status"]) == {"unsupported"}
    bc.register("odd")(type("Odd", (bc.Solver,), {"solve": lambda *_: 0, "understands": {"magic"}}))
    with pytest.raises(bc.InputError, match="unknown word 'magic'"):
        bc.run_study(solvers="odd")


@pytest.mark.slow
def test_a_draw_that_nobody_can_serve_is_outage_and_the_others_are_compared():
    settings = QUICK | {"trials": 12}
    needed = bc.run_study(**settings, objective="transmit-power", min_sinr_db=8)
    powers = needed.query("solver == 'joint-lbfgs'")["objective_value"].to_numpy()
    budget = np.sort(powers)[3:5].mean()
    frame = bc.run_study(
        **settings | {"power_dbm": 30 + 10 * np.log10(budget)}, min_sinr_db=8, repair=True
    )
    own, other = summarise(frame).itertuples()
    assert (own.outage, own.ok, own.trials, own.partial, own.infeasible) == (8 / 12, 4, 4, False, 0)
    assert other.ok + other.infeasible == 4
    assert own.sum_rate == pytest.approx(frame["sum_rate"][:12][powers < budget].mean())
    assert not frame["repaired"].any()
    assert "in 8 of 12 problems (67%)" in bc.format_table(frame)
    swept = bc.run_study(**QUICK, sweep={"min_sinr_db": [-20, 60]}, out="out")
    assert "100%" in bc.format_table(swept)
    assert "| outage |" in (bc.write_report("out").parent / "summary.md").read_text()


@pytest.mark.slow
def test_under_an_estimation_error_the_floors_are_those_of_the_true_channel():
    frame = bc.run_study(**QUICK, objective="transmit-power", min_sinr_db=5, csi_error_db=-10)
    least = 2 ** frame["min_rate"] - 1
    assert frame["constraints"].to_numpy() == pytest.approx(np.maximum(0, 1 - least / 10**0.5))
    assert list(frame["status"] == "infeasible") == list(frame["violation"] > 1e-6)
    assert frame["violation"].max() > 0.01


@pytest.mark.slow
def test_a_class_from_a_notebook_reaches_the_workers_with_its_options():
    @bc.register("first")
    @dataclass
    class First(bc.Objective):
        user: int = 0

        def value(self, link):
            return link.rates[self.user]

    frame = bc.run_study(**QUICK, objective=First(user=1), certify=True)
    alone = bc.run_study(**QUICK, weights=[0, 1, 0, 0])
    assert frame["objective_value"].to_numpy() == pytest.approx(alone["sum_rate"], rel=1e-5)
    assert "No bound is known for first" in bc.format_table(frame)


@pytest.mark.slow
def test_exported_draws_and_saved_designs_carry_the_objective_and_the_floors():
    own = {"plugins": [ROOT / "examples/objectives/secrecy.py"]}
    problem = {**TINY, "power_dbm": 30, "objective": "secrecy[user=1]", "min_sinr_db": -10}
    bc.export_draws("draws.mat", **own, **problem)
    file = scipy.io.loadmat("draws.mat", squeeze_me=True)
    assert (file["format_version"], file["objective"], file["extra_streams"]) == (3, "secrecy", 1)
    assert (json.loads(str(file["objective_options"]))["user"], list(file["min_sinr"])) == (
        1,
        [0.1] * 4,
    )
    live = bc.run_study(**own, **problem, solvers="joint-lbfgs", save_solutions="saved", jobs=1)
    scored = bc.run_study(
        **own, channels="draws.mat", solutions=["saved/joint-lbfgs.mat"], solvers=[]
    )
    assert scored["objective_value"].to_numpy() == pytest.approx(live["objective_value"])


@pytest.mark.slow
@needs_octave
def test_a_matlab_solver_gets_the_name_the_options_and_the_floors():
    Path("mine.m").write_text(
        "function [W, Phi] = mine(p)\n% understands: any-objective, min-sinr\n"
        "assert(strcmp(p.objective, 'cost') && p.objective_options.shift == 2);\n"
        "assert(all(abs(p.min_sinr - [0.01 0.1]) < 1e-12) && p.extra_streams == 0);\n"
        "W = []; Phi = ones(4, 1);\n"
    )
    Path("old.m").write_text(
        "function [W, Phi] = old(p)\n% option: min_sinr = 3\n"
        "assert(p.min_sinr == 3); W = []; Phi = ones(4, 1);"
    )
    settings = objective() | {"plugins": ["mine.m", "cost.py"], "objective": "cost[shift=2]"}
    frame = bc.run_study(**QUICK | settings | {"solvers": "mine"}, min_sinr_db=[-20, -10, 0, 0])
    assert set(frame["status"]) == {"ok"}
    assert set(bc.run_study(**QUICK | {"solvers": "old"}, plugins=["old.m"])["status"]) == {"ok"}


@pytest.mark.slow
def test_a_new_objective_is_listed_is_fit_and_gives_a_table(capfd):
    _, out, _ = in_process(capfd, "new", "fair.py", "--kind=objective")
    assert "fair[share=0.4]" in in_process(capfd, "list", "--plugin=fair.py")[1]
    status, report, _ = in_process(capfd, "check", "fair.py")
    assert (status, report.count("pass")) == (0, 3)
    status, table, _ = in_process(capfd, *out.split("bdris-compare ")[1].split(), *flags(**QUICK))
    assert (status, table.count("2/2")) == (0, 2)
    objective("return link.rates * 1j")
    assert in_process(capfd, "check", "cost.py")[0] == 1


@pytest.mark.slow
def test_a_study_file_sweeps_an_option_with_a_dotted_key():
    Path("study.toml").write_text(
        'objective = "energy-efficiency"\n[sweep]\nobjective.static_w = [1, 2]'
    )
    frame = bc.run_study("study.toml", **QUICK)
    spent = frame["sum_rate"] / frame["objective_value"] - frame["objective.static_w"]
    assert ((spent > 0) & (spent < 10**-0.5 + 1e-9)).all()
    assert "objective.static_w" not in bc.run_study("study.toml", **QUICK, objective="min-rate")
