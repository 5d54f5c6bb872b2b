"""Plugins with the habits of published code run as they are, and give the same rows every time."""

import random
import shutil
from pathlib import Path

import numpy as np
import pytest
from support import CASE_FILES, PLUGIN, ROOT, TINY, command, flags, needs_octave, numbers, plugin

import bdris_compare as bc
from bdris_compare.execution.tracking import usage

pytestmark = pytest.mark.slow

QUICK = TINY | {"jobs": 1, "timeout": 60}


def case(name):
    return shutil.copy(CASE_FILES / name, name)


@pytest.mark.parametrize("start", ["multiprocessing", 'multiprocessing.get_context("spawn")'])
def test_a_solver_may_use_a_process_pool(start):
    file = Path(case("pool_solver.py"))
    file.write_text(file.read_text().replace("multiprocessing.Pool", f"{start}.Pool"))
    done = command("table", "--plugin", file, "--solvers=pooled", *flags(**QUICK | {"trials": 1}))
    assert "1 solve: 1 ok" in done.stderr


def test_the_locks_in_numbas_cache_are_nobodys_data(monkeypatch):

    names = [
        "nb/bdris_compare.optim.ascent.lbfgs.advance.lock",
        "Library/Caches/x/y",
        "weights.bin",
    ]
    for name in names:
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).touch()
    monkeypatch.setattr(usage, "_written", set())
    with usage.noted_in(opened := set()):
        for name in names:
            Path(name).read_bytes()
    assert [Path(path).name for path in opened] == ["weights.bin"]


@needs_octave
def test_training_on_a_matlab_model_is_reused(capfd):
    files = [case("learn.py"), shutil.copy(ROOT / "examples/channels/disc.m", ".")]
    for _ in range(2):
        bc.run_study(
            **QUICK, plugins=files, solvers="learn", fading="disc", training_draws=3, out="o"
        )
    said = capfd.readouterr().err
    assert (said.count("training 1 of 1"), "2 reused" in said, "not be reused" in said) == (
        1,
        True,
        False,
    )


def test_a_model_that_draws_from_the_global_generators_is_seeded_for_each_draw():
    frame = bc.run_study(
        **QUICK, plugins=case("legacy_random.py"), fading="legacy", solvers="wmmse"
    )
    scenario = bc.Scenario(cells=4, fading="legacy")
    np.random.seed(1), random.seed(1)
    problems = [scenario.problem("reflective", "single", scenario.draw(t)) for t in (1, 0)]
    assert list(frame["upper_bound"]) == [bc.upper_bound(p) for p in reversed(problems)]
    assert frame["upper_bound"].nunique() == 2
    # The caller's own random numbers are left alone.
    assert np.random.rand() == np.random.RandomState(1).rand()
    assert random.random() == random.Random(1).random()
    rng = np.random.default_rng(0)
    assert scenario.draw(rng).reflective[0, 0] != scenario.draw(rng).reflective[0, 0]


def test_a_cvxpy_program_that_is_kept_gives_the_same_rows_when_a_run_is_resumed():
    settings = QUICK | {"plugins": case("kept_problem.py"), "solvers": "kept", "cells": 8}
    whole = bc.run_study(**settings | {"trials": 4})
    bc.run_study(**settings, out="out")
    assert numbers(bc.run_study(**settings | {"trials": 4}, out="out")).equals(numbers(whole))
    findings = {finding.point: finding.verdict for finding in bc.check_solver("kept")}
    assert findings["repeatable"] == "pass"


def test_so_do_other_things_that_keep_a_state():
    kept = """
import collections, random, types
import cvxpy as cp
OLD, PLAIN, QUEUE = np.random.RandomState(0), random.Random(0), collections.deque()
SPACE, X = types.SimpleNamespace(calls=0), cp.Variable()
def counter(calls=0):
    def count():
        nonlocal calls
        return (calls := calls + 1)
    return count
count = counter()
"""
    twist = (
        "assert OLD.rand() == np.random.RandomState(0).rand()\n"
        "assert PLAIN.random() == random.Random(0).random()\n"
        "assert (len(QUEUE), SPACE.calls, X.value, count()) == (0, 0, None, 1)\n"
        "QUEUE.append(1); SPACE.calls = X.value = 1"
    )
    file = Path(plugin(mine=twist))
    file.write_text(file.read_text().replace(PLUGIN, PLUGIN + kept))
    assert set(bc.run_study(**QUICK, plugins=file, solvers="mine")["status"]) == {"ok"}


@needs_octave
def test_a_matlab_function_that_fading_names_is_a_channel_model():
    settings = QUICK | {"plugins": case("own_names.m"), "solvers": "wmmse"}
    frame = bc.run_study(**settings, sweep={"fading": ["own_names", "rayleigh"]}, out="out")
    assert (set(frame["solver"]), list(frame["status"])) == ({"wmmse"}, ["ok"] * 4)
    assert numbers(bc.run_study("out/run.json", jobs=1)).equals(numbers(frame))


@needs_octave
def test_a_matlab_model_that_seeds_itself_is_told_which_call_to_remove(capfd):
    bc.run_study(**QUICK, plugins=case("own_seed.m"), fading="own_seed", solvers="wmmse")
    assert "too narrow; remove the call to rng" in capfd.readouterr().err


def test_the_precoder_of_one_stream_may_be_a_vector():
    settings = QUICK | {"plugins": case("one_user_vector.py"), "solvers": "vector"}
    frame = bc.run_study(**settings, reflective_users=1, save_solutions="saved", repair=True)
    problem = bc.Scenario(cells=4, reflective_users=1).problem("reflective", "single")
    gain = np.sum(abs(problem.surface_to_users.conj().T @ problem.bs_to_surface) ** 2)
    assert frame["sum_rate"][0] == pytest.approx(np.log2(1 + gain * problem.power / 1e-11))
    again = bc.run_study(**settings, reflective_users=1, solutions="saved/vector.mat")
    assert list(again["sum_rate"][2:]) == list(frame["sum_rate"])
    assert "must be NxK" in bc.run_study(**settings)["reason"][0]
