"""Users with several antennas, and circuits, beside their yardsticks on fresh draws."""

import io
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from measuring import header, row, timed

import bdris_compare as bc
from bdris_compare.optim.ascent.goals import RateGoal
from bdris_compare.optim.ascent.joint_ascent import JointAscent, Start
from bdris_compare.optim.circuit.components import Components

SEED, DRAWS = 17320, 5
FOUR = bc.Scenario(reflective_users=4, transmissive_users=0, power_dbm=10)


def yardstick(
    name: str, keys: list[str], column: str = "sum_rate"
) -> Iterator[tuple[tuple, float, float]]:
    """For each of its rows, the mean value and time."""
    with tempfile.TemporaryDirectory() as folder:
        (path,) = bc.export_draws(
            Path(folder, "draws.mat"),
            **FOUR.model_dump(exclude_defaults=True),
            seed=SEED,
            trials=DRAWS,
        )
        text = subprocess.check_output([sys.executable, Path(__file__).with_name(name), path])
    for key, own in pd.read_csv(io.BytesIO(text)).groupby(keys, sort=False):
        yield key, own[column].mean(), own["runtime_s"].mean()


def measured(
    scenario: bc.Scenario, architecture: str, solver: str, drawn: bc.Scenario = FOUR
) -> tuple[float, float]:
    problems = [
        scenario.problem("reflective", architecture, drawn.draw(t, SEED)) for t in range(DRAWS)
    ]
    bc.solve(problems[0], solver)  # Compiles.
    seconds, solutions = zip(*(timed(bc.solve, p, solver) for p in problems), strict=True)
    scores = list(map(bc.evaluate, problems, solutions))
    assert all(score.violation < 1e-6 for score in scores)
    return np.mean([score.objective_value for score in scores]), np.mean(seconds)


def mimo() -> None:
    header(
        "R",
        "architecture",
        "joint-lbfgs: of the yardstick's rate",
        "times as fast",
        "wmmse: of joint-lbfgs",
    )
    for (each, architecture), rate, seconds in yardstick(
        "yardstick_mimo.py", ["user_antennas", "architecture"]
    ):
        scenario = FOUR.replace(user_antennas=each)
        own, other = (measured(scenario, architecture, s) for s in ("joint-lbfgs", "wmmse"))
        row(
            each,
            architecture,
            f"{own[0] / rate:.2%}",
            f"{seconds / own[1]:.0f}",
            f"{other[0] / own[0]:.1%}",
        )
    print()
    header(
        "16×16 link, M=128, direct link, reciprocal", "bit/s/Hz a stream", "time", "wmmse: of that"
    )
    link = FOUR.replace(cells=128, antennas=16, user_antennas=16, reflective_users=1, power_dbm=35)
    for architecture in bc.Architecture:
        problem = link.replace(direct_link=True, reciprocal=True).problem(
            "reflective", architecture
        )
        seconds, solution = timed(bc.solve, problem, "joint-lbfgs")
        own, other = (
            bc.evaluate(problem, s).sum_rate for s in (solution, bc.solve(problem, "wmmse"))
        )
        row(architecture, f"{own / 16:.1f}", f"{seconds:.2f} s", f"{other / own:.1%}")


def circuits() -> None:
    header("circuit", "loss (ohm)", "bits", "of the yardstick's rate", "s", "the yardstick's s")
    totals = np.zeros(2)
    for (kind, width, ohm, bits), rate, seconds in yardstick(
        "yardstick_circuit.py", ["architecture", "width", "loss_ohm", "bits"]
    ):
        name = f"{kind}:{width}" if kind in ("band", "stem") else kind
        own = measured(
            FOUR.replace(loss_ohm=ohm, bits=bits, reciprocal=True), name, "circuit-search"
        )
        totals += own[1], seconds
        row(name, ohm, bits, f"{own[0] / rate:.2%}", f"{own[1]:.2f}", f"{seconds:.2f}")
    row("all", "", "", "", *(f"{total:.1f}" for total in totals))
    print()
    header("band:3, M", "µs an iteration of eight starts", "a whole solve")
    for cells in (32, 64, 128, 256, 320):
        problem, rng = (
            FOUR.replace(cells=cells).problem("reflective", "band:3"),
            np.random.default_rng(0),
        )
        ascent = JointAscent(RateGoal(problem), Components(problem), 8)
        points = np.concatenate([np.ones((8, ascent.first)), ascent.surface.random(rng, 8)], axis=1)
        starts = [Start(point) for point in points]
        each = timed(ascent.run, starts, 200, 0)[0] / starts[0].ticks
        row(cells, f"{1e6 * each:.0f}", f"{timed(bc.solve, problem, 'circuit-search')[0]:.1f} s")
