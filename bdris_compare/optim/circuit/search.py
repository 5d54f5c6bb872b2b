"""The search for the best circuit: an ascent over components, or annealing over their levels."""

import zlib
from dataclasses import dataclass, replace

import numpy as np

from ...model.arrays import Array, blocks_of_size
from ...model.bounds import uncoupled
from ...model.cases import Architecture, Case, Graph, divisors
from ...model.problem import Problem
from ...model.scoring import effective_channel
from ...model.solution import Solution
from ..ascent.joint_ascent import JointAscent, Start
from ..ascent.multistart import Optimum, best_design, goal_of, search_of
from ..ascent.successive_halving import SuccessiveHalving, joined
from ..kernels.lanes import LANES
from .annealing import Annealer
from .components import Components
from .designs import best_of, coupled_fit, fits, ideal_problem, merit, solution_of, surface_of

FIRST_LEG, MEMORY = 40, 8
"""Circuits run slowly, so their starts are judged later, and with more pairs."""


@dataclass
class Search:
    """Its random numbers depend on the case alone.

    So the narrower circuit that a wide one starts from is the very one that the narrower case gets,
    and a wider graph is never worse.
    """

    starts: int
    rounds: int
    sweeps: int
    tolerance: float
    max_iterations: int

    def __post_init__(self) -> None:
        self._ideals: dict[tuple[int, bool], Solution] = {}

    def best(self, problem: Problem) -> Solution:
        problem = problem._changed(objective=problem.objective.pinned_to(problem))
        if problem.is_discrete:
            return self._annealed(problem)
        if not (problem.case.is_graph or problem.is_impaired):
            return self._ideal(ideal_problem(problem))
        with np.errstate(all="ignore"):
            return self._optimised(problem)

    def _ideal(self, problem: Problem, whitened: bool = False) -> Solution:
        if (key := (problem.group_size, whitened)) not in self._ideals:
            self._ideals[key] = best_design(
                problem, np.random.default_rng(problem.group_size), 8 * LANES, 1e-11
            )
        return self._ideals[key]

    def _fits(self, problem: Problem) -> tuple[Array, float]:
        """Return circuits that act like the best ideal design, and that design's own score."""
        target = ideal_problem(problem)
        candidates = fits(problem, design := self._ideal(target))
        if problem.coupling is not None:
            design = self._ideal(target := uncoupled(problem), whitened=True)
            candidates = np.concatenate([candidates[: LANES - 1], [coupled_fit(problem, design)]])
        return candidates, merit(target, design)

    def _optimised(self, problem: Problem) -> Solution:
        candidates, ceiling = self._fits(problem)
        if not problem.loss_ohm:
            # Of the fits that are exact, the one with the smallest components.
            for values in sorted(candidates, key=lambda row: abs(row).max()):
                solution = solution_of(problem, values)
                if merit(problem, solution) >= ceiling - 1e-8 * abs(ceiling):
                    return solution
        contained = self._contained(problem)
        rng = np.random.default_rng(zlib.crc32(str(problem.case).encode()))
        ascent = JointAscent(goal := goal_of(problem), surface := Components(problem), MEMORY)
        halving = search_of(goal)(ascent, rng, self.tolerance, self.max_iterations, FIRST_LEG)
        known = surface.points(np.array([*contained, *candidates]))
        # Loss adds local maxima that no ideal design is near, and it shortens each run.
        starts = self.starts * (4 if problem.loss_ohm else 1)
        points = np.concatenate([known, surface.random(rng, starts)])
        vectors = goal.starts(len(points), rng)
        vectors[: len(known)] = goal.starts(1, rng)
        best = halving.winner(joined(vectors, points))
        for _ in range(self.rounds):
            rivals = self._perturbed(halving, surface, best)
            best = max(best, halving.winner(rivals, best.value), key=lambda start: start.value)
        best.ticks = 0
        halving.finished(best)
        values = surface.values(best.point[ascent.first :])
        optimum, bare = Optimum(goal, best), surface_of(problem, values)
        solutions = [solution_of(problem, values, **optimum.account())]
        solutions += [solution_of(problem, row) for row in contained]
        if best.state:  # The margins may leave so little room that no other precoder is found.
            channel = problem.row_scales[:, None] * effective_channel(problem, bare)
            precoder = np.sqrt(problem.power) * optimum.precoder(channel)
            solutions.append(replace(bare, precoder=precoder, **optimum.account()))
            solutions.append(best_of(problem, candidates))
        return max(solutions, key=lambda solution: merit(problem, solution))

    @staticmethod
    def _perturbed(halving: SuccessiveHalving, surface: Components, best: Start) -> list[Start]:
        """Return starts that serve other streams, or have a few adjacent cells drawn anew."""
        first, circuit, rng = halving.ascent.first, surface.circuit, halving.rng
        values = np.tile(surface.values(best.point[first:]), (2 * LANES, 1))
        fresh = np.array([surface.values(point) for point in surface.random(rng, len(values))])
        owners = np.concatenate([np.arange(circuit.cells), circuit.edges[:, 1]])
        lengths = rng.integers(2, max(3, circuit.cells // 3), (len(values), 1))
        redrawn = (
            owners - rng.integers(circuit.cells, size=lengths.shape)
        ) % circuit.cells < lengths
        points = surface.points(np.where(redrawn, fresh, values))
        rivals = joined(np.tile(best.point[:first], (len(points), 1)), points)
        others = halving.neighbours(best, LANES // 2)
        return others + rivals[len(others) :]

    def _contained(self, problem: Problem) -> list[Array]:
        """Return the best of the next narrower graph, and of the largest groups in a band."""
        graph, circuit = problem.case.architecture, problem.circuit
        if not isinstance(graph, Graph) or problem.loss_ohm:
            return []
        mode, size = problem.case.mode, 1
        if graph.kind == "band":
            size = max(d for d in divisors(problem.group_size) if d <= circuit.width + 1)
        cases = [Case(mode, Architecture.GROUP, problem.cells // size, True)]
        if circuit.width > 1:
            narrower = (
                "tree"
                if (graph.kind, circuit.width) == ("band", 2)
                else f"{graph.kind}:{circuit.width - 1}"
            )
            cases.append(replace(problem.case, architecture=Graph(narrower)))
        susceptances = []
        for inner in (problem._changed(case=case) for case in cases):
            solution = self.best(inner)
            blocks = (
                inner.circuit.blocks(fits(inner, solution, 1)[0])
                if solution.susceptance is None
                else solution.susceptance
            )
            susceptances.append(circuit.values(blocks_of_size(blocks, problem.group_size).real))
        return susceptances

    def _annealed(self, problem: Problem) -> Solution:
        circuit, goal, rng = problem.circuit, goal_of(problem), np.random.default_rng(0)
        annealer = Annealer(goal, self.sweeps)
        fitted = np.resize(
            [circuit.nearest_levels(row) for row in self._fits(problem)[0]],
            (LANES, circuit.components),
        )
        packs = [(fitted, np.tile(goal.starts(1, rng), (LANES, 1)), 0.1)]
        count, rounds = (
            (1, 1) if annealer.is_large else (max(1, self.starts // LANES), self.rounds // 2)
        )
        for vectors in np.split(goal.starts(count * LANES, rng), count):
            packs.append((rng.integers(len(annealer.order), size=fitted.shape), vectors, 1.0))
        ends = [end for pack in packs for end in zip(*annealer.run(*pack, rng), strict=True)]
        for _ in range(rounds):  # The best so far, warmed up again.
            indices, start = max(ends, key=lambda end: end[1].value)
            again = np.tile(indices, (LANES, 1)), np.tile(start.point, (LANES, 1))
            ends += zip(*annealer.run(*again, 0.4, rng), strict=True)
        ends.sort(key=lambda end: -end[1].value)
        return best_of(
            problem,
            np.array(
                [circuit.at_levels(row) for row in (*fitted, *(end[0] for end in ends[:LANES]))]
            ),
        )
