"""Sum-rate and time against the yardstick, on the reference draws and on fresh ones."""

import itertools
from pathlib import Path

import numpy as np
import pandas as pd
import yardstick
from measuring import header, row, timed

import bdris_compare as bc

DATA = Path(__file__).parents[1] / "tests" / "data"
CASES = list(itertools.product(bc.Mode, bc.Architecture))
FRESH_SEED = 2718


def measure(scenario: bc.Scenario, draws: list[bc.Channels], solvers: list[str]) -> pd.DataFrame:
    """The solvers and the yardstick take turns on each problem, so that load slows all alike.

    Each has its own generator, so that a change in one does not move the starts of another.
    """
    rngs, rows = {name: np.random.default_rng(0) for name in ["yardstick", *solvers]}, []
    scale = 10 ** ((scenario.power_dbm - scenario.noise_dbm[0]) / 20)
    for (trial, draw), case in itertools.product([(-1, draws[0]), *enumerate(draws)], CASES):
        problem = scenario.problem(*case, draw)
        links = draw.bs_to_surface * scale, draw.reflective, draw.transmissive
        if trial >= 0:
            g, h = yardstick.grouped(*links, case[0], problem.groups)
            found = timed(yardstick.best_of, g, h, 8, rngs["yardstick"])
            rows.append(("yardstick", *case, trial, *found))
        for name in solvers:
            if name != "golden-section" or case[1] == "single":
                seconds, solution = timed(bc.solve, problem, name, rngs[name])
                rows.append((name, *case, trial, seconds, bc.evaluate(problem, solution).sum_rate))
    columns = ["solver", "mode", "architecture", "trial", "seconds", "rate"]
    return pd.DataFrame(rows, columns=columns).query("trial >= 0")  # Trial -1 warmed up.


def against_the_yardstick() -> None:
    header(
        "draws",
        "solver",
        "ms a draw",
        "times as fast as the yardstick",
        "worst case: of the yardstick's rate",
        "of the best known",
        "of the authors'",
    )
    for fading, power, name in [
        ("rayleigh", 5, "rayleigh"),
        ("rician", 5, "rician"),
        ("rayleigh", 30, "rayleigh_30dbm"),
        ("rayleigh", 5, None),
        ("rician", 5, None),
        ("rayleigh", 30, None),
    ]:
        scenario = bc.Scenario(fading=fading, power_dbm=power)
        solvers = ["joint-lbfgs", *["manifold-cg", "golden-section"] * (power == 5 and bool(name))]
        known = pd.read_csv(DATA / f"{name}.csv") if name else None
        draws = [scenario.draw(trial, FRESH_SEED) for trial in range(10)]
        draws = list(bc.read_channels(DATA / f"{fading}.mat")) if name else draws
        frame = measure(scenario, draws, solvers)
        means = frame.groupby(["solver", "mode", "architecture"]).mean()
        base = means.loc["yardstick"]
        if known is not None:
            base = base.join(known.drop(columns="trial").groupby(["mode", "architecture"]).mean())
        for solver in ["yardstick", *solvers]:
            own = means.loc[solver]
            shares = [
                f"{(own['rate'] / base[column]).min():.2%}" if column in base else ""
                for column in ("rate", "best_known_rate", "authors_rate")
            ]
            seconds = own["seconds"].sum()
            time = f"{1e3 * seconds:.0f}"
            if solver == "golden-section":
                rival = means.loc["manifold-cg"].loc[own.index, "seconds"].sum()
                time += f" (manifold-cg: {1e3 * rival:.0f})"
            ratio = f"{base.loc[own.index, 'seconds'].sum() / seconds:.1f}"
            row(
                f"{'reference' if name else 'fresh'} {fading}, {power} dBm",
                solver,
                time,
                ratio,
                *shares,
            )
