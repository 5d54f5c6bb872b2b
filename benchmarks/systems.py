"""joint-lbfgs on the built-in systems beside their yardstick, its growth, and its memory."""

import time

import numpy as np
import yardstick_systems as yardstick
from measuring import header, row, table_command

import bdris_compare as bc

FOUR = bc.Scenario(reflective_users=4, transmissive_users=0, power_dbm=10)
TRIALS, SEED, SIZES = 4, 314, {"single": 1, "group": 4, "full": 32}


class Restated(bc.System):
    """The paper's system in reflective mode."""

    def variables(self, problem):
        return {"phi": bc.Surface(problem), "W": bc.Power(problem.precoder_shape, problem.power)}

    def link(self, problem, phi, W):
        return bc.Link(problem, problem.surface_to_users.conj().T @ phi @ problem.bs_to_surface, W)


def solved(problems: list[bc.Problem]) -> tuple[float, float]:
    """The mean sum-rate and time, once compiled."""
    bc.solve(problems[0], "joint-lbfgs[max_iterations=2]")
    began = time.process_time()  # The yardstick's clock.
    solutions = [bc.solve(problem, "joint-lbfgs") for problem in problems]
    seconds = (time.process_time() - began) / len(problems)
    return np.mean([score.sum_rate for score in map(bc.evaluate, problems, solutions)]), seconds


def against_the_yardstick() -> None:
    draws = [FOUR.draw(trial, SEED) for trial in range(TRIALS + 3)]
    G, H = (np.array([draw.arrays[link] for draw in draws]) for link in (0, 1))
    scaled = list(zip(G * np.sqrt(yardstick.BUDGET_W / yardstick.NOISE_W), H, strict=True))
    rng, shares, speeds = np.random.default_rng(0), [], []
    header("system", *(f"{name}: of its rate, times as fast" for name in SIZES))
    for system in yardstick.SYSTEMS[:6]:
        name, cells = system.__name__.replace("_", "-"), []
        front = 2 if name == "coupled-phases" else 4
        for architecture in ["single"] if front == 2 else SIZES:
            case = bc.Case("hybrid" if front == 2 else "reflective", architecture, 8)
            taps = [{"G_taps": G[t : t + 4] / 2, "H_taps": H[t : t + 4] / 2} for t in range(TRIALS)]
            own = [
                bc.Channels(G[t], *np.split(H[t], [front], 1), links=taps[t]) for t in range(TRIALS)
            ]
            rate, seconds = solved([draw.problem(case, 1e-2, 1e-11, system=name) for draw in own])
            size = SIZES[architecture]
            runs = [
                yardstick.best_of(8, system, scaled[t : t + 4], size, rng) for t in range(TRIALS)
            ]
            theirs, slow = np.mean(runs, axis=0)
            shares.append(rate / theirs)
            speeds.append(slow / seconds)
            cells.append(f"{shares[-1]:.2%}, {speeds[-1]:.1f}×")
        row(name, *cells, *[""] * (3 - len(cells)))
    print(f"\nmean {np.mean(shares):.2%}; {np.exp(np.mean(np.log(speeds))):.1f} times as fast\n")


def growth() -> None:
    header("the paper's system as a plugin", "of the built-in's rate", "s a solve, M = 128 → 1280")
    for architecture in SIZES:

        def problems(cells, system, count, kind=architecture):
            draws = (FOUR.replace(cells=cells).draw(trial, SEED) for trial in range(count))
            case, power = bc.Case("reflective", kind, cells // 4), 1e-2 * (32 / cells) ** 2
            return [draw.problem(case, power, 1e-11, system=system) for draw in draws]

        share = solved(problems(32, Restated(), 10))[0] / solved(problems(32, "surface", 10))[0]
        sizes = () if architecture == "full" else (128, 1280)
        times = [solved(problems(cells, Restated(), 3))[1] for cells in sizes]
        grown = f"{times[0]:.2f} → {times[1]:.2f} (×{times[1] / times[0]:.1f})" if times else ""
        row(architecture, f"{share:.2%}", grown)
    usage = table_command("--system", "wideband", "--trials", 1, "--jobs", 1)
    print(f"\npeak of a worker in the nine cases of wideband: {usage.worker_mb:.0f} MB")
