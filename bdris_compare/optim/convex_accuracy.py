"""Whether a solver's answer to a CVXPY program is accurate beside the size of the program's data.

A solver's tolerances are partly absolute, so with data of 1e-9 it calls almost any point optimal.
Here an error passes if it is small beside the terms in which it occurs. Terms that are about 0 say
nothing, so it also passes if a very small move of the variables would explain it.
"""

from __future__ import annotations

import functools
import warnings
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import cvxpy as cp
import numpy as np

from ..model.arrays import Array
from .convex_conditions import Condition, Point, Sizes, conditions_of, finite, terms_of
from .convex_sizes import natural_sizes

TOLERANCE_SETTINGS = "eps", "eps_abs", "eps_rel", "tol_gap_abs", "tol_gap_rel", "tol_feas"

UNREPORTED_ERROR = 1e-7
"""The absolute error of a solver that reports none. It is the tolerance of HiGHS."""

TINY_OBJECTIVE = 1e-3
"""A smaller objective may rest wholly on the program's smallest variables."""


class Limits(NamedTuple):
    """The error that passes, as a share of its own terms and as a share of the variables' sizes."""

    of_terms: float
    of_sizes: float


def limits_for(status: str, settings: Mapping[str, object]) -> Limits:
    """Return the limits. They are stricter for a run that was stopped, and follow a loose `eps`."""
    asked = [settings.get(name) for name in TOLERANCE_SETTINGS]
    loose = min(10 * max((x for x in asked if isinstance(x, int | float)), default=0), 0.2)
    if status == cp.OPTIMAL:
        return Limits(max(1e-2, loose), max(1e-3, loose))
    return Limits(max(5e-3, loose / 2), max(2e-4, loose / 10))


def inaccuracy(program: cp.Problem, settings: Mapping[str, object]) -> str | None:
    """Return what is wrong with a solved program's answer, or None if it is accurate."""
    if not program.variables():
        return None
    # The points near the answer that are tried may lie outside an expression's domain.
    with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
        answer = Answer(program, limits_for(program.status, settings))
        if reason := answer.broken_constraint():
            return reason
        # In these modes, the solver's gap and multipliers belong to another program.
        if any(settings.get(mode) for mode in ("gp", "qcp", "nlp")):
            return None
        return answer.uncertain_value()


class Answer:
    """A solved program. Each test tries the cheap ways to pass first."""

    def __init__(self, program: cp.Problem, limits: Limits) -> None:
        self.program, self.limits = program, limits
        self.point = Point(program.variables())
        bounds = [bound for variable in program.variables() for bound in variable.domain]
        self.conditions = list(conditions_of([*program.constraints, *bounds]))
        self.violations = [self._violation(condition) for condition in self.conditions]
        self.largest_variable = max(self.point.sizes.values())
        self.cost_terms = [term for term in terms_of(program.objective.expr) if term.variables()]
        self.cost_size = sum(
            float(finite(abs(self.point.value(term))).sum()) for term in self.cost_terms
        )
        # Beside an objective of some size, a dropped user's variables are as good as 0.
        self.least_size = min(self.largest_variable, 1.0) if self.cost_size > TINY_OBJECTIVE else 0

    def broken_constraint(self) -> str | None:
        """Return a description of the first constraint that the answer does not meet, if any."""
        for condition, violation in self._with_domains():
            if not violation.any():
                continue
            terms = [
                condition.magnitude(self.point.value(t)) for t in terms_of(condition.expression)
            ]
            term_size = functools.reduce(np.maximum, terms)
            broken = violation > self.limits.of_terms * term_size
            allowances = self._allowances(condition)
            while broken.any():
                if (allowance := next(allowances, None)) is None:
                    worst = np.argmax(violation * broken)
                    size = np.broadcast_to(term_size, violation.shape).flat[worst]
                    return (
                        f"misses a constraint by {violation.flat[worst]:.2g}, "
                        f"where its terms are about {size:.2g}"
                    )
                broken = broken & (violation > allowance)
        return None

    def uncertain_value(self) -> str | None:
        """Return a description of the optimal value's error, if that is too large."""
        if not self.cost_terms:
            return None
        gap, dual_residual = reported_errors(self.program)
        gain = sum(
            condition.gain(self.point.value(condition.expression), violation)
            for condition, violation in zip(self.conditions, self.violations, strict=True)
        )
        # The two values differ if the solver has missed a cone that CVXPY made of the objective.
        known = max(gap, gain, abs(self.program.value - self.program.solution.opt_val))
        error = max(known, dual_residual * max(self.largest_variable, 1.0))
        if error < self.limits.of_terms * self.cost_size:
            return None
        if error < self.limits.of_sizes * self.point.change(self.cost, self.point.sizes).max():
            return None
        sizes = self.natural_sizes
        # A dual residual costs as much as the optimum may be far away.
        reach = max(min(max(sizes.values()), 1.0), *(sizes[x.id] for x in self.cost.variables()))
        error = max(known, dual_residual * max(self.largest_variable, reach))
        change = self.point.change(self.cost, sizes).max()
        allowed = max(self.limits.of_terms * self.cost_size, self.limits.of_sizes * change)
        if error <= allowed or not change:
            return None
        return f"has the value {self.program.value:.3g}, which may be wrong by {error:.2g}"

    @functools.cached_property
    def cost(self) -> cp.Expression:
        """Return the objective's expression."""
        return self.program.objective.expr

    @functools.cached_property
    def budgeted_variables(self) -> set[int]:
        """Return the ids of the variables that a budget holds near 0, such as a power of 1e-9 W."""
        small_size = self.limits.of_sizes * self.least_size
        return {
            variable.id
            for condition in self.conditions
            if condition.relation == "<="
            and (is_budget := self.point.at_origin(condition.expression).real < 0).any()
            for variable in condition.expression.variables()
            if (self.point.near_origin(condition.expression, variable, small_size).real > 0)[
                is_budget
            ].any()
        }

    @functools.cached_property
    def natural_sizes(self) -> Sizes:
        """Return the size that the program's data give to each variable."""
        return natural_sizes(self.point, self.conditions, Condition(self.cost, "=="))

    def _violation(self, condition: Condition) -> Array:
        """Return by how much the answer misses a condition."""
        return np.asarray(condition.violation(self.point.value(condition.expression)))

    def _with_domains(self) -> Iterator[tuple[Condition, Array]]:
        """Yield the violations. An entry with no value is judged by its distance to the domain."""
        for condition, violation in zip(self.conditions, self.violations, strict=True):
            if np.isfinite(violation).all():
                yield condition, violation
                continue
            yield condition, finite(violation)
            for border in conditions_of(condition.expression.domain):
                yield border, finite(self._violation(border))

    def _allowances(self, condition: Condition) -> Iterator[Array]:
        """Yield violations that a very small move of the variables explains, the cheapest first."""
        share, expression = self.limits.of_sizes, condition.expression
        for sizes in self._variable_sizes():
            yield share * condition.magnitude(self.point.change(expression, sizes))
            if not expression.is_affine():  # A root is steep at 0.
                small = {key: share * size for key, size in sizes.items()}
                yield condition.magnitude(self.point.change(expression, small))

    def _variable_sizes(self) -> Iterator[Sizes]:
        """Yield ever more generous sizes of the variables. Each is computed only when needed."""

        def raised(sizes: Sizes) -> Sizes:
            return {
                key: size if key in self.budgeted_variables else max(size, self.least_size)
                for key, size in sizes.items()
            }

        yield self.point.sizes
        yield raised(self.point.sizes)
        yield raised(self.natural_sizes)


def reported_errors(program: cp.Problem) -> tuple[float, float]:
    """Return the duality gap and the largest dual residual that the solver was left with."""
    statistics = program.solver_stats
    report = statistics and statistics.extra_stats
    if isinstance(report, dict) and "res_dual" in report.get("info", ()):  # SCS
        return abs(report["info"]["gap"]), report["info"]["res_dual"]
    info = getattr(report, "info", None)
    if info is not None and hasattr(info, "duality_gap"):  # OSQP
        return abs(info.duality_gap), info.dual_res
    # CVXPY passes on nothing of Clarabel's report, but it keeps the solver.
    clarabel = getattr(program, "_solver_cache", {}).get(cp.CLARABEL)
    if clarabel is not None and hasattr(clarabel, "get_info") and hasattr(clarabel, "get_solution"):
        info, solution = clarabel.get_info(), clarabel.get_solution()
        # Its residual is a share of the size of its variables.
        size = float(np.linalg.norm(solution.x) + np.linalg.norm(solution.z))
        return info.gap_abs, info.res_dual * max(size, 1.0)
    if statistics and statistics.solver_name in ("HIGHS", "SCIPY"):  # A vertex has no gap.
        return 0.0, UNREPORTED_ERROR
    return UNREPORTED_ERROR, 0.0
