"""JAX compiles for us, and the user's own use of it is left as it was."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from support import CASE_FILES, TINY, plugin

import bdris_compare as bc
from bdris_compare.execution import sandbox
from bdris_compare.optim.systems import replay

pytestmark = pytest.mark.slow

IN_A_USERS_PROGRAM = """
import os, jax, bdris_compare as bc
before = dict(os.environ), dict(jax.config.values)
bc.solve(bc.Scenario(cells=2, system="coupled-phases").problem("hybrid", "single"), "joint-lbfgs")
assert (dict(os.environ), dict(jax.config.values)) == before
jax.config.update("jax_num_cpu_devices", 3)  # It is refused once JAX has been started.
print(len(jax.devices("cpu")), jax.numpy.ones(1).dtype)
"""


def test_a_solve_leaves_no_setting_in_the_users_program():
    done = subprocess.run([sys.executable, "-c", IN_A_USERS_PROGRAM], capture_output=True)
    assert done.stdout.split() == [b"3", b"float32"], done.stderr


@pytest.mark.skipif(sys.platform != "linux", reason="the solver counts its threads in /proc")
def test_a_users_jax_has_one_thread_though_it_comes_first():
    frame = bc.run_study(
        plugins=[CASE_FILES / "jax_threads.py", CASE_FILES / "complex_sign.py"],
        system="by-abs",
        solvers="mine-jax",
        architectures="single",
        cells=2,
        trials=1,
    )
    assert json.loads(frame["diagnostics"][0]) == {"xla_threads": 1, "forced_cpu": 0}


def test_a_damaged_program_in_the_cache_is_compiled_again(monkeypatch, tmp_path):
    monkeypatch.setitem(os.environ, "BDRIS_COMPARE_CACHE", str(tmp_path))
    problem = bc.Scenario(cells=2, system="coupled-phases").problem("hybrid", "single")

    def solved_anew():
        monkeypatch.setattr(replay, "_programs", {})
        return bc.evaluate(problem, bc.solve(problem, "joint-lbfgs")).sum_rate

    value = solved_anew()
    (path,) = Path("bdris-jax").iterdir()
    whole = path.read_bytes()
    assert (solved_anew(), path.read_bytes()) == (value, whole)
    damaged = bytearray(whole)
    damaged[len(whole) // 2] ^= 1
    path.write_bytes(damaged)
    assert solved_anew() == value
    assert path.read_bytes() != damaged


class Capacity(bc.Objective):
    def value(self, link):
        gram = link.channel @ link.channel.conj().T
        return float(np.linalg.slogdet(np.eye(2) + 1e9 * gram)[1])


@pytest.mark.parametrize(("antennas", "is_traced"), [(2, False), (32, True)])
def test_the_record_names_jax_wherever_it_chose_the_method(antennas, is_traced):
    bc.register("capacity")(Capacity)
    settings = TINY | {"antennas": antennas, "trials": 1, "objective": "capacity"}
    bc.run_study(solvers="fixed-surface", out="out", **settings)
    packages = json.loads(Path("out/run.json").read_text())["environment"]["packages"]
    assert ({"jax", "jaxlib"} <= packages.keys()) == is_traced


def test_a_slow_warm_up_shows_progress(capfd, monkeypatch):
    monkeypatch.setattr(sandbox, "PATIENCE_SECONDS", 0.05)
    bc.run_study(plugins=plugin(mine=""), solvers="mine[pause=0.5]", **TINY | {"trials": 1})
    assert "warming up mine for reflective single with one untimed solve" in capfd.readouterr().err
