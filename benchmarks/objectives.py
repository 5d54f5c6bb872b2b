"""Further objectives, built in and as a user's plugins, beside their yardstick on fresh draws."""

import math
from pathlib import Path

import numpy as np
from extensions import FOUR, measured, yardstick
from measuring import header, row, timed
from scale import peak_kb

import bdris_compare as bc

bc.load_plugin(Path(__file__).parents[1] / "examples/objectives/secrecy.py")


@bc.register("sensing")
class Sensing(bc.Objective):
    """Written so that it takes one design at a time."""

    def value(self, link):
        return float(link.rates[:3].sum())

    def margins(self, link):
        return [link.powers[3].sum() / 10 - 1]


@bc.register("loops")
class Loops(bc.Objective):
    def value(self, link):
        total = 0.0
        for k, heard in enumerate(link.powers):
            total += math.log2(1 + heard[k] / (1 + sum(heard) - heard[k]))
        return total


TASKS = {
    "min-rate": {"objective": "min-rate"},
    "transmit-power": {"objective": "transmit-power", "min_sinr_db": 10},
    "energy-efficiency": {"objective": "energy-efficiency"},
    "floored-sum-rate": {"min_sinr_db": 0},
    "secrecy": {"objective": "secrecy[extra_streams=0]"},
    "sensing": {"objective": "sensing"},
}


def against_the_yardstick() -> None:
    header("task", *(f"{name}: of its value, times as fast" for name in bc.Architecture))
    cells: dict[str, list[str]] = {}
    for (task, architecture), value, seconds in yardstick(
        "yardstick_objectives.py", ["task", "architecture"], "value"
    ):
        own, time = measured(FOUR.replace(**TASKS[task]), architecture, "joint-lbfgs")
        share = value / own if task == "transmit-power" else own / value
        cells.setdefault(task, []).append(f"{share:.2%}, {seconds / time:.0f}×")
    for task, figures in cells.items():
        row(task, *figures)
    beside_the_built_in()


def beside_the_built_in() -> None:
    """`sdr` gets two users, since with four its relaxation for `group` is too large."""
    loops = FOUR.replace(objective="loops")
    two = FOUR.replace(objective="min-rate", reflective_users=2, transmissive_users=2)
    for label, solver, scenario, built_in in (
        ("the sum-rate in Python loops, of the built-in", "joint-lbfgs", loops, FOUR),
        ("sdr's min-rate for two users, of joint-lbfgs's", "sdr", two, two),
    ):
        figures = []
        for architecture in bc.Architecture:
            own, time = measured(scenario, architecture, solver, built_in)
            other, _ = measured(built_in, architecture, "joint-lbfgs", built_in)
            figures.append(f"{own / other:.2%}, {time:.2f} s")
        row(label, *figures)


def growth() -> None:
    """The two sizes take turns, so that a drift of the machine slows both."""
    header("M = 128 → 1280, groups of 4", "s a solve", "peak MB")
    for task, settings in TASKS.items():
        sizes = [FOUR.replace(cells=cells, group_size=4, **settings) for cells in (128, 1280)]
        draws = [[s.problem("reflective", "group", s.draw(t)) for s in sizes] for t in range(3)]
        bc.solve(draws[0][0], "joint-lbfgs")  # Compiles.
        memory = [peak_kb(bc.solve, problem, "joint-lbfgs") / 1e3 for problem in draws[0]]
        seconds = [[timed(bc.solve, p, "joint-lbfgs")[0] for p in pair] for pair in 3 * draws]
        row(task, *(f"{a:.3g} → {b:.3g} (×{b / a:.1f})" for a, b in (np.mean(seconds, 0), memory)))
