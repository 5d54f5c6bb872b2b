"""`check`: whether a solver is fit to be compared, and how to fix it if not."""

import math
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ...execution import worker
from ...execution.job import FAILURES, Job, Row
from ...execution.sandbox import Limits, Sandbox, WorkerLost
from ...experiment.draws.training import TrainingSet
from ...experiment.settings.scenario import Scenario
from ...messages import output_to_stderr
from ...model.beams import trial_links
from ...model.cases import Case
from ...model.errors import InputError, counted
from ...model.no_surface import lacks_surface
from ...model.objective import objectives
from ...model.options import checked_options, parse_choice
from ...model.scoring import VIOLATION_PARTS
from ...model.solver import TrainedSolver, require_known_words, understood
from ...model.system import systems
from ...optim.convention_checks import CONVENTIONS, DRAWS, Hint, hint_text, settled_hint
from ...plugins.code import Code
from ...plugins.registry import solver_class
from . import probes
from .observation import observe
from .probes import EDGES, SMALL

TRAINING_DRAWS = 64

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


def check_solver(solver: str, seconds: float = 45) -> list[Finding]:
    """Check a registered solver, such as "sdr[samples=20]", in a process of its own.

    `seconds` is the time for all points. One solve may take a fifth of it.
    """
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
        return _Examination(sandbox, code, options, time.monotonic() + seconds).findings()


class _OutOfTime(Exception):
    pass


@dataclass
class _Examination:
    sandbox: Sandbox
    code: Code
    options: dict[str, Any]
    deadline: float

    def __post_init__(self) -> None:
        self.solved: list[tuple[Job, Row]] = []
        self.seen: list[tuple[Job, Row]] = []
        self.altered: list[str] = []
        self.learns = issubclass(solver_class(self.code.name), TrainedSolver)
        self.trainings: dict[object, Row] = {}
        self.advice = {**ADVICE, **solver_class(self.code.name).advice_in_its_language}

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
            remedy = self.advice[point]
            try:
                if point in ("feasible", "input left alone") or self.solved:
                    verdict, detail = examine()
                else:
                    verdict, detail, remedy = "warn", "not checked", "Fix the failure above first."
            except _OutOfTime:
                verdict, detail = "fail", "not checked: the time ran out"
                remedy = "Give it more time with --timeout, or options that make it quicker."
            findings.append(Finding(point, verdict, detail, "" if verdict == "pass" else remedy))
        if slight := self.slight_violations():
            findings[:1] = [slight] if findings[0].verdict == "pass" else [findings[0], slight]
        if causes := list(self.further_warnings()):
            last = findings.pop()  # Then its standing is no riddle.
            findings += [*causes, last._replace(advice=last.advice and "Fix the point above.")]
        return findings

    def slight_violations(self) -> Finding | None:
        """Those of every point so far."""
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
            if not objectives.is_built_in(job.scenario.objective):
                self.sandbox.call(worker.admit, Code.of(job.scenario.objective, objectives))
            if job.scenario.has_system:
                self.sandbox.call(worker.admit, Code.of(job.scenario.system, systems))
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
        """On few draws, and with all the time that is left."""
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

    def feasible(self) -> tuple[str, str]:
        faults, claimed = [], 0
        further = probes.further_cases(understood(solver_class(self.code.name)))
        for case, scenarios in (*probes.cases(), *probes.cases(reciprocal=True), *further):
            if self.learns and case.mode in {job.case.mode for job, _ in self.solved}:
                continue
            for scenario in [s.replace(**SMALL) for s in scenarios] + scenarios[:1]:
                row = self.attempt(job := self.job(scenario, case))
                if row["status"] != "unsupported":
                    claimed += 1
                    if row["status"] == "ok":
                        self.solved.append((job, row))
                    else:
                        faults.append(f"{_name(job)}: {_fault(row)}")
                    break
            if row["status"] == "timeout":
                break
        if not claimed:
            return "fail", f"it declines every problem that it was offered: {row['reason']}"
        return _verdict(faults, f"in the {counted(claimed, 'case')} that it claims")

    def sample(self) -> list[tuple[Job, Row]]:
        """A few solved cases that between them have every mode and architecture."""
        solved = self.bounded() or self.solved
        return solved[:: 4 if len(solved) >= 9 else max(1, len(solved) // 3)]

    def bounded(self) -> list[tuple[Job, Row]]:
        """Those whose score can be set against a bound, so that it has no unit."""
        return [(job, row) for job, row in self.solved if row["upper_bound"] > 0]

    def repeatable(self) -> tuple[str, str]:
        faults = _differences(((job, row, self.attempt(job)) for job, row in self.sample()), 1e-9)
        return _verdict(faults, "the same rng gives the same score")

    def units(self) -> tuple[str, str]:
        def rescaled(job: Job, gain: float, power: float) -> Row:
            # Powers of two change no digit of the channels, only their exponents.
            draw, more = job.draw(), 20 * math.log10(power)
            direct = None if draw.direct is None else draw.direct * gain
            scenario = job.scenario.replace(
                power_dbm=job.scenario.power_dbm + more,
                noise_dbm=np.add(job.scenario.noise_dbm, more + 20 * math.log10(gain)),
            )
            channels = replace(draw, bs_to_surface=draw.bs_to_surface * gain, direct=direct)
            return self.attempt(replace(job, scenario=scenario, channels=channels))

        if not self.bounded():
            return "pass", "not checked, since its objectives may depend on the units"
        changes = (2.0**14, 2.0**5), (2.0**-10, 2.0**-3)
        runs = ((j, row, rescaled(j, *change)) for j, row in self.sample() for change in changes)
        return _verdict(
            _differences(runs, 1e-2), "the same SNR in other units gives the same score"
        )

    def edge_sizes(self) -> tuple[str, str]:
        faults, accepted = [], 0
        for name, change in EDGES.items():
            for job, _ in self.sample():
                other = self.job(job.scenario.replace(**change), job.case)
                if job.scenario.has_system and not _can_be_posed(other):
                    continue
                row = self.attempt(other)
                accepted += row["status"] == "ok"
                # An objective, or its floors, may have no meaning at other sizes.
                misfit = not job.scenario.has_plain_objective and (
                    row.get("constraints") or (row["reason"] or "").startswith("objective ")
                )
                if row["status"] not in ("ok", "unsupported") and not misfit:
                    faults.append(f"{name}, {_name(job)}: {_fault(row)}")
        return _verdict(faults, f"{accepted} solved, among {', '.join(EDGES)}")

    def input_left_alone(self) -> tuple[str, str]:
        faults = [f"{case}: it writes to the problem" for case in dict.fromkeys(self.altered)]
        return _verdict(faults, "the problem is unchanged")

    def standing(self) -> tuple[str, str]:
        floor = Code.of("random-phase")
        if not (bounded := self.bounded()):
            return "pass", "no bound is known for its objectives"
        jobs = [
            replace(job, solver=floor.name, options={}, without_surface=False) for job, _ in bounded
        ]
        floors = (self.attempt(job, floor).get("share", math.nan) for job in jobs)
        chance, own = sum(floors), sum(row["share"] for _, row in bounded)
        detail = f"{own / chance:.0%} of random phase, {own / len(jobs):.0%} of the upper bound"
        return "pass" if own >= chance * (1 - 1e-9) else "warn", detail


def _can_be_posed(job: Job) -> bool:
    """A system may have no meaning at other sizes."""
    with suppress(InputError):
        return bool(next(trial_links(job.problem())))
    return False


def _name(job: Job) -> str:
    return ", ".join([str(job.case), *(f"{k}={v}" for k, v in job.scenario.later_settings.items())])


def _fault(row: Row) -> str:
    size = f" ({row['violation']:.1e})" if row["status"] == "infeasible" else ""
    return f"{row['reason']}{size}"


def _differences(runs: Iterable[tuple[Job, Row, Row]], tolerance: float) -> list[str]:
    faults = []
    for job, first, second in runs:
        if second["status"] != "ok":
            faults.append(f"{_name(job)}: {_fault(second)}")
        elif not math.isclose(first["share"], second["share"], rel_tol=tolerance, abs_tol=1e-12):
            apart = abs(second["share"] - first["share"]) / max(first["share"], second["share"])
            share = f"{first['share']:.3%} of the bound"
            faults.append(f"{_name(job)}: {share}, then a score that differs by {100 * apart:.2g}%")
    return faults


def _verdict(faults: list[str], success: str) -> tuple[str, str]:
    if not faults:
        return "pass", success
    return "fail", faults[0] + (f" (and {len(faults) - 1} more)" if len(faults) > 1 else "")
