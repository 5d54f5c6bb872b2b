"""One solve of `check`, in the worker."""

import copy
import math
import pickle
from dataclasses import replace

import numpy as np

from ...execution import worker
from ...execution.job import Job, Row, error_row, hint_columns, judged_row, score_row
from ...execution.tracking import state
from ...model.bounds import upper_bound
from ...model.solver import as_posed, refusal, solution_of

SLIGHT = 1e-2
"""A violation below this is one of accuracy, wherever it shows, and no fault of sizes or units."""


def observe(job: Job, seconds: float) -> Row:
    """Without the seeding of global generators that a study adds."""
    problem = job.problem()
    given, before = problem, pickle.dumps(problem)
    make = worker.maker(job)
    state.forget_warm_starts()
    try:
        with worker.time_limit(seconds):
            solver = make()
            before = pickle.dumps(given := copy.deepcopy(as_posed(solver, problem)))
            if reason := refusal(solver, given):
                return {"status": "unsupported", "reason": reason}
            solver.watch_interpreter()
            solution = solution_of(solver, given, np.random.default_rng(job.trial))
        row = score_row(job, problem, solution)
        if row["status"] == "infeasible" and row["violation"] < SLIGHT:
            row = judged_row(replace(job, repair=True), problem, solution, problem)
        if row["status"] == "ok":
            row |= hint_columns(job, solver, as_posed(solver, problem), solution)
        row["warning"] = solver.interpreter_columns.get("warning")
        if "objective_value" in row:  # A share of a bound has no unit, whatever the objective.
            bound = upper_bound(problem._changed(objective="sum-rate"))
            bound = 1.0 if math.isnan(bound) else bound  # A system has none.
            row["share"] = row["sum_rate"] / bound if bound else 0.0
            if row["upper_bound"] > 0:
                row["share"] = row["objective_value"] / row["upper_bound"]
    except BaseException as error:
        row = error_row(error)
    altered = pickle.dumps(given) != before or "FrozenInstanceError" in (row["reason"] or "")
    return {"share": 0.0, **row, "altered": altered}
