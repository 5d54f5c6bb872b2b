"""Offering a solver each kind of problem that it is meant for, and noting how it fares."""

import re
from collections.abc import Callable, Iterable, Set
from dataclasses import dataclass, field, replace

from ...execution.job import Job, Row
from ...experiment.settings.scenario import Scenario
from ...experiment.settings.setting import Overrides
from ...model.cases import Case
from . import probes
from .pairings import Pairing, Request, in_words
from .posing import why_not_posed

Outcome = tuple[Job, Row]


@dataclass
class Survey:
    """The outcomes of one solver's first solves, from which the other points of `check` start.

    Attributes:
        job: Makes the solver's job for a scenario and a case.
        attempt: Runs a job.
        is_out_of_reach: Tells whether a row misses only constraints that the baseline misses too.
        learns: Whether the solver is trained, so that it gets only one case of each mode.
        declined, unposed: Why the solver refused a problem, and why a problem had no meaning.
        out_of_reach: The scenarios whose constraints may be impossible to meet.
        not_written_for: An error for each presumed pairing on which it gave nothing but errors.
        fixed_sizes: The sizes that its designs have, if they keep those whatever the problem is.
    """

    job: Callable[[Scenario, Case], Job]
    attempt: Callable[[Job], Row]
    is_out_of_reach: Callable[[Job, Row], bool]
    request: Request
    pairings: list[Pairing]
    learns: bool
    solved: list[Outcome] = field(default_factory=list)
    faults: list[Outcome] = field(default_factory=list)
    declined: list[str] = field(default_factory=list)
    unposed: list[str] = field(default_factory=list)
    out_of_reach: list[Scenario] = field(default_factory=list)
    not_written_for: dict[Pairing, Outcome] = field(default_factory=dict)
    fixed_sizes: Overrides = field(default_factory=dict)

    def run(self, words: Set[str]) -> None:
        """Offer each pairing, and then each further kind of problem among the solver's words."""
        sizes = self.request.sizes
        for pairing in self.pairings:
            solved, faults = len(self.solved), len(self.faults)
            # The first pairing that it solves gets all cases. A few must do for the others.
            limit = len(probes.SPREAD) if solved else None
            self._offer(probes.of_pairing(pairing, words, sizes, spread=bool(solved)), limit)
            statuses = {row["status"] for _, row in self.faults[faults:]}
            if pairing.presumed and len(self.solved) == solved and statuses == {"error"}:
                self.not_written_for[pairing] = self.faults[faults]
                del self.faults[faults:]
        pairings = [pairing for pairing in self.pairings if pairing not in self.not_written_for]
        for word in probes.further_kinds(words, self.request):
            self._offer(probes.of_kind(word, pairings, sizes), len(probes.KINDS[word][1]))
        if not (self.solved or self.faults):  # Nothing shows that it is for something else.
            self.faults += self.not_written_for.values()
            self.not_written_for.clear()

    def tried_on(self) -> str:
        """Return the problems that it accepted, or else those that it was offered."""
        jobs = [job for job, _ in (*self.solved, *self.faults)]
        return in_words([pairing_of(job) for job in jobs] or self.pairings)

    def _offer(self, offers: Iterable[probes.Probe], limit: int | None) -> None:
        """Offer cases until it has accepted `limit` of them, or has run into a time limit."""
        accepted = 0
        for case, scenarios in offers:
            if accepted == limit or any(row["status"] == "timeout" for _, row in self.faults):
                return
            if self.learns and case.mode in {job.case.mode for job, _ in self.solved}:
                continue
            if outcome := self._first_accepted(case, scenarios):
                accepted += 1
                (self.solved if outcome[1]["status"] == "ok" else self.faults).append(outcome)

    def _first_accepted(self, case: Case, scenarios: list[Scenario]) -> Outcome | None:
        for scenario in scenarios:
            if scenario in self.out_of_reach or not probes.has_case(scenario, case):
                continue
            if reason := why_not_posed(job := self.job(scenario, case)):
                self.unposed.append(reason)
            elif (row := self.attempt(job))["status"] == "unsupported":
                self.declined.append(row["reason"])
            elif self.is_out_of_reach(job, row):
                self.out_of_reach.append(scenario)
            else:
                return self._at_its_own_sizes(job, row) or (job, row)
        return None

    def _at_its_own_sizes(self, job: Job, row: Row) -> Outcome | None:
        """Return its solve for one user, if a refused array had the shape that fits there.

        A reference solution for a user's own problem often covers no more. A design with mixed-up
        axes also passes for one user and one antenna, but its shapes follow the problem. The
        shape is read from the message, since a solver may meet it as it scores its own design.
        """
        refused = re.search(r"has shape ([\dx]+)", row["reason"] or "")
        if not refused or self.request.sizes or not pairing_of(job).is_users:
            return None
        for sizes in probes.ONE_USER:
            smaller = replace(job, scenario=job.scenario.replace(**sizes))
            if not why_not_posed(smaller):
                result = self.attempt(smaller)
                if result["status"] == "ok" and refused[1] in result["shapes"]:
                    self.fixed_sizes = sizes
                    return smaller, result
        return None


def pairing_of(job: Job) -> Pairing:
    return Pairing(job.scenario.system, job.scenario.objective)
