"""`check`: whether a solver is fit to be compared, and how to fix it if not."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from typing import NamedTuple

from ...execution import worker
from ...execution.job import FAILURES, Job, Row
from ...execution.sandbox import Limits, Sandbox, WorkerLost
from ...experiment.draws.training import TrainingSet
from ...experiment.settings.scenario import CATALOGUES, Scenario
from ...messages import output_to_stderr
from ...model.cases import Case
from ...model.errors import InputError, counted, listing
from ...model.no_surface import lacks_surface
from ...model.objective import direction, objective_of, objectives
from ...model.options import Options, checked_options, parse_choice
from ...model.scoring import DESIGN_PARTS, VIOLATION_PARTS
from ...model.solver import TrainedSolver, require_known_words, solvers, understood
from ...model.system import systems
from ...optim.convention_checks import CONVENTIONS, DRAWS, Hint, hint_text, settled_hint
from ...plugins.code import Code
from ...plugins.registry import Entry, solver_class
from .observation import RescaledJob, observe
from .pairings import Request, checked_request, file_mates, in_words, solver_pairings
from .posing import why_not_posed
from .probes import EDGES
from .survey import Outcome, Survey, pairing_of

TRAINING_DRAWS = 64

OTHER_UNITS = (2.0**14, 2.0**5), (2.0**-10, 2.0**-3)
"""These are factors of the channels and of W. Powers of two change no digit, only exponents."""

ROUNDINGS = (1 + 1e-13, 1.0), (1.0, 1 + 1e-11), (1 - 1e-9, 1 + 1e-9)
"""These factors change the last digits, and not the units."""

ADVICE = {
    "units": "Scale to unit power and unit noise first, so that no tolerance, step or regulariser "
    "is in watts.",
    "standing": "Check the conjugates (user k sees h_k^H Φ G) and the sign of the gradient.",
    "conventions": f"Return the design so that {CONVENTIONS}.",
    "comparisons": "Until then, its results under Octave may be far from those under MATLAB.",
    "accuracy": "Project the surface onto its constraint as the last step, or compare with "
    "--repair, which does that for you.",
    "feasible": "Return W (NxK) with |W|^2 <= problem.power, and blocks of problem.group_size "
    "with Φr^H Φr + Φt^H Φt = I and nothing on a side that the mode forbids; or decline the case "
    "in supports().",
    "variables": "Return each variable of the system within its set, and meet its margins; or "
    "decline the problem in supports(). To check it at other sizes, give --antennas and so on.",
    "constraints": "Meet every margin and SINR floor, as joint-lbfgs does there; or decline the "
    "problem in supports().",
    "declined": "Name its system and objective in `understands`. Choose a problem that it accepts "
    "with --system, --objective, --cells, --antennas and so on.",
    "unposed": "Fix the system or the objective first, or choose others with --system and "
    "--objective. If they have fixed sizes, give them with --cells, --antennas and so on.",
    "out of reach": "Give options that ease the constraints, with --system or --objective.",
    "other problems": "Decline it in supports(), or a study of it will have rows of errors.",
    "overshoot": "W passes the power budget. End with W *= min(1, np.sqrt(problem.power) / "
    "np.linalg.norm(W)), or compare with --repair, which does that for you.",
    "repeatable": "Something differs between two solves of one problem. Keep no state between "
    "solves, let nothing depend on the clock, and draw random numbers from the rng argument.",
    "input left alone": "Copy an array of the problem before changing it: h = h.copy().",
    "edge sizes": "Take every size from the problem and do not squeeze axes of length 1; or "
    "decline such sizes in supports().",
}
"""How to fix each fault."""


class Finding(NamedTuple):
    """`verdict` is "pass", "warn" or "fail". All but a pass come with `advice`."""

    point: str
    verdict: str
    detail: str
    advice: str


def check_solver(
    solver: str, seconds: float = 45, *, system: str | None = None, objective: str | None = None
) -> list[Finding]:
    """Check a registered solver, such as "sdr[samples=20]", in a process of its own.

    `seconds` is the time for all points. One solve may take a fifth of it. `system` and
    `objective` may have options. By default they are those that the solver understands.
    """
    with output_to_stderr():
        request = checked_request(system, objective, {})
    return examine_solver(solver, seconds, request)


def examine_solver(solver: str, seconds: float, request: Request) -> list[Finding]:
    """Return a finding for each point, on the problems that the request leaves open."""
    name, options = parse_choice(solver)
    with output_to_stderr():
        options = checked_options(name, solver_class(name), options)
        require_known_words(name, solver_class(name))
    (code := Code.of(name)).require_interpreter()
    with closing(Sandbox(Limits(timeout=seconds / 5))) as sandbox:
        with suppress(WorkerLost):  # Starting is not part of the time.
            if (failure := sandbox.load(code)) and failure["fatal"]:
                sandbox.explain(failure)
                raise InputError(failure["reason"])
        deadline = time.monotonic() + seconds
        with output_to_stderr():
            return _Examination(sandbox, code, options, deadline, request).findings()


class _OutOfTime(Exception):
    pass


@dataclass
class _Examination:
    sandbox: Sandbox
    code: Code
    options: Options
    deadline: float
    request: Request

    def __post_init__(self) -> None:
        self.seen: list[Outcome] = []
        self.altered: list[str] = []
        self.learns = issubclass(solver_class(self.code.name), TrainedSolver)
        self.trainings: dict[object, Row] = {}
        self.advice = {**ADVICE, **solver_class(self.code.name).advice_in_its_language}
        self.words = understood(solver_class(self.code.name))
        pairings = solver_pairings(self.code.name, self.request)
        self.survey = Survey(
            self.job, self.attempt, self.is_out_of_reach, self.request, pairings, self.learns
        )
        self.solved = self.survey.solved

    def findings(self) -> list[Finding]:
        points: dict[str, Callable[[], tuple[str, str]]] = {
            "feasible": self.feasible,
            "repeatable": self.repeatable,
            "units": self.units,
            "edge sizes": self.edge_sizes,
            "input left alone": self.input_left_alone,
            "standing": self.standing,
        }
        if self.learns:  # Each of these would take a training of its own.
            del points["units"], points["edge sizes"]
        findings = []
        for point, examine in points.items():
            try:
                if point in ("feasible", "input left alone") or self.solved:
                    verdict, detail = examine()
                    remedy = (
                        self.feasibility_advice() if point == "feasible" else self.advice[point]
                    )
                else:
                    verdict, detail, remedy = "warn", "not checked", "Fix the failure above first."
            except _OutOfTime:
                verdict, detail = "fail", "not checked: the time ran out"
                remedy = "Give it more time with --timeout, or options that make it quicker."
            findings.append(Finding(point, verdict, detail, "" if verdict == "pass" else remedy))
        if slight := self.slight_violations():
            findings[:1] = [slight] if findings[0].verdict == "pass" else [findings[0], slight]
        tried = f"{findings[0].detail.rstrip('.')}. Tried with {self.survey.tried_on()}"
        findings[:1] = [findings[0]._replace(detail=tried), *self.undeclined_problems()]
        if causes := list(self.further_warnings()):
            last = findings.pop()  # Then its standing is no riddle.
            findings += [*causes, last._replace(advice=last.advice and "Fix the point above.")]
        return findings

    def undeclined_problems(self) -> Iterator[Finding]:
        """Yield a warning for what the solver was not written for, and yet does not decline."""
        details = [
            f"it cannot solve {in_words([pairing])}: {row['reason']}"
            for pairing, (_, row) in self.survey.not_written_for.items()
        ]
        if sizes := self.survey.fixed_sizes:
            antennas = "one antenna and " if "antennas" in sizes else ""
            details.append(
                f"its designs fit only {antennas}one user a side, and it was checked there. "
                "It cannot solve a larger problem"
            )
        for detail in details:
            yield Finding("other problems", "warn", detail, self.advice["other problems"])

    def slight_violations(self) -> Finding | None:
        """Return a finding on the slight violations of every point so far."""
        if not (faults := [(job, row) for job, row in self.seen if row.get("repaired")]):
            return None
        job, worst = max(faults, key=lambda fault: fault[1]["violation"])
        part = max(VIOLATION_PARTS, key=worst.__getitem__)
        detail = (
            f"{part} past the tolerance in {len(faults)} of {len(self.seen)} solves, by up to "
            f"{worst['violation']:.1e} ({_name(job)})"
        )
        remedy = self.advice["overshoot" if part == "excess_power" else "accuracy"]
        return Finding("feasible", "fail", detail, remedy)

    def further_warnings(self) -> Iterator[Finding]:
        """Points that are shown only where something is amiss."""
        suspects = [(job, row) for job, row in self.solved if "better_by" in row]
        for job, row in sorted(suspects, key=lambda pair: -pair[1]["better_by"])[:2]:
            with suppress(_OutOfTime):
                rows = [row, *(self.attempt(replace(job, trial=t)) for t in range(1, DRAWS))]
                hints = [
                    Hint(row["better_reading"], row["better_by"]) if "better_by" in row else None
                    for row in rows
                ]
                if hint := settled_hint(hints):
                    detail = f"{_name(job)}: its designs {hint_text(hint)}"
                    yield Finding("conventions", "warn", detail, self.advice["conventions"])
                    break
        for warning in [row["warning"] for _, row in self.seen if row.get("warning")][-1:]:
            yield Finding("comparisons", "warn", warning, self.advice["comparisons"])

    def job(self, scenario: Scenario, case: Case) -> Job:
        case = scenario.case(case.mode, case.architecture)
        job = Job(self.code.name, self.options, scenario, case, 0, 0, 1e-6)
        return replace(job, without_surface=lacks_surface(self.code.name))

    def attempt(self, job: Job, code: Code | None = None) -> Row:
        if time.monotonic() > self.deadline:
            raise _OutOfTime
        try:
            for key, catalogue in CATALOGUES.items():
                if not catalogue.is_built_in(choice := getattr(job.scenario, key)):
                    self.sandbox.call(worker.admit, Code.of(catalogue.parse(choice)[0], catalogue))
            row: Row = {"status": "ok"}
            if self.learns and code is None:
                row = self.training(job)
                job = replace(job, trained=row.get("solution"))
            if row["status"] == "ok":
                row = self.sandbox.attempt(code or self.code, observe, job)
        except WorkerLost as lost:
            row = lost.row
        if row.get("fatal"):
            self.sandbox.explain(row)
            raise InputError(row["reason"])
        if code is None and row["status"] == "ok":
            self.seen.append((job, row))
        if row.get("altered") or "read-only" in (row.get("reason") or ""):
            self.altered.append(str(job.case))
        return row

    def training(self, job: Job) -> Row:
        """Train the solver on few draws, with all the time that is left."""
        if (key := (job.scenario, job.case)) not in self.trainings:
            job = replace(job, training=TrainingSet(TRAINING_DRAWS, 1, None, ()))
            usual, self.sandbox.timeout = (
                self.sandbox.timeout,
                round(self.deadline - time.monotonic()) + 1,
            )
            row = self.trainings[key] = self.sandbox.run(self.code, job)
            self.sandbox.timeout = usual
            if row["status"] in FAILURES:
                row["reason"] = f"training: {row['reason']}"
        return self.trainings[key]

    def baseline_row(self, name: str, job: Job) -> Row:
        """Return the row of a built-in solver on the job's problem."""
        return self.attempt(
            replace(job, solver=name, options={}, without_surface=False), Code.of(name)
        )

    def is_out_of_reach(self, job: Job, row: Row) -> bool:
        """Return whether a sound design misses constraints that joint-lbfgs misses too."""
        return _only_misses_constraints(job, row) and _only_misses_constraints(
            job, self.baseline_row("joint-lbfgs", job)
        )

    def feasible(self) -> tuple[str, str]:
        (survey := self.survey).run(self.words)
        if survey.solved or survey.faults:
            faults = [f"{_name(job)}: {_fault(row)}" for job, row in survey.faults]
            return _verdict(faults, f"in the {counted(len(self.solved), 'case')} that it accepted")
        if survey.out_of_reach:
            return "warn", "it misses the constraints of every problem, and so does joint-lbfgs"
        if survey.declined:
            return "fail", f"it declines every problem that it was offered: {survey.declined[-1]}"
        reason = next(iter(survey.unposed), "no mode of the system has users")
        return "fail", f"no problem could be posed to it: {reason}"

    def feasibility_advice(self) -> str:
        """Return the advice for the first cause that `feasible` has met."""
        survey = self.survey
        if not survey.faults:
            cause = "declined" if survey.declined else "unposed"
            return self.advice["out of reach" if survey.out_of_reach else cause]
        job, row = survey.faults[0]
        if _only_misses_constraints(job, row):
            return self.advice["constraints"]
        advice = self.advice["variables" if job.scenario.has_system else "feasible"]
        unnamed = [
            name
            for catalogue in (systems, objectives)
            for name in file_mates(Entry(solvers, self.code.name), catalogue)
            if not self.words & {name, f"any-{catalogue.noun}"}
        ]
        if unnamed and not self.words & {*systems.classes, *objectives.classes}:
            return f"If it is for {listing(unnamed)}, name that in `understands`. {advice}"
        return advice

    def sample(self) -> list[Outcome]:
        """Return a few solved cases that between them have every mode and architecture."""
        sample = _few(self.bounded() or self.solved)
        # A user's system or objective may run other code of the solver, so each gets a case too.
        covered = {pairing_of(job) for job, _ in sample}
        last = {pairing_of(job): (job, row) for job, row in self.solved}
        return sample + [last[key] for key in last if key.is_users and key not in covered]

    def bounded(self) -> list[Outcome]:
        """Return the outcomes whose score can be set against a bound, so that it has no unit."""
        return [(job, row) for job, row in self.solved if row["upper_bound"] > 0]

    def repeatable(self) -> tuple[str, str]:
        faults = [_difference(job, row, self.attempt(job), 1e-9) for job, row in self.sample()]
        return _verdict(list(filter(None, faults)), "the same rng gives the same score")

    def units(self) -> tuple[str, str]:
        if solver_class(self.code.name).unit_scale is True:
            return "pass", "it has unit_scale, so it is given the same problem in any units"
        sample = _few(self.bounded() or [pair for pair in self.solved if _has_no_unit(pair[0])])
        if not sample:
            return "pass", "not checked, since its system or objective may depend on the units"
        faults, detail = [], "the same SNR in other units gives the same score"
        for job, row in sample:
            rows = [self.rescaled(job, *factors) for factors in OTHER_UNITS]
            if fault := next(filter(None, (_difference(job, row, r, 1e-2) for r in rows)), None):
                if self.rounding_explains(job, row, rows):
                    detail = "other units move its score about as much as rounding errors do"
                else:
                    faults.append(fault)
        return _verdict(faults, detail)

    def rescaled(self, job: Job, gain: float, amplitude: float) -> Row:
        return self.attempt(RescaledJob(**vars(job), gain=gain, amplitude=amplitude))

    def rounding_explains(self, job: Job, first: Row, in_other_units: list[Row]) -> bool:
        """Return whether a change of the last digits moves the score about as far as units do."""
        if any(row["status"] != "ok" for row in in_other_units):
            return False
        moved = max(_apart(first, row) for row in in_other_units)
        rounded = (self.rescaled(job, *factors) for factors in ROUNDINGS)
        return any(row["status"] == "ok" and moved <= 3 * _apart(first, row) for row in rounded)

    def edge_sizes(self) -> tuple[str, str]:
        fixed = {*self.request.sizes, *self.survey.fixed_sizes}
        edges = {name: change for name, change in EDGES.items() if not fixed & change.keys()}
        faults, accepted = [], 0
        for name, change in edges.items():
            for job, _ in self.sample():
                other = self.job(job.scenario.replace(**change), job.case)
                if why_not_posed(other):
                    continue
                row = self.attempt(other)
                accepted += row["status"] == "ok"
                # An objective, or its floors, may have no meaning at other sizes.
                misfit = not job.scenario.has_plain_objective and (
                    row.get("constraints") or (row["reason"] or "").startswith("objective ")
                )
                if row["status"] in ("ok", "unsupported") or misfit:
                    continue
                if not self.is_out_of_reach(other, row):
                    faults.append(f"{name}, {_name(job)}: {_fault(row)}")
        return _verdict(faults, f"{accepted} solved, among {', '.join(edges)}")

    def input_left_alone(self) -> tuple[str, str]:
        faults = [f"{case}: it writes to the problem" for case in dict.fromkeys(self.altered)]
        return _verdict(faults, "the problem is unchanged")

    def standing(self) -> tuple[str, str]:
        if not (bounded := self.bounded()):
            return self.standing_without_bound()
        floors = (self.baseline_row("random-phase", job) for job, _ in bounded)
        chance = sum(row.get("score", math.nan) for row in floors)
        total = sum(row["score"] for _, row in bounded)
        detail = (
            f"{total / chance:.0%} of random phase, {total / len(bounded):.0%} of the upper bound"
        )
        return "pass" if total >= chance * (1 - 1e-9) else "warn", detail

    def standing_without_bound(self) -> tuple[str, str]:
        """Compare the mean values on its first objective, since those of two may not be added."""
        pairing = pairing_of(self.solved[0][0])
        sample = _few([(job, row) for job, row in self.solved if pairing_of(job) == pairing])
        floors = [self.baseline_row("random-phase", job) for job, _ in sample]
        if any(row["status"] != "ok" for row in floors):
            return "pass", "not checked, since random phase found no feasible design"
        value, chance = (
            sum(row["objective_value"] for row in rows) / len(rows)
            for rows in ([row for _, row in sample], floors)
        )
        objective = objective_of(pairing.objective)
        amount = f"{value:.4g} {objective.unit}".rstrip()
        is_level = direction(objective) * (value - chance) >= -1e-9 * abs(chance)
        detail = f"its mean {pairing.objective} is {amount}, and that of random phase {chance:.4g}"
        return "pass" if is_level else "warn", detail


def _few(solved: list[Outcome]) -> list[Outcome]:
    return solved[:: 4 if len(solved) >= 9 else max(1, len(solved) // 3)]


def _has_no_unit(job: Job) -> bool:
    """Return whether the score of a job without a bound is the same in any units."""
    system, objective, _ = pairing = pairing_of(job)
    is_ours = system == "surface" and not pairing.is_users
    return is_ours and objective in ("min-rate", "transmit-power")


def _only_misses_constraints(job: Job, row: Row) -> bool:
    return row["status"] == "infeasible" and all(row[p] <= job.tolerance for p in DESIGN_PARTS)


def _name(job: Job) -> str:
    return ", ".join([str(job.case), *(f"{k}={v}" for k, v in job.scenario.later_settings.items())])


def _fault(row: Row) -> str:
    size = f" ({row['violation']:.1e})" if row["status"] == "infeasible" else ""
    return f"{row['reason']}{size}"


def _difference(job: Job, first: Row, second: Row, tolerance: float) -> str | None:
    """Return how a second solve differs from the first, or None if their scores agree."""
    if second["status"] != "ok":
        return f"{_name(job)}: {_fault(second)}"
    is_share = first["upper_bound"] > 0
    if math.isclose(first["score"], second["score"], rel_tol=tolerance, abs_tol=1e-12 * is_share):
        return None
    score = f"{first['score']:.3%} of the bound" if is_share else f"{first['objective_value']:.4g}"
    return f"{_name(job)}: {score}, then a score that differs by {100 * _apart(first, second):.2g}%"


def _apart(first: Row, second: Row) -> float:
    """Return the difference of two scores, as a share of the larger."""
    scores = first["score"], second["score"]
    return float(abs(scores[1] - scores[0]) / (max(map(abs, scores)) or 1))


def _verdict(faults: list[str], success: str) -> tuple[str, str]:
    if not faults:
        return "pass", success
    return "fail", faults[0] + (f" (and {len(faults) - 1} more)" if len(faults) > 1 else "")
