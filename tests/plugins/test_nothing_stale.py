"""A stored number is reused only where it still holds, and an unfair one is not silent."""

import json
import os
import sqlite3
from contextlib import closing
from importlib import metadata
from pathlib import Path

import numpy as np
import pytest
from support import TINY, plugin

import bdris_compare as bc
from bdris_compare import InputError, load_results, run_study
from bdris_compare.plugins import sources

pytestmark = pytest.mark.slow

QUICK = {"solvers": "mine", "out": "out", "jobs": 1, **TINY}


def rates_across_an_edit(**settings):
    """The edit keeps the file's size and time, so that Python's own cache overlooks it."""
    Path("pkg").mkdir(exist_ok=True)
    Path("pkg/__init__.py").touch()
    for share in ("0.9", "0.1"):
        Path("pkg/sub.py").write_text(f"SHARE = {share}")
        os.utime("pkg/sub.py", (1e9, 1e9))
        yield run_study(**QUICK | settings)["sum_rate"]


def test_an_edit_to_a_submodule_of_a_scripts_solver_is_noticed(monkeypatch, capfd):
    monkeypatch.syspath_prepend(Path.cwd())

    @bc.register("mine")
    class Mine(bc.Solver):
        def solve(self, problem, rng):
            from pkg import sub

            return bc.Solution(np.full((4, 2), sub.SHARE * np.sqrt(problem.power / 8)), np.ones(4))

    before, after = rates_across_an_edit()
    assert (after < before / 2).all()
    run_study(**QUICK)
    assert "2 reused" in capfd.readouterr().err.splitlines()[-1]


@pytest.mark.parametrize(
    ("lookup", "followed"),
    [
        ("__import__('importlib').import_module('pkg.sub').SHARE", True),
        ("__import__('runpy').run_path(Path(__file__).parent / 'pkg/sub.py')['SHARE']", True),
        ("__import__('importlib').import_module('pkg.' + 'bus'[::-1]).SHARE", False),
    ],
)
def test_so_is_one_to_a_module_that_no_import_statement_names(capfd, lookup, followed):
    before, after = rates_across_an_edit(plugins=plugin(mine=f"w *= {lookup}"))
    assert (after < before / 2).all()
    assert ("sub.py ran without a plain import" in capfd.readouterr().err) != followed


def test_a_stored_solve_counts_only_within_the_present_limits(capfd):
    settings = QUICK | {"plugins": plugin(mine=""), "solvers": "mine,mine[pause=0.5]", "trials": 1}
    assert list(run_study(**settings)["status"]) == ["ok", "ok"]
    assert list(run_study(timeout=0.25, **settings)["status"]) == ["ok", "timeout"]
    assert "(1 reused, 1 new)" in capfd.readouterr().err
    assert list(run_study(timeout=30, **settings)["status"]) == ["ok", "ok"]
    assert "(2 reused, 0 new)" in capfd.readouterr().err
    assert run_study(memory_gb=0.001, **settings)["status"][1] == "error"
    assert [load_results("out", run)["status"][1] for run in (1, 2)] == ["ok", "timeout"]


def test_more_workers_than_the_quota_has_cores_are_warned_of_for_as_long_as_their_rows(monkeypatch):
    monkeypatch.setattr("loky.cpu_count", lambda: 1)
    settings = QUICK | {"solvers": "random-phase", "jobs": None}
    assert "inflated" not in bc.format_table(run_study(**settings | {"out": None}))
    for jobs in (2, None):
        assert "2 workers shared 1 core" in bc.format_table(run_study(**settings | {"jobs": jobs}))


def test_a_run_whose_seed_now_gives_other_draws_is_neither_reused_nor_repeated(monkeypatch):
    settings = QUICK | {"solvers": "random-phase"}
    run_study(**settings)
    stored = Path("out/results.csv").read_bytes()
    monkeypatch.setattr(np.random, "default_rng", lambda s: np.random.Generator(np.random.SFC64(s)))
    for again in (lambda: run_study("out/run.json"), lambda: run_study(**settings | {"trials": 3})):
        with pytest.raises(InputError, match="same seed now gives other draws"):
            again()
    assert Path("out/results.csv").read_bytes() == stored


@pytest.mark.parametrize("library", ["numpy", "threadpoolctl"])
def test_reused_rows_from_other_library_versions_are_named(library):
    settings = QUICK | {"plugins": plugin(mine="import threadpoolctl")}
    assert "library" not in bc.format_table(run_study(**settings))
    with closing(sqlite3.connect("out/results.sqlite")) as db, db:
        record = json.loads(db.execute("SELECT record FROM runs").fetchone()[0])
        record["environment"]["packages"][library] = "0.1"
        db.execute("UPDATE runs SET record = ?", (json.dumps(record),))
    notes = json.loads(bc.format_table(run_study(**settings), "json"))["notes"]
    assert f"{library} 0.1 (here {metadata.version(library)})" in notes[0]


def test_a_new_module_of_the_framework_counts_for_reuse(monkeypatch):
    covered = {path.relative_to(sources.FRAMEWORK).as_posix() for path in sources.scoring_files()}
    assert {"harness/exchange.py", "execution/worker.py", "matlab/bdris_compare_serve.m"} <= covered
    assert not any(name.startswith("report/") for name in covered)
    Path("package/new_folder").mkdir(parents=True)
    monkeypatch.setattr(sources, "FRAMEWORK", Path("package"))
    before = sources.framework_digest.__wrapped__()
    Path("package/new_folder/new.py").write_text("x = 1")
    assert sources.framework_digest.__wrapped__() != before


def test_a_helper_whose_name_begins_like_ours_is_the_users():
    Path("bdris_tools.py").write_text("calls = []")
    file = plugin(
        mine="import bdris_tools as tools\ntools.calls.append(1); assert len(tools.calls) == 1"
    )
    assert set(run_study(plugins=file, solvers="mine", jobs=1, **TINY)["status"]) == {"ok"}
