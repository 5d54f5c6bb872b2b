"""One solve of `check`, in the worker."""

import copy
import pickle
from dataclasses import dataclass, replace

import numpy as np

from ...execution import worker
from ...execution.job import Job, Row, error_row, hint_columns, judged_row, score_row
from ...execution.tracking import state
from ...model.arrays import shape_text
from ...model.problem import Problem
from ...model.sets import leaves
from ...model.solution import Solution
from ...model.solver import as_posed, refusal, solution_of

SLIGHT = 1e-2
"""A violation below this is one of accuracy, wherever it shows, and no fault of sizes or units."""


@dataclass(frozen=True)
class RescaledJob(Job):
    """A job at the same SNR in other units. The channels grow by `gain`, and W by `amplitude`.

    It scales the problem and not the scenario, because decibels would add rounding errors.
    """

    gain: float = 1.0
    amplitude: float = 1.0

    def problem(self) -> Problem:
        problem = super().problem()
        return problem._changed(
            bs_to_surface=problem.bs_to_surface * self.gain,
            direct=None if problem.direct is None else problem.direct * self.gain,
            power=problem.power * self.amplitude**2,
            noise=problem.noise * (self.gain * self.amplitude) ** 2,
        )


def observe(job: Job, seconds: float) -> Row:
    """Solve and score a job, without the seeding of global generators that a study adds."""
    problem = job.problem()
    posed, before = problem, pickle.dumps(problem)
    make = worker.maker(job)
    state.forget_warm_starts()
    try:
        with worker.time_limit(seconds):
            solver = make()
            before = pickle.dumps(posed := copy.deepcopy(as_posed(solver, problem)))
            if reason := refusal(solver, posed):
                return {"status": "unsupported", "reason": reason}
            solver.watch_interpreter()
            solution = solution_of(solver, posed, np.random.default_rng(job.trial))
        row = score_row(job, problem, solution)
        if row["status"] == "infeasible" and row["violation"] < SLIGHT:
            row = judged_row(replace(job, repair=True), problem, solution, problem)
        if row["status"] == "ok":
            row |= hint_columns(job, solver, as_posed(solver, problem), solution)
        row["warning"] = solver.interpreter_columns.get("warning")
        if "objective_value" in row:
            row["score"] = _score(problem, row)
            row["shapes"] = _shapes(solution)
    except BaseException as error:
        row = error_row(error)
    altered = pickle.dumps(posed) != before or "FrozenInstanceError" in (row["reason"] or "")
    return {**row, "altered": altered}


def _score(problem: Problem, row: Row) -> float:
    """Return the objective's value, as a share of its bound or of the budget if it has either."""
    if row["upper_bound"] > 0:
        return float(row["objective_value"] / row["upper_bound"])
    return float(
        row["objective_value"] / (1 if problem.objective.keeps_to_budget else problem.power)
    )


def _shapes(solution: Solution) -> list[str]:
    """Return the shapes of the precoder and of the variables, as messages spell them."""
    arrays = (array for _, array in leaves([solution.precoder, solution.variables]))
    return [shape_text(array.shape) for array in arrays if isinstance(array, np.ndarray)]
