"""The constraints of a solved CVXPY program in one form, and their values near the solution."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Literal

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.add_expr import AddExpression
from cvxpy.atoms.affine.unary_operators import NegExpression
from cvxpy.atoms.atom import Atom
from scipy import sparse

from ..model.arrays import Array, adjoint, complex_normal

Sizes = Mapping[int, float]
"""A size for each of some variables, by the variable's id."""

RANDOM_PROBES = 3


@dataclass(frozen=True)
class Condition:
    """`expression` must be at most 0, equal to 0, or positive semidefinite."""

    expression: cp.Expression
    relation: Literal["<=", "==", ">>"]
    multiplier: Array | None = None

    def violation(self, value: Array) -> Array:
        """Return by how much this value misses: for each entry, or once for a matrix."""
        if self.relation == "==":
            return abs(value)
        if self.relation == "<=":
            return np.maximum(value.real, 0)
        if not np.isfinite(value).all():
            return np.array(np.nan)
        return np.maximum(-np.linalg.eigvalsh(value + adjoint(value)).min() / 2, 0)

    def gain(self, value: Array, violation: Array) -> float:
        """Return what the objective gains by the violation, to first order."""
        if self.multiplier is None or np.size(self.multiplier) != value.size or not violation.any():
            return 0.0
        multiplier = np.reshape(self.multiplier, value.shape)
        if self.relation == "<=":
            return float(np.sum(finite(abs(multiplier) * violation)))
        if self.relation == "==":
            return float(abs(np.vdot(multiplier, finite(value)).real))
        values, vectors = np.linalg.eigh(finite(value + adjoint(value)) / 2)
        negative_part = vectors * np.minimum(values, 0)[..., None, :] @ adjoint(vectors)
        return float(abs(np.vdot(multiplier, negative_part).real))

    def magnitude(self, value: Array) -> Array:
        """Return the magnitudes of a value, in the shape of the violation."""
        magnitudes = abs(finite(value))
        return magnitudes.max() if self.relation == ">>" else magnitudes


def conditions_of(constraints: Iterable[cp.Constraint]) -> Iterator[Condition]:
    """Yield a condition for each constraint. Those of a rare kind are left out."""
    kinds = cp.constraints
    for constraint in constraints:
        if not constraint.size or not constraint.variables():
            continue
        if isinstance(constraint, kinds.Inequality | kinds.NonPos):
            yield Condition(constraint.expr, "<=", constraint.dual_value)
        elif isinstance(constraint, kinds.NonNeg):
            yield Condition(-constraint.expr, "<=", constraint.dual_value)
        elif isinstance(constraint, kinds.Equality | kinds.Zero):
            yield Condition(constraint.expr, "==", constraint.dual_value)
        elif isinstance(constraint, kinds.PSD):
            yield Condition(constraint.expr, ">>", constraint.dual_value)
        elif isinstance(constraint, kinds.SOC) and constraint.args[1].ndim <= 2:
            bound, vectors = constraint.args
            norms = cp.norm(vectors, 2, axis=constraint.axis if vectors.ndim == 2 else None)
            yield Condition(norms - bound, "<=", (constraint.dual_value or [None])[0])
        elif isinstance(constraint, kinds.ExpCone):
            x, y, z = constraint.args
            yield Condition(x + cp.rel_entr(y, z), "<=")


def terms_of(expression: cp.Expression) -> list[cp.Expression]:
    """Return the terms of a sum, without their signs."""
    if isinstance(expression, AddExpression | NegExpression):
        return [term for argument in expression.args for term in terms_of(argument)]
    return [expression]


def finite(values: Array) -> Array:
    """Return the values with 0 in place of NaN and infinity."""
    return np.where(np.isfinite(values), values, 0)


def dense(value: Array) -> Array:
    """Return a value as a NumPy array, even if CVXPY keeps it sparse."""
    return value.toarray() if sparse.issparse(value) else np.asarray(value)  # type: ignore[attr-defined]


class Point:
    """The solution. It evaluates expressions there and nearby, and never writes to a variable."""

    def __init__(self, variables: Iterable[cp.Variable]) -> None:
        self.values = {variable.id: dense(variable.value) for variable in variables}
        self.sizes = {key: float(abs(value).max(initial=0)) for key, value in self.values.items()}
        # A node is kept with its value, so that its id cannot pass to another node.
        self._known: dict[int, tuple[cp.Expression, Array]] = {}
        self._directions: dict[int, list[Array]] = {}
        self._rng: np.random.Generator | None = None

    def value(self, expression: cp.Expression) -> Array:
        """Return the value at the solution."""
        return dense(self._at_solution(expression))

    def at_origin(self, expression: cp.Expression) -> Array:
        """Return the value with every variable at 0."""
        return dense(self._with(expression, _zeros(expression)))

    def near_origin(self, expression: cp.Expression, variable: cp.Variable, size: float) -> Array:
        """Return the value with one variable at this size, and the others at 0."""
        moved = {variable.id: size * _upward(variable)}
        return dense(self._with(expression, _zeros(expression) | moved))

    def change(self, expression: cp.Expression, sizes: Sizes) -> Array:
        """Return how much each entry changes when variables move by these sizes.

        It is the most of a few directions. One that leaves the domain does not count.
        """
        moving = {x.id: x for x in expression.variables() if sizes.get(x.id)}
        start = self.value(expression)
        largest = np.zeros(start.shape)
        for probe in range(1 + RANDOM_PROBES if moving else 0):
            moved = {
                key: self.values[key] + sizes[key] * self._directions_of(variable)[probe]
                for key, variable in moving.items()
            }
            largest = np.maximum(largest, finite(abs(dense(self._with(expression, moved)) - start)))
        return largest

    def _directions_of(self, variable: cp.Variable) -> list[Array]:
        """Return one direction that stays within the domain of a logarithm, and some random ones.

        The random ones are not Hermitian, so that they show how large the terms are whose
        rounding errors make up an expression such as imag(trace(Q X)).
        """
        if variable.id not in self._directions:
            rng = self._rng = self._rng or np.random.default_rng(0)
            shape = variable.shape
            self._directions[variable.id] = [_upward(variable)] + [
                complex_normal(rng, variable.size).reshape(shape)
                if variable.is_complex()
                else rng.uniform(-1, 1, shape)
                for _ in range(RANDOM_PROBES)
            ]
        return self._directions[variable.id]

    def _at_solution(self, node: cp.Expression) -> Array:
        """Return a node's value at the solution. It is computed once."""
        if id(node) not in self._known:
            if isinstance(node, Atom):
                value = _applied(node, [self._at_solution(argument) for argument in node.args])
            elif isinstance(node, cp.Variable):
                value = self.values[node.id]
            else:  # An expression that holds a program of its own would be solved to get a value.
                value = np.full(node.shape, np.nan) if node.args else node.value
            self._known[id(node)] = node, value
        return self._known[id(node)][1]

    def _with(self, node: cp.Expression, values: Mapping[int, Array]) -> Array:
        """Return the value with some variables replaced. A branch without them is not computed."""
        kind = type(node)
        if issubclass(kind, cp.Variable) and node.id in values:
            return values[node.id]
        if node.args and issubclass(kind, Atom):
            arguments = [self._with(argument, values) for argument in node.args]
            pairs = zip(arguments, node.args, strict=True)
            if any(value is not self._at_solution(argument) for value, argument in pairs):
                return _applied(node, arguments)
        return self._at_solution(node)


def _zeros(expression: cp.Expression) -> dict[int, Array]:
    """Return a value of 0 for each of the expression's variables."""
    return {variable.id: np.zeros(variable.shape) for variable in expression.variables()}


def _upward(variable: cp.Variable) -> Array:
    """Return the identity for a square variable, and ones for any other."""
    shape = variable.shape
    return np.eye(shape[0]) if len(shape) == 2 and shape[0] == shape[1] else np.ones(shape)


def _applied(atom: Atom, arguments: list[Array]) -> Array:
    """Return an atom's value for these arguments, or NaN if it has none there."""
    # A perspective finds its value by writing to its variables.
    if 0 in atom.shape or isinstance(atom, cp.perspective):
        return np.full(atom.shape, np.nan)
    try:
        return atom.numeric(arguments)
    except (ValueError, TypeError, ArithmeticError, NotImplementedError):
        return np.full(atom.shape, np.nan)
