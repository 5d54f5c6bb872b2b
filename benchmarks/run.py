"""Every measurement of docs/performance.md: `python benchmarks/run.py [PART ...]`."""

import importlib
import os
import sys

os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1", MKL_NUM_THREADS="1", NPROC="1")

import bounds
import extensions
import hard_cases
import harness
import objectives
import release
import scale
import speed

from bdris_compare.execution.machine import environment

PARTS = {
    "speed": speed.against_the_yardstick,
    "hard": hard_cases.shares,
    "scale": scale.growth,
    "large": scale.large_systems,
    "gaps": bounds.gaps,
    "low-rank": bounds.low_rank,
    "mimo": extensions.mimo,
    "circuits": extensions.circuits,
    "objectives": objectives.against_the_yardstick,
    "objectives-scale": objectives.growth,
    "systems": lambda: importlib.import_module("systems").against_the_yardstick(),
    "systems-scale": lambda: importlib.import_module("systems").growth(),
    "release": release.solvers,
    "release-systems": release.systems,
    "table": lambda: release.command("table"),
    "loop": release.loop,
    "report": release.report,
    "jobs": harness.two_workers,
    "overhead": harness.overhead,
}


def main() -> None:
    chosen = sys.argv[1:] or list(PARTS)
    if not set(chosen) <= set(PARTS):
        sys.exit(f"the parts are {', '.join(PARTS)}")
    print(environment(None))
    for name in chosen:
        print(f"\n## {name}\n")
        PARTS[name]()
        sys.stdout.flush()


if __name__ == "__main__":
    main()
