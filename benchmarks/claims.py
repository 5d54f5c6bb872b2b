"""The figures of docs/paper.md: `python benchmarks/claims.py results/paper`.

Each is a ratio of mean sum-rates on common draws, with a 95% bootstrap interval over the draws.
"""

import sys
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
from measuring import header, row

import bdris_compare as bc

Means = Callable[..., np.ndarray]
FADINGS = ("rayleigh", "rician")
ONE_SIDED = ("reflective", "transmissive")


def resampled(folder: Path, solver: str) -> Means:
    """A function from column values to their mean sum-rate, then that of each resample."""
    frame = bc.load_results(folder).query("solver == @solver and status == 'ok'")
    trials = frame["trial"].nunique()
    picks = np.random.default_rng(0).integers(trials, size=(4000, trials))
    picks[0] = np.arange(trials)

    def means(**where: object) -> np.ndarray:
        chosen = pd.concat([frame[key].isin(np.atleast_1d(v)) for key, v in where.items()], axis=1)
        by_trial = frame[chosen.all(axis=1)].groupby("trial")["sum_rate"].mean()
        return by_trial.to_numpy()[picks].mean(axis=1)

    return means


def interval(values: np.ndarray, spec: str = ".1f") -> str:
    low, high = np.percentile(values[1:], [2.5, 97.5])
    return f"{values[0]:z{spec}} ({low:z{spec}} to {high:z{spec}})"


def gain(means: Means, better: dict, worse: dict, **where: object) -> str:
    return interval(100 * (means(**where | better) / means(**where | worse) - 1))


def main(paper: Path, solver: str = "manifold-cg") -> None:
    single, hybrid, sided = {"architecture": "single"}, {"mode": "hybrid"}, {"mode": ONE_SIDED}
    power = resampled(paper / "power", solver)
    header("gain (%)", "fading", "0 dBm", "5 dBm", "10 dBm")
    for label, better, worse, fixed in [
        ("hybrid: full over single", {"architecture": "full"}, single, hybrid),
        ("hybrid: group over single", {"architecture": "group"}, single, hybrid),
        ("full: hybrid over one-sided", hybrid, sided, {"architecture": "full"}),
        ("group: hybrid over one-sided", hybrid, sided, {"architecture": "group"}),
        ("single: hybrid over one-sided", hybrid, sided, single),
    ]:
        for fading in FADINGS:
            gains = (
                gain(power, better, worse, fading=fading, power_dbm=p, **fixed) for p in (0, 5, 10)
            )
            row(label, fading, *gains)

    print()
    cells = resampled(paper / "cells", solver)
    header("hybrid, M from 16 to 64: rise (bit/s/Hz)", *bc.Architecture)
    for fading in FADINGS:
        ends = [
            [cells(cells=m, fading=fading, architecture=a, **hybrid) for m in (16, 64)]
            for a in bc.Architecture
        ]
        row(fading, *(interval(large - small, ".2f") for small, large in ends))

    print()
    header("full, N=8: gain of hybrid (%)", "fading", "1 user", "2 users", "4 users", "6 users")
    for side in ONE_SIDED[::-1]:
        users = resampled(paper / f"{side}-users", solver)
        for fading in FADINGS:
            where = [
                {f"{side}_users": k, "fading": fading, "architecture": "full"} for k in (1, 2, 4, 6)
            ]
            row(
                f"over {side}, by {side} users",
                fading,
                *(gain(users, hybrid, {"mode": side}, **w) for w in where),
            )

    print()
    header("four users in all: gain of 2 + 2 over 4 transmissive (%)", *bc.Architecture)
    users = resampled(paper / "transmissive-users", solver)
    split, alone = (
        {"transmissive_users": 2, **hybrid},
        {"transmissive_users": 4, "mode": "transmissive"},
    )
    for fading in FADINGS:
        row(
            fading,
            *(gain(users, split, alone, fading=fading, architecture=a) for a in bc.Architecture),
        )

    print()
    header("hybrid single, M=64", "Algorithm 3 over Algorithm 2 (%)")
    second, third = (resampled(paper / "convergence", f"Algorithm {n}") for n in (2, 3))
    for fading in FADINGS:
        row(
            fading,
            interval(100 * (third(fading=fading, **single) / second(fading=fading, **single) - 1)),
        )


if __name__ == "__main__":
    if len(sys.argv) not in (2, 3):
        sys.exit("usage: python benchmarks/claims.py FOLDER [SOLVER]")
    main(Path(sys.argv[1]), *sys.argv[2:])
