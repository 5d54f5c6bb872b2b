"""One solve: posing the problem, timing the solver and scoring what it returns."""

import copy
import functools
import json
import math
import time
import traceback
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..experiment.draws.training import TrainingSet
from ..experiment.settings.scenario import Scenario, solver_rng
from ..files.contents.solutions import pack_solution
from ..model.arrays import Array, complex_normal
from ..model.bounds import upper_bound
from ..model.cases import Case
from ..model.catalogue import is_ours
from ..model.channels import Channels
from ..model.errors import Declined, Fatal
from ..model.no_surface import excused, without_surface
from ..model.objectives import built_in_name
from ..model.options import Options
from ..model.problem import Problem
from ..model.scoring import VIOLATION_PARTS, evaluate
from ..model.seeding import seed_globals
from ..model.solution import Solution
from ..model.solver import Solver, as_posed, ignored_by, refusal, solution_of
from ..optim import convex
from ..optim.convention_checks import DRAWS, better_reading
from ..optim.surfaces.projection import repaired
from ..optim.systems.routes import with_best_precoder
from ..optim.systems.search import slow_gradient_warning
from .error_message import error_message
from .tracking import state

Row = dict[str, Any]
"""The outcome of a solve, by the store's column names. What is absent is empty."""

FAILURES = ("error", "timeout")
VIOLATIONS = ("violation", *VIOLATION_PARTS)
OTHER_SCORES = ("received_power_w", "channel_gain", "min_rate", "max_susceptance")

SERVED = 0.01
"""A user is served above this rate in bit/s/Hz, or this share of a best rate below 1."""


@dataclass(frozen=True)
class Job:
    """One solve. `channels` is None where the scenario draws them.

    With a `training` set it is a training instead. `trained` is what that returned, packed.
    """

    solver: str
    options: Options
    scenario: Scenario
    case: Case
    trial: int
    seed: int
    tolerance: float
    channels: Channels | None = None
    keep_solution: bool = False
    coupling: Array | None = None
    new_precoder: bool = False
    repair: bool = False
    training: TrainingSet | None = None
    trained: bytes | None = None
    without_surface: bool = False

    def draw(self) -> Channels:
        return self.channels or _draw(self.scenario, self.trial, self.seed)

    def problem(self) -> Problem:
        posed = self.case.mode, self.case.architecture, self.draw(), self.coupling
        if self.without_surface:
            bare = self.scenario.model_copy(update={"structural_scattering": False})
            return without_surface(bare.problem(*posed))
        return self.scenario.problem(*posed)


_draw = functools.lru_cache(maxsize=1)(Scenario.draw)
_last_bound: dict[object, float] = {}


def seed_like(rng: np.random.Generator) -> None:
    """Seed the global generators from `rng`.

    A solver that uses them must not depend on what its worker did before.
    """
    seed_globals(int(rng.spawn(1)[0].integers(2**32)))


def run_job(job: Job, make: Callable[[], Solver], guard: AbstractContextManager[None]) -> Row:
    """Solve and score. The solver's own code runs inside `guard`; its failures become rows."""
    problem = job.problem()
    seed_like(rng := solver_rng(job.solver, problem, job.trial, job.seed))
    solver = None
    try:
        with (
            guard,
            state.class_kept(type(problem.objective)),
            state.class_kept(type(problem.system)),
        ):
            solver = make()
            posed = copy.copy(as_posed(solver, problem))
            if reason := refusal(solver, posed):
                return {"status": "unsupported", "reason": reason}
            convex.counts.clear()
            began = time.perf_counter()
            solution = solution_of(solver, posed, rng)
            seconds = time.perf_counter() - began
        if convex.counts and isinstance(solution, Solution):
            solution = replace(solution, diagnostics={**solution.diagnostics, **convex.counts})
        if not built_in_name(problem.objective) or not problem.system.is_the_papers:
            # Undo the solver's changes to the module of the objective or the system.
            solution = copy.deepcopy(solution)
            state.restore()
        row = {"runtime_s": seconds, **judged_row(job, problem, solution, problem)}
        row["warning"] = slow_gradient_warning(solution)
        row["ignored"] = " and ".join(ignored_by(solver, problem)) or None
        if row["status"] not in FAILURES:
            row |= hint_columns(job, solver, as_posed(solver, problem), solution)
    except BaseException as error:  # sys.exit in a solver costs a row like any other failure.
        row = error_row(error)
    return row if solver is None else {**row, **solver.interpreter_columns}


def judged_row(job: Job, problem: Problem, solution: Solution, known: Problem) -> Row:
    """Return the row of a design after the changes that the job's rules make to it.

    `known` is the problem as far as its solver could know the channels.
    """

    def renewed(design: Solution) -> Solution:
        if not job.new_precoder:
            return design
        best = with_best_precoder(known, design)
        return replace(design, precoder=best.precoder, variables=best.variables)

    row = score_row(job, problem, solution)
    if job.new_precoder and row["status"] not in FAILURES:
        row = score_row(job, problem, solution := renewed(solution))
    if job.repair and row["status"] == "infeasible":
        fixed = score_row(job, problem, renewed(repaired(problem, solution, job.tolerance)))
        if fixed["status"] == "ok":
            return fixed | {key: row[key] for key in VIOLATIONS} | {"repaired": True}
    return row


def hint_columns(job: Job, solver: Solver, posed: Problem, solution: Solution) -> Row:
    """Return a hint if a user's design would score far higher when read in another way."""
    if job.trial >= DRAWS or is_ours(type(solver).__module__):
        return {}
    hint = better_reading(posed, solution, job.tolerance)
    return {"better_reading": hint.words, "better_by": hint.factor} if hint else {}


def score_row(job: Job, problem: Problem, solution: Solution) -> Row:
    try:
        score = evaluate(problem, solution)
        score = excused(score) if job.without_surface else score
        history = np.asarray([] if solution.history is None else solution.history, float).ravel()
        diagnostics = json.dumps(dict(solution.diagnostics), default=_plain)
    except Exception as error:
        return error_row(error)
    parts = {part: getattr(score, part) for part in VIOLATION_PARTS}
    feasible = score.violation <= job.tolerance
    return {
        "status": "ok" if feasible else "infeasible",
        "reason": None if feasible else f"{max(parts, key=parts.__getitem__)} past the tolerance",
        "sum_rate": score.sum_rate,
        "objective_value": score.objective_value,
        "violation": score.violation,
        "upper_bound": _shared_bound(
            replace(job, without_surface=False).problem() if job.without_surface else problem
        ),
        **parts,
        **{name: getattr(score, name) for name in OTHER_SCORES},
        "users_served": sum(
            rate > SERVED * min(1, max(score.user_rates)) for rate in score.user_rates
        ),
        "components": None if math.isnan(score.max_susceptance) else problem.circuit.components,
        "iterations": len(history) - 1 if len(history) else None,
        "stop_reason": None if solution.stop_reason is None else str(solution.stop_reason),
        "diagnostics": diagnostics if solution.diagnostics else None,
        "history": history.astype("<f8").tobytes(),
        "solution": pack_solution(problem, solution) if job.keep_solution else None,
    }


def _shared_bound(problem: Problem) -> float:
    """Consecutive jobs differ mostly in solver and architecture, which the bound ignores."""
    if not problem.system.is_the_papers:
        return math.nan
    fields = [v for name, v in vars(problem).items() if name not in ("case", "system", "links")]
    key = tuple((v.shape, v.tobytes()) if isinstance(v, np.ndarray) else v for v in fields)
    if key not in _last_bound:
        _last_bound.clear()
        _last_bound[key] = upper_bound(problem)
    return _last_bound[key]


def _plain(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else str(value)


def error_row(error: BaseException) -> Row:
    if isinstance(error, Declined):
        return {"status": "unsupported", "reason": str(error)}
    return {
        "status": "error",
        "reason": error_message(error),
        "traceback": "".join(traceback.format_exception(error)),
        "fatal": isinstance(error, Fatal),
    }


def warm_up_kind(job: Job) -> object:
    """Return what chooses the code that a solve runs, and so needs a separate warm-up."""
    point = job.scenario
    direct = point.direct_link or point.structural_scattering
    kind = (
        direct,
        point.user_antennas > 1,
        bool(point.bits),
        bool(point.loss_ohm),
        bool(point.min_sinr_db),
    )
    return (
        job.solver,
        repr(job.options),
        job.case,
        kind,
        (job.trained or point.has_system) and point,
    )


def warm_up(job: Job, make: Callable[[], Solver]) -> bool:
    """Let the solver import and compile, untimed, on channels that no trial has.

    A small surface is tried first, and then one of the real size. A trained solver, and any solver
    of another system, gets only the real size.
    Returns False if the solver declines the job, so that it is warmed up when it first accepts one.
    """
    real, rng = job.problem(), np.random.default_rng(0)
    small = min(real.groups, 8 if real.group_size == 1 else 2), min(real.group_size, 8)
    try:
        if refusal(solver := make(), real := as_posed(solver, real)):
            return False
    except BaseException:
        return True
    real_size = real.groups, real.group_size
    for groups, size in (
        [real_size] if job.trained or job.scenario.has_system else [small, real_size]
    ):
        try:
            solver, problem = make(), _stand_in(real, groups, size, rng)
            solver.watch_interpreter()
            if not refusal(solver, problem):
                solution_of(solver, problem, rng)
                break
        except BaseException:  # If it fails on the real problem too, that row will say why.
            continue
    return True


def _stand_in(real: Problem, groups: int, size: int, rng: np.random.Generator) -> Problem:
    def like(link: Array, rows: int) -> Array:
        return np.sqrt(np.mean(abs(link) ** 2)) * complex_normal(rng, rows, link.shape[1])

    cells = groups * size
    return real._changed(
        case=replace(real.case, groups=groups),
        bs_to_surface=like(real.bs_to_surface, cells),
        surface_to_users=like(real.surface_to_users, cells),
        direct=None if real.direct is None else like(real.direct, real.antennas),
        coupling=None if real.coupling is None else real.coupling[:cells, :cells],
        links={
            name: rng.permuted(link) if link.ndim else link for name, link in real.links.items()
        },
    )
