"""The best design of any system that L-BFGS finds from many starts."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from ...model.arrays import Array, complex_normal
from ...model.catalogue import is_ours
from ...model.objective import fault, place
from ...model.problem import Problem
from ...model.sets import Set, mapped
from ...model.solution import Solution
from ...model.system import has_margins, link_of, sets_of
from ...model.unitary import polar
from ..ascent.joint_ascent import JointAscent, Start
from ..ascent.multistart import Optimum, search_of
from ..ascent.plateaus import QUICK, guiding_problems
from ..ascent.streams import set_count
from ..ascent.successive_halving import SuccessiveHalving
from ..kernels.lanes import LANES
from .goal import SystemGoal
from .gradients import Compiled
from .idle_users import problems_with_more_users
from .layout import Layout, Part, PartTree, free
from .tape import Untraceable

UNTRACED, WRONG_DERIVATIVE = "untraced at ", "wrong derivative below "
"""With a line of the user's code after it, each is the name of a diagnostic."""

SLOWER = "so it took differences, which are far slower, from fewer starts"


@dataclass
class SystemSearch:
    """Search for the best design of a system. An option that is None gets its default.

    `parts` are those of Layout.
    """

    problem: Problem
    rng: np.random.Generator
    starts: int | None = None
    tolerance: float | None = None
    max_iterations: int = 1000
    parts: PartTree | None = None

    def __post_init__(self) -> None:
        self.layout = Layout(self.problem, self.parts)

    def solution(self) -> Solution:
        try:
            return self.solution_by(traces=True)
        except Untraceable as untraced:
            line = str(untraced) or self._first_line()
        return replace(self.solution_by(traces=False), diagnostics={UNTRACED + line: 1})

    def _first_line(self) -> str:
        """Return where the user's link begins, or the user's objective, or both."""
        system, objective = self.problem.system, self.problem.objective
        places = {type(system): place(system.link), type(objective): place(objective.value)}
        lines = [line for cls, line in places.items() if not is_ours(cls.__module__)]
        return " or ".join(line.strip(" ()") for line in lines or [place(system.link)])

    @np.errstate(all="ignore")  # The line search steps back from NaN.
    def solution_by(self, traces: bool) -> Solution:
        goal = SystemGoal(self.problem, self.layout, traces)
        best, diagnostics = self._best(goal, []), {}
        if isinstance(compiled := goal.gradients, Compiled):
            had_derivatives = compiled.has_derivatives
            compiled.verify_at(best.point)
            if had_derivatives and not compiled.has_derivatives:
                best = self._best(goal, [Start(best.point)])
                compiled.verify_at(best.point)
            if not compiled.has_derivatives:
                diagnostics = {WRONG_DERIVATIVE + self._first_line(): 1}
        design = self.layout.design(best.point)
        details = Optimum(goal, best).account()
        details["diagnostics"] = diagnostics
        if self.problem.system.is_the_papers:
            return Solution(design["precoder"], *design["surface"], **details)
        return Solution(variables=design, **details)

    def _best(self, goal: SystemGoal, rivals: list[Start]) -> Start:
        """Return the best end of a search from random starts and from the `rivals`."""
        tolerance = self.tolerance or (1e-8 if goal.has_multipliers else 1e-6)
        search = self._search(goal, tolerance, self.max_iterations)
        traces, goal.frozen = isinstance(goal.gradients, Compiled), np.zeros(0, int)
        count = self.starts or self._usual_starts(goal)
        best = search.winner(self._first_starts(search, count))
        if goal.has_plateaus and traces:
            guides = guiding_problems(self.problem, False, QUICK.leakage_weight)
            rivals = rivals + self._maxima_of(guides)
        if traces and self.problem.objective.keeps_to_budget and best.value > -np.inf:
            link = link_of(self.problem, self.layout.values(best.point))
            rivals = rivals + self._maxima_of(problems_with_more_users(self.problem, link))
        if rivals:
            best = search.winner([Start(best.point), *rivals], hold=False)
        is_rugged = goal.has_multipliers or self.layout.has_slots or self._stream_sets > count
        best = search.best_neighbour(best, min(count, LANES) if traces and is_rugged else 1)
        best = search.finished(self._rounded(search, goal, best))
        if best.value == -np.inf:
            what = "or the system's link is NaN or infinite at every start"
            raise fault(self.problem.objective, "value", what)
        return best

    def _search(self, goal: SystemGoal, tolerance: float, ticks: int) -> SuccessiveHalving:
        ascent = JointAscent(goal, goal.surface, 12 if goal.has_multipliers else 6)
        return search_of(goal)(ascent, self.rng, tolerance, ticks, first_leg=15, patience=3)

    def _usual_starts(self, goal: SystemGoal) -> int:
        """Return the usual number of starts.

        It is larger for phases alone, which have more local maxima, and whose starts are cheap.
        """
        if not isinstance(goal.gradients, Compiled):
            return 4
        if not goal.gradients.has_derivatives:
            return LANES
        has_blocks = any(part.set.frame[2] > 1 for part in self.layout.others)
        count = 16 if has_blocks or not self.layout.others else 32
        is_hard = self._stream_sets > 16 or (goal.has_multipliers and not has_blocks)
        return 2 * count if is_hard and self.layout.others else count

    @property
    def _stream_sets(self) -> int:
        return set_count(self.problem.streams, self.problem.antennas)

    def _first_starts(self, search: SuccessiveHalving, count: int) -> list[Start]:
        """Gains begin as large as the system's margins allow."""
        starts, goal = search.random_starts(count), search.ascent.goal
        rows = [part.size_row for part in self.layout.sized if part.set.is_interval]
        if rows and isinstance(goal, SystemGoal) and goal.gradients.margins:
            sizes = np.sqrt(np.linspace(0.1, 14, LANES))
            scan = [Start(starts[0].point.copy()) for _ in sizes]
            for start, z in zip(scan, sizes, strict=True):
                start.point[rows] = z
            search.ascent.begin(scan)
            goal.surface.forward()
            margins = goal.survey(LANES)[0][goal.values :][: goal.gradients.margins]
            for start in starts:
                start.point[rows] = sizes[(margins >= 0).sum(axis=0).argmax()]
        return starts

    def _maxima_of(self, guides: Iterable[Problem]) -> list[Start]:
        """Return a rough maximum of each guiding problem, as a start for the real one."""
        starts = []
        for problem in guides:
            search = self._search(
                SystemGoal(problem, self.layout, True), QUICK.tolerance, QUICK.max_ticks
            )
            starts.append(Start(search.winner(self._first_starts(search, QUICK.starts)).point))
            sizes = starts[-1].point[: len(self.layout.sized)]
            sizes[abs(sizes) < 0.03] = 0.03
        return starts

    def _rounded(self, search: SuccessiveHalving, goal: SystemGoal, best: Start) -> Start:
        """Fix the surest Binary entries, optimise the rest again, and repeat. Then try flips."""
        binary = [part.rows for part in self.layout.others if part.set.is_binary]
        if not binary:
            return best
        rows = np.concatenate([np.arange(span.start, span.stop, 2) for span in binary])
        relaxed, open_rows = best.point[rows], rows
        while len(open_rows):
            order = open_rows[np.argsort(-abs(best.point[open_rows]))]
            fixed, open_rows = np.split(order, [max(1, len(order) // 3)])
            point = best.point.copy()
            point[fixed], point[fixed + 1] = np.where(point[fixed] > 0, 1, -1), 0
            goal.frozen = np.concatenate([goal.frozen, fixed - goal.size, fixed + 1 - goal.size])
            best = search.winner([Start(point)], hold=False)
        doubtful = rows[np.argsort(abs(relaxed))][: 4 * LANES]
        for pack in np.array_split(doubtful, -(-len(doubtful) // LANES)) * 2:
            flipped = [
                Start(best.point * np.where(np.arange(len(best.point)) == row, -1, 1))
                for row in pack
            ]
            best = max(best, search.winner(flipped, hold=False), key=lambda start: start.value)
        return best


def at_random(problem: Problem, rng: np.random.Generator) -> PartTree:
    """Return parts that hold all but the Power sets at random.

    Gains may shrink to meet the margins.
    """

    def part_of(variable_set: Set) -> Part:
        if variable_set.is_power:
            return free(variable_set)
        frame: Array = polar(complex_normal(rng, *variable_set.frame))
        if variable_set.is_interval:
            frame = (
                np.sign(frame.real)
                if variable_set.is_binary
                else rng.uniform(-1, 1, variable_set.frame)
            )
        return Part(
            variable_set,
            lambda z: variable_set.value_of(frame, z),
            variable_set.has_size and has_margins(problem.system),
        )

    return mapped(part_of, sets_of(problem))


def slow_gradient_warning(solution: Solution) -> str | None:
    """Return why a search had to take differences, if its diagnostics say that it did."""
    diagnostics = getattr(solution, "diagnostics", None)
    for name in map(str, diagnostics if isinstance(diagnostics, dict) else ()):
        if name.startswith(UNTRACED):
            return f"{name.removeprefix(UNTRACED)} could not be traced, {SLOWER}"
        if name.startswith(WRONG_DERIVATIVE):
            line = name.removeprefix(WRONG_DERIVATIVE)
            return f"JAX's derivative of the code from {line} disagrees with its values, {SLOWER}"
    return None
