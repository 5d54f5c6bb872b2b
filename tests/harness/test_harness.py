import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import PLUGIN, ROOT, SOLVER, TINY, command, flags, in_process, numbers, plugin

import bdris_compare as bc
from bdris_compare import InputError, run_study

SMALL = {"cells": 4, "groups": 2, "trials": 2}


@pytest.mark.slow
def test_numbers_do_not_depend_on_jobs_order_or_company():
    file = plugin(mine="", legacy="w *= np.random.rand()")
    alone = run_study(plugins=file, solvers="mine,legacy", jobs=1, **SMALL)
    together = run_study(plugins=file, solvers="random-phase,legacy,mine", jobs=2, **SMALL)
    assert len(alone) == 2 * 9 * 2
    assert numbers(alone).equals(numbers(together.query("solver != 'random-phase'")))
    assert alone.query("solver == 'mine'")["sum_rate"].is_unique


@pytest.mark.slow
def test_a_study_agrees_with_a_notebooks_solve():
    row = run_study(solvers="random-phase", **TINY).iloc[0]
    problem = bc.Scenario(cells=4).problem("reflective", "single")
    assert row.sum_rate == bc.evaluate(problem, bc.solve(problem, "random-phase")).sum_rate


@pytest.mark.slow
def test_bad_answers_cost_their_own_rows_and_win_nothing():
    file = plugin(
        honest="",
        raises="raise RuntimeError('no\\ngood')",
        quits="sys.exit(3)",
        nan="w[0, 0] = np.nan",
        shape="w = w.T",
        loud="w *= 10",
        tamper="object.__setattr__(problem, 'power', 100 * problem.power); w *= 10",
    )
    frame = run_study(plugins=file, solvers="honest,raises,quits,nan,shape,loud,tamper", **TINY)
    first = frame.query("trial == 0").set_index("solver")
    assert list(first["status"]) == ["ok", *["error"] * 4, *["infeasible"] * 2]
    assert first.loc["raises", "reason"].startswith("RuntimeError: no good (plugin.py, line ")
    assert "NaN" in first.loc["nan", "reason"]
    assert "2x4" in first.loc["shape", "reason"]
    assert first.loc["tamper", "violation"] == pytest.approx(99)
    marks = {r["solver"]: r["mark"] for r in json.loads(bc.format_table(frame, "json"))["rows"]}
    assert not any(marks.values())  # The honest one has nobody to be compared with.


@pytest.mark.slow
def test_a_solver_is_warmed_up_elsewhere_made_anew_and_given_one_thread():
    twist = (
        "import threadpoolctl\n"
        "assert all(pool['num_threads'] == 1 for pool in threadpoolctl.threadpool_info())\n"
        "assert not hasattr(self, 'used'); object.__setattr__(self, 'used', True)\n"
        "with open('seen', 'a') as seen: print(problem.bs_to_surface[0, 0], file=seen)"
    )
    frame = run_study(plugins=plugin(mine=twist), solvers="mine", jobs=1, **TINY)
    assert set(frame["status"]) == {"ok"}
    warm_up, *timed = map(complex, Path("seen").read_text().split())
    assert timed == [bc.Scenario(cells=4).draw(trial).bs_to_surface[0, 0] for trial in (0, 1)]
    assert warm_up not in timed


@pytest.mark.slow
def test_a_class_from_a_script_without_a_main_guard_runs_on_two_workers():
    run = (
        "import bdris_compare\n"
        + "for _ in 1, 2: bdris_compare.run_study(solvers='mine', jobs=2, out='out', trials=2)"
    )
    Path("notebook.py").write_text(PLUGIN + SOLVER.format(name="mine", number=0, twist="") + run)
    for expected in ("18 solves: 18 ok;", "18 solves: 18 ok (18 reused"):
        done = subprocess.run([sys.executable, "notebook.py"], capture_output=True, text=True)
        assert done.stderr.startswith(expected)


@pytest.mark.slow
def test_a_notebook_class_is_recomputed_when_what_it_reads_changes():
    def define(share):
        @bc.register("cell")
        class Cell(bc.Solver):
            def solve(self, problem, rng):
                return bc.Solution(np.full((4, 2), share * np.sqrt(problem.power / 8)), np.ones(4))

        return run_study(solvers="cell", out="out", **TINY)["sum_rate"]

    assert (define(0.5) < define(1.0)).all()


@pytest.mark.slow
def test_so_it_is_when_a_module_that_it_imports_late_changes(monkeypatch):
    @bc.register("late")
    class Late(bc.Solver):
        def solve(self, problem, rng):
            from late_helper import SHARE

            return bc.Solution(np.full((4, 2), SHARE * np.sqrt(problem.power / 8)), np.ones(4))

    rates = []
    for share in ("0.25", "1.0"):
        Path("late_helper.py").write_text(f"SHARE = {share}")
        monkeypatch.syspath_prepend(Path.cwd())
        rates.append(run_study(solvers="late", out="out", **TINY)["sum_rate"])
    assert (rates[0] < rates[1]).all()


@pytest.mark.slow
def test_an_entry_point_and_a_new_file_in_its_package_register_solvers():
    Path("site/theirs").mkdir(parents=True)
    Path("site/theirs/__init__.py").touch()
    plugin("site/theirs/new_file.py", announced="")
    info = Path("site/theirs-1.0.dist-info")
    info.mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: theirs\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text("[bdris_compare.solvers]\ntheirs = theirs\n")
    environment = {**os.environ, "PYTHONPATH": str(Path("site").resolve())}
    done = command("table", *flags(solvers="announced", jobs=2, out="out", **TINY), env=environment)
    assert done.returncode == 0, done.stderr
    assert list(pd.read_csv("out/results.csv")["status"]) == ["ok", "ok"]


@pytest.mark.slow
def test_the_example_joins_the_table_with_its_options(capfd):
    arguments = flags(solvers="strongest-user,strongest-user[rounds=1],random-phase", **SMALL)
    status, out, _ = in_process(
        capfd, "table", "--plugin", ROOT / "examples/my_solver.py", *arguments
    )
    assert status == 0
    assert out.count("strongest-user[rounds=1]") == 9
    assert max(map(len, out.splitlines())) <= 100


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("--groups 5", "--groups 5 does not divide --cells 32; use 1, 2, 4, 8, 16 or 32"),
        ("--solvers sdq", "unknown solver 'sdq'; use circuit-search, golden-section, joint-lbfgs"),
        ("--solvers sdr,sdr", "duplicate solver 'sdr'"),
        ("--solvers sdr[sample=3]", "no option 'sample'"),
        ("--solvers sdr[samples=many]", "samples of 'sdr' should be a valid integer"),
        ("--solvers sdr[samples=0]", "samples must be positive"),
        ("--solvers sdr[", "cannot read the solver"),
        ("--solvers ,", "no solvers"),
        ("--modes hybird", "nearest: hybrid"),
        ("--cels 4", "--cells"),
        ("--trials 0", "--trials should be greater than or equal to 1"),
        ("--power-dbm nan", "--power-dbm should be a finite number"),
        ("--cells 100000000", "limit of 16384"),
        ("--trials 1000000", "solves is past the limit"),
        ("--weights 1,2", "--weights has 2 values"),
        ("--groups 2 --group-size 4", "keep one"),
        ("--jobs 0", "--jobs"),
        ("--modes hybrid --transmissive-users 0", "no transmissive users"),
        ("--variables G=a", "pass --channels too"),
        ("--channels missing.mat", "cannot read missing.mat"),
        ("--plugin missing.py", "not a file"),
        ("--plugin twin.py", "duplicate solver name 'sdr'"),
        ("--plugin broken.py", "(line 2): ModuleNotFoundError"),
        ("--plugin empty.py", "registers no solver"),
    ],
)
def test_bad_input_gets_one_line_before_any_work(capfd, arguments, cause):
    plugin("twin.py", sdr="")
    Path("broken.py").write_text("\nimport nothing_of_the_kind")
    Path("empty.py").touch()
    status, out, err = in_process(capfd, "table", "--out", "out", *arguments.split())
    assert (status, out, len(err.splitlines())) == (2, "", 1)
    assert cause in err
    assert not Path("out").exists()


@pytest.mark.slow
def test_a_plugin_gets_its_own_helper_or_is_refused():
    files = {}
    for name, share in (("weak", 0.1), ("strong", 1.0)):
        Path(name).mkdir()
        Path(name, "util.py").write_text(f"SHARE = {share}")
        files[name] = plugin(f"{name}/solver.py", **{name: "import util; w *= util.SHARE"})
    weak, strong = (run_study(plugins=f, solvers=n, **TINY)["sum_rate"] for n, f in files.items())
    assert strong.mean() > 10 * weak.mean()
    with pytest.raises(InputError, match=r"each import a different util\.py"):
        run_study(plugins=list(files.values()), solvers="weak,strong", **TINY)


def test_a_copied_class_that_kept_its_name_is_a_duplicate():
    Path("twice.py").write_text(PLUGIN + 2 * SOLVER.format(name="mine", number=0, twist=""))
    with pytest.raises(InputError, match="duplicate solver name 'mine'"):
        bc.load_plugin("twice.py")


@pytest.mark.slow
@pytest.mark.parametrize("argument", ["--help", "list"])
def test_help_and_list_import_nothing_heavy(argument):
    done = command(argument, env={**os.environ, "PYTHONPROFILEIMPORTTIME": "1"})
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "click" in imported
    assert not imported & {"cvxpy", "numba", "seaborn", "matplotlib", "pandas", "scipy"}


@pytest.mark.slow
def test_a_study_is_planned_without_the_imports_that_its_workers_would_wait_for():
    done = command("table", "--cells=0", env={**os.environ, "PYTHONPROFILEIMPORTTIME": "1"})
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "bdris_compare.harness.preparation" in imported
    assert not imported & {"pandas", "scipy.special"}


def test_list_shows_options_and_cases(capfd):
    _, out, _ = in_process(capfd, "list", "--plugin", plugin(mine=""))
    entries = {entry.split()[0]: entry for entry in out.split("\n\n")}
    assert "pause=0.0" in entries["mine"]
    assert "all nine" in entries["sdr"]
    assert "hybrid × single" in entries["golden-section"]


@pytest.mark.slow
def test_a_users_solver_declines_reciprocity_and_stays_out_of_the_table():
    frame = run_study(plugins=plugin(mine=""), solvers="mine,random-phase", reciprocal=True, **TINY)
    table = bc.format_table(frame)
    assert "reciprocal surface" in " ".join(table.split("\n\n")[0].split())
    assert [line for line in table.splitlines() if "mine" in line] == [
        "mine is left out: does not support reciprocal surfaces."
    ]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("declaration", "accepted"),
    [
        ({}, False),
        ({"understands": {"graph"}}, False),
        ({"understands": {"reciprocal"}}, True),
        ({"supports_reciprocal": True}, True),
    ],
)
def test_a_solver_gets_only_the_kinds_of_problem_that_it_understands(declaration, accepted):
    methods = {"solve": lambda self, problem, rng: bc.Solution(np.zeros((4, 2)), np.ones(4))}
    bc.register("mine")(type("Mine", (bc.Solver,), methods | declaration))
    frame = run_study(solvers="mine", reciprocal=True, **TINY)
    assert set(frame["status"]) == {"ok" if accepted else "unsupported"}


def test_a_misspelled_word_in_understands_is_named():
    body = {"solve": lambda *_: None, "understands": {"multiantenna"}}
    with pytest.raises(InputError, match=r"'mine'.*nearest: multi-antenna"):
        bc.register("mine")(type("Mine", (bc.Solver,), body))
