"""Helpers that several test files share."""

import itertools
import shutil
import subprocess
import sys
import textwrap
import time
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import strategies as st

from bdris_compare import Architecture, Mode, Objective, Scenario, register
from bdris_compare.plugins import registry
from bdris_compare.study.cli import main

DATA = Path(__file__).parent / "data"
CASE_FILES = DATA / "cases"
ROOT = Path(__file__).parents[1]
CASES = list(itertools.product(Mode, Architecture))
COMMAND = [sys.executable, "-m", "bdris_compare.study"]
TINY = {"cells": 4, "groups": 2, "modes": "reflective", "architectures": "single", "trials": 2}

needs_octave = pytest.mark.skipif(not shutil.which("octave"), reason="Octave is not installed")

PLUGIN = """\
import ctypes, os, sys, time
from dataclasses import dataclass
from pathlib import Path
import numpy as np
from bdris_compare import Solution, Solver, register
"""
SOLVER = '''
@register({name!r})
@dataclass(frozen=True)
class Solver{number}(Solver):
    """Identity surface with a random precoder."""

    pause: float = 0.0

    def solve(self, problem, rng):
        time.sleep(self.pause)
        share = {{"reflective": 1.0, "transmissive": 0.0, "hybrid": 0.5}}[problem.case.mode]
        w = rng.standard_normal((problem.antennas, problem.users))
        w *= np.sqrt(problem.power) / np.linalg.norm(w)
        phi_r = np.sqrt(share) * np.eye(problem.cells)
        phi_t = np.sqrt(1 - share) * np.eye(problem.cells)
{twist}
        return Solution(w, phi_r, phi_t)
'''


def plugin(path="plugin.py", **twists):
    """Write a file with a feasible solver for each name, changed by that name's lines of code."""
    solvers = [
        SOLVER.format(name=name, number=number, twist=textwrap.indent(twist, " " * 8))
        for number, (name, twist) in enumerate(twists.items())
    ]
    Path(path).write_text(PLUGIN + "".join(solvers), encoding="utf-8")
    return str(path)


def objective(value, margins=None, **attributes):
    """Register an objective made of these functions of a link. Returns its name."""
    body = {"value": lambda _, link: value(link), **attributes}
    if margins:
        body["margins"] = lambda _, link: margins(link)
    register("mine")(type("Mine", (Objective,), body))
    return "mine"


def private_registry(patch):
    registry.discover()
    for catalogue in registry.CATALOGUES:
        patch.setattr(catalogue, "classes", dict(catalogue.classes))


def drawings(frame):
    """Each figure of a report, by its name."""
    from bdris_compare.report.figures.rendering import plots_of
    from bdris_compare.report.figures.style import publication_style

    with publication_style():
        return {plot.name: plot.draw() for plot in plots_of(frame)}


def flags(**settings):
    return [f"--{key.replace('_', '-')}={value}" for key, value in settings.items()]


def command(*arguments, **options):
    """Run the command line in a process of its own."""
    return subprocess.run(
        [*COMMAND, *map(str, arguments)], capture_output=True, text=True, timeout=300, **options
    )


def in_process(capfd, *arguments):
    """Run the command line here, which is quicker. Returns its status, stdout and stderr."""
    with pytest.MonkeyPatch.context() as patch, pytest.raises(SystemExit) as stopped:  # noqa: PT012
        patch.setattr(sys, "argv", ["bdris-compare", *map(str, arguments)])
        main()
    return stopped.value.code or 0, *capfd.readouterr()


def numbers(frame):
    """The rows without what may differ between runs."""
    kept = ["solver", "mode", "architecture", "point", "trial", "status", "sum_rate", "violation"]
    return pd.DataFrame(frame[kept].to_dict("list")).sort_values(kept[:5], ignore_index=True)


def until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "the awaited state never came"
        time.sleep(0.05)


@st.composite
def problems(draw, reciprocal=False, **more):
    """Small problems of every case and shape, and with one of the values in each of `more`."""
    groups, size = draw(st.integers(1, 3)), draw(st.integers(1, 7))
    front, back = draw(st.integers(1, 3)), draw(st.integers(1, 3))

    def each(values):
        return draw(st.lists(st.sampled_from(values), min_size=front + back, max_size=front + back))

    scenario = Scenario(
        cells=groups * size,
        groups=groups,
        antennas=draw(st.integers(1, 4)),
        reflective_users=front,
        transmissive_users=back,
        power_dbm=draw(st.sampled_from([-5, 10, 35])),
        noise_dbm=each([-80, -74]),
        weights=each([1, 0.5, 3]) if draw(st.booleans()) else 1,
        fading=draw(st.sampled_from(["rayleigh", "rician"])),
        direct_link=draw(st.booleans()),
        reciprocal=reciprocal,
        **{key: draw(st.sampled_from(values)) for key, values in more.items()},
    )
    return scenario.problem(*draw(st.sampled_from(CASES)), scenario.draw(draw(st.integers(0, 999))))


def problems_of_every_objective():
    more = {"user_antennas": [1, 2, 3], "objective": ["sum-rate", "received-power", "channel-gain"]}
    return st.booleans().flatmap(lambda reciprocal: problems(reciprocal, **more))


@st.composite
def circuits(draw, **choices):
    """Small reflective circuits, with any mix of graph, loss, levels and coupling."""
    choices = {
        "cells": [2, 6, 12],
        "antennas": [1, 3],
        "reflective_users": [1, 2],
        "user_antennas": [1, 1, 2],
        "objective": ["sum-rate", "sum-rate", "received-power", "channel-gain"],
        "power_dbm": [10, 30],
        "direct_link": [False, True],
        "loss_ohm": [0, 4],
        "bits": [0, 0, 1, 2],
        "spacing": [None, None, 0.3],
        "architecture": ["single", "group", "full", "forest", "tree", "band:2", "stem:1", "stem:3"],
    } | choices
    settings = {key: draw(st.sampled_from(values)) for key, values in choices.items()}
    architecture = settings.pop("architecture")
    scenario = Scenario(groups=2, reciprocal=True, **settings)
    return scenario.problem("reflective", architecture, scenario.draw(draw(st.integers(0, 999))))
