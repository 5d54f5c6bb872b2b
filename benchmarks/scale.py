"""Growth of time and memory with the number of cells."""

import tracemalloc
from collections.abc import Callable
from typing import Any

import numpy as np
from measuring import header, row, table_command, timed

import bdris_compare as bc

FIXED_WORK = {
    "joint-lbfgs": "joint-lbfgs[starts=1,max_iterations=40,tolerance=1e-300]",
    "manifold-cg": "manifold-cg[starts=1,max_iterations=40,tolerance=1e-300]",
    "golden-section": "golden-section[starts=1,max_iterations=40,tolerance=1e-300]",
}


def fastest(function: Callable[..., Any], *arguments: Any) -> float:
    return min(timed(function, *arguments)[0] for _ in range(5))


def peak_kb(function: Callable[..., Any], *arguments: Any) -> float:
    tracemalloc.start()
    function(*arguments)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e3


def growth() -> None:
    header("hybrid, M = 128 → 1280", "solver", "ms an iteration", "peak kB", "ms to score")
    for architecture, label in (("single", "single-connected"), ("group", "groups of 4")):
        for name, solver in list(FIXED_WORK.items())[: 3 if architecture == "single" else 2]:
            figures = []
            for cells in (128, 1280):
                problem = bc.Scenario(cells=cells, group_size=4).problem("hybrid", architecture)
                solution = bc.solve(problem, solver)
                step = 1e3 * fastest(bc.solve, problem, solver) / (len(solution.history) - 1)
                scoring = 1e3 * fastest(bc.evaluate, problem, solution)
                figures.append((step, peak_kb(bc.solve, problem, solver), scoring))
            pairs = zip(*figures, (".3f", ".0f", ".2f"), strict=True)
            row(label, name, *(f"{a:{spec}} → {b:{spec}} (×{b / a:.1f})" for a, b, spec in pairs))


def large_systems() -> None:
    header("measurement", "figure")
    problem = bc.Scenario(cells=1024).problem("hybrid", "full")
    for name in ("joint-lbfgs", "manifold-cg"):
        row(f"{name}, hybrid full, M=1024", f"{1e3 * fastest(bc.solve, problem, name):.0f} ms")
    writing = fastest(np.full, (2048, 1024), 1j)
    row("filling a complex array of that answer's size", f"{1e3 * writing:.0f} ms")
    for label, sizes in {
        "M=1280, groups of 4": "--cells 1280 --group-size 4",
        "M=256, N=K=16": "--cells 256 --antennas 16 --reflective-users 8 --transmissive-users 8",
    }.items():
        usage = table_command(*sizes.split(), "--trials", 1)
        row(
            f"`table`, one draw of {label}",
            f"{usage.seconds:.0f} s, {usage.worker_mb:.0f} MB a worker",
        )
