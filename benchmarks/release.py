"""This version beside the last release, which is installed from the repository's history."""

import compileall
import functools
import itertools
import json
import os
import shutil
import subprocess
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path

import pandas as pd
from measuring import header, in_turns, row

import bdris_compare as bc

RELEASE = "532a236"
HERE = Path(__file__).resolve().parent
SCRATCH = tempfile.TemporaryDirectory()
CASES = list(
    itertools.product(("reflective", "transmissive", "hybrid"), ("single", "group", "full"))
)
DRAWS = {"joint-lbfgs": 100, "manifold-cg": 20, "sdr": 10}
SYSTEMS = dict.fromkeys(["wideband", "stacked", "interference", "active", "sectors"], "reflective")
SYSTEMS |= dict.fromkeys(["coupled-phases", "mode-switching", "time-switching"], "hybrid")


@functools.cache
def environments() -> dict[str, dict[str, str]]:
    """Under the first, Python imports the release, with this environment's libraries."""
    archive, site = Path(SCRATCH.name, "release.tar"), Path(SCRATCH.name, "site")
    git = ["git", "archive", "--prefix=release/", "-o", archive, RELEASE]
    subprocess.run(git, cwd=HERE.parent, check=True)
    pip = [sys.executable, "-m", "pip", "install", "--no-deps", "--target", site, archive]
    subprocess.run(pip, check=True, capture_output=True)
    # As pip has just done for the release. PYTHONDONTWRITEBYTECODE would leave it undone.
    for package in ("bdris_compare", "algorithms", "baselines"):
        compileall.compile_dir(HERE.parent / package, quiet=1)
    return {"release": {**os.environ, "PYTHONPATH": str(site)}, "now": dict(os.environ)}


def solvers() -> None:
    _side_by_side("solver", {name: (name, {}, CASES, draws) for name, draws in DRAWS.items()})


def systems() -> None:
    """Run joint-lbfgs on each built-in system, in its last mode."""
    tasks = {}
    for name in SYSTEMS:
        system = bc.Scenario(system=name).problem(SYSTEMS[name], "single").system
        cases = [(SYSTEMS[name], architecture) for architecture in system.architectures]
        tasks[name] = "joint-lbfgs", {"system": name, "power_dbm": 10}, cases, 5
    _side_by_side("system", tasks)


def _side_by_side(heading: str, tasks: dict[str, tuple[str, dict, list, int]]) -> None:
    """The versions take turns, draw by draw, so that a drift of the machine slows both."""
    header(heading, "ms a draw", "speed-up", "mean rate", "worst case")
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "cwd": SCRATCH.name}
    with ExitStack() as stack:
        versions = [
            stack.enter_context(
                subprocess.Popen([sys.executable, HERE / "solves.py"], env=env, **pipes)
            )
            for env in environments().values()
        ]
        for name, (solver, settings, cases, draws) in tasks.items():
            rows = [[], []]
            for trial in range(draws + 1):
                for version, own in zip(versions, rows, strict=True):
                    request = json.dumps([solver, settings, cases, trial])
                    print(request, file=version.stdin, flush=True)
                    found = json.loads(version.stdout.readline())
                    own += found if trial else []  # The first draw compiles.
            then, now = (pd.DataFrame(own, columns=["case", "rate", "seconds"]) for own in rows)
            shares = now.groupby("case")["rate"].mean() / then.groupby("case")["rate"].mean()
            row(
                name,
                " → ".join(f"{1e3 * own['seconds'].sum() / draws:,.0f}" for own in (then, now)),
                f"{then['seconds'].sum() / now['seconds'].sum():.2f}",
                f"{now['rate'].mean() / then['rate'].mean():.3%}",
                f"{shares.min():.2%}",
            )


def report() -> None:
    """Of ten draws of the study `power`, stored by the release."""
    out, study = Path(SCRATCH.name, "power"), [sys.executable, "-m", "bdris_compare.study"]
    quiet = {"cwd": SCRATCH.name, "capture_output": True, "check": True}
    solving = ["table", "--sweep=fading=rayleigh,rician", "--sweep=power_dbm=0:2.5:10"]
    solving += ["--solvers=manifold-cg,joint-lbfgs", f"--out={out}"]
    subprocess.run([*study, *solving], env=environments()["release"], **quiet)
    commands = []
    for version, environment in environments().items():
        copy = shutil.copytree(out, f"{out}-{version}")
        commands.append(([*study, "report", copy], {"cwd": SCRATCH.name, "env": environment}))
    _shares("report", in_turns(commands, seconds=[2, 2]))


def command(*arguments: str) -> None:
    """A first run: nothing is compiled yet."""
    commands = []
    for environment in environments().values():
        cache, out = (tempfile.mkdtemp(dir=SCRATCH.name) for _ in range(2))
        words = [sys.executable, "-m", "bdris_compare.study", *arguments, "--out", out]
        commands.append(
            (words, {"cwd": SCRATCH.name, "env": environment | {"NUMBA_CACHE_DIR": cache}})
        )
    _shares(" ".join(arguments), in_turns(commands, seconds=[3, 3]))


def loop() -> None:
    """The second `table` with the starter solver, after an edit."""
    study, commands = [sys.executable, "-m", "bdris_compare.study"], []
    for environment in environments().values():
        folder = Path(tempfile.mkdtemp(dir=SCRATCH.name))
        where = {
            "cwd": folder,
            "env": environment | {"BDRIS_COMPARE_CACHE": str(folder / ".cache")},
        }
        commands.append(([*study, "table", "--plugin", "mine.py"], where))
        for words in ([*study, "new", "mine.py"], commands[-1][0]):
            subprocess.run(words, capture_output=True, check=True, **where)
        with (folder / "mine.py").open("a") as file:
            file.write("# An edit.\n")
    _shares("table --plugin mine.py, again", in_turns(commands, seconds=[1, 1]))


def _shares(label: str, times: list[float]) -> None:
    header("command", "release", "now", "share")
    row(
        label,
        *(f"{seconds:.1f} s" for seconds in times),
        f"{times[1] / times[0]:.2f}",
    )
