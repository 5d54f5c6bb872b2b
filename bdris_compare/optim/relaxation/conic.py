"""The two semidefinite relaxations of the surface step, in CVXPY with SCS."""

import functools
import itertools
import warnings
from contextlib import suppress
from threading import get_ident
from typing import TYPE_CHECKING

import numpy as np

from ...model.arrays import Array, adjoint
from ...model.unitary import orthonormalised
from ..convex import NotSolved, import_cvxpy, solve_unchecked, square_root
from ..fractional.alternation import SurfaceObjective
from ..surfaces.linear import linear_map
from .step import Relaxed, pull_of, randomised

if TYPE_CHECKING:
    import cvxpy


class ContractionSet:
    """The exact form: any C_g with [[I, C_g], [C_gᴴ, I]] ⪰ 0 is part of an isometry.

    `received` is offset + Σ_g left_gᴴ U_g right_g as an expression: real parts, then imaginary.
    """

    def __init__(self, shape: tuple[int, int, int], users: int) -> None:
        cp = import_cvxpy()
        groups, rows, columns = self.shape = shape
        # Real variables and parameters throughout, so that CVXPY compiles the problem only once.
        self.entries = cp.Variable(2 * groups * rows * columns)
        self.matrix = cp.Parameter((2 * users**2, self.entries.size))
        self.offset = cp.Parameter(2 * users**2)
        self.received = self.matrix @ self.entries + self.offset
        parts = cp.reshape(self.entries, (2 * groups * rows, columns), order="C")
        self.constraints = []
        for g in range(groups):
            real, imag = (parts[i * rows : (i + 1) * rows] for i in (g, groups + g))
            even = cp.bmat([[np.eye(rows), real], [real.T, np.eye(columns)]])
            odd = cp.bmat([[np.zeros((rows, rows)), imag], [-imag.T, np.zeros((columns, columns))]])
            self.constraints.append(cp.bmat([[even, -odd], [odd, even]]) >> 0)

    def pose(self, objective: SurfaceObjective, scale: float | None = None) -> float:
        """Set the data, divided by a scale, which is returned."""
        _, rows, columns = self.shape
        self.outputs = np.linalg.svd(objective.left)[0][:, :, : rows + columns]
        self.inputs = np.linalg.svd(objective.right)[0]
        matrix = linear_map(
            adjoint(self.outputs[:, :, :rows]) @ objective.left,
            adjoint(self.inputs[:, :, :columns]) @ objective.right,
        )
        # SCS takes the fewest iterations when the data are of about this size.
        scale = (
            scale or float(min(np.linalg.norm(objective.offset), np.linalg.norm(matrix)) / 3) or 1.0
        )
        self.matrix.value = real_form(matrix) / scale
        offset = objective.offset.ravel() / scale
        self.offset.value = np.concatenate([offset.real, offset.imag])
        return scale

    def surface(self) -> Array:
        """Return isometries that act as the contractions which were found."""
        real, imag = self.entries.value.reshape(2, *self.shape)
        left, values, right = np.linalg.svd(real + 1j * imag)
        kept = np.zeros((len(values), self.shape[2]))
        kept[:, : values.shape[1]] = np.minimum(values, 1)
        shown = left[:, :, : values.shape[1]] * kept[:, None, : values.shape[1]]
        hidden = np.sqrt(1 - kept**2)[:, :, None] * right
        dilation = np.concatenate([shown @ right[:, : values.shape[1]], hidden], axis=1)
        whole = orthonormalised(self.outputs @ dilation, complete=True)
        return whole[:, :, : self.inputs.shape[1]] @ adjoint(self.inputs)


@functools.lru_cache(maxsize=8)
def _contraction_program(
    shape: tuple[int, int, int], users: int, thread: int
) -> tuple[ContractionSet, "cvxpy.Problem"]:
    """Return the set and the program of the exact form.

    They are kept so that CVXPY compiles once, and for each thread since solving changes them.
    """
    cp = import_cvxpy()
    contractions = ContractionSet(shape, users)
    cost = cp.Minimize(cp.sum_squares(contractions.received))
    return contractions, cp.Problem(cost, contractions.constraints)


class Contractions:
    """The sum-rate's surface step in the exact form."""

    def __init__(self, shape: tuple[int, int, int], users: int, accuracy: float) -> None:
        self.accuracy = accuracy / 40  # This form is cheap to solve well.
        self.set, program = _contraction_program(shape, users, get_ident())
        self.program, self.scs = program, Scs(program)

    def relax(self, objective: SurfaceObjective, anchor: Array | None) -> Relaxed | None:
        """Return the least cost and a stack of one surface that has it, or None if SCS fails."""
        scale = self.set.pose(objective)
        if not self.scs.solve(self.accuracy):
            return None
        return self.program.value * scale**2, self.set.surface()[None]


def lifted_dual(
    shape: tuple[int, int, int], costs: list["cvxpy.Expression"]
) -> tuple["cvxpy.Expression", list["cvxpy.Constraint"]]:
    """Return the value and the constraints of the dual of: minimise Σ_i tr(cost_i X_i).

    X_i = x xᴴ for x = [vec(Φ_i); 1] on side i, without its rank. It is its constraint's multiplier.
    With the data in the objective instead, CVXPY's memory grows with the fourth power of the size.
    """
    cp = import_cvxpy()
    from scipy.sparse import csc_array

    groups, _, columns = shape
    size = int(np.prod(shape)) + 1
    index = np.arange(size - 1).reshape(shape)
    # One multiplier for each real equation of ΦᴴΦ = I, and one for each side's final 1.
    patterns = []
    for g, i, j in itertools.product(range(groups), range(columns), range(columns)):
        pattern = np.zeros((size, size), complex)
        pattern[index[g, :, i], index[g, :, j]] = 0.5 if i <= j else 0.5j
        patterns.append(real_form(pattern + adjoint(pattern)).ravel())
    multipliers, ends = cp.Variable(len(patterns)), cp.Variable(len(costs))
    shared = cp.reshape(csc_array(patterns).T @ multipliers, (2 * size, 2 * size), order="C")
    corner = real_form(np.diag(np.arange(size) == size - 1) + 0j)
    value = np.tile(np.eye(columns).ravel(), groups) @ multipliers + cp.sum(ends)
    return value, [cost - shared - ends[i] * corner >> 0 for i, cost in enumerate(costs)]


@functools.lru_cache(maxsize=4)
def _lifted_program(
    shape: tuple[int, int, int], count: int, thread: int
) -> tuple[list["cvxpy.Parameter"], "cvxpy.Problem"]:
    cp = import_cvxpy()
    size = int(np.prod(shape)) + 1
    costs = [cp.Parameter((2 * size, 2 * size)) for _ in range(count)]
    value, constraints = lifted_dual(shape, costs)
    return costs, cp.Problem(cp.Maximize(value), constraints)


class Lifted:
    """The sum-rate's surface step in the lifted form."""

    def __init__(
        self,
        shape: tuple[int, int, int],
        count: int,
        accuracy: float,
        samples: int,
        rng: np.random.Generator,
    ) -> None:
        self.shape, self.accuracy, self.samples, self.rng = shape, accuracy, samples, rng
        self.costs, self.program = _lifted_program(shape, count, get_ident())
        self.scs = Scs(self.program)

    def relax(self, objective: SurfaceObjective, anchor: Array | None) -> Relaxed | None:
        if not (minimum := self.minimise(self.costs_of(objective, anchor), objective)):
            return None
        return minimum[0], randomised(minimum[1], self.shape, self.samples, self.rng)

    def costs_of(self, objective: SurfaceObjective, anchor: Array | None) -> list[Array]:
        """Return for each side the matrix whose inner product with X is its cost."""
        offset = objective.offset.reshape(-1, 1)
        quadratics = []
        # A user lies on one side, so the sides' maps have no row in common and their costs add.
        for left in np.split(objective.left, len(self.costs), axis=1):
            factor = np.concatenate([linear_map(left, objective.right), offset], axis=1)
            quadratics.append(adjoint(factor) @ factor)
            quadratics[-1][-1, -1] = 0
        if anchor is not None:
            pull = pull_of(objective, len(quadratics))
            for quadratic, side in zip(
                quadratics, np.split(anchor, len(quadratics), 1), strict=True
            ):
                quadratic[:-1, -1] -= pull * side.ravel()
                quadratic[-1, :-1] -= pull * side.ravel().conj()
        return quadratics

    def minimise(
        self, quadratics: list[Array], objective: SurfaceObjective
    ) -> tuple[float, list[Array]] | None:
        """Return a lower bound on the cost and a root of each side's X, or None if SCS fails."""
        constant = np.linalg.norm(objective.offset) ** 2
        scale = np.linalg.norm(quadratics) / 10 or 1.0
        for parameter, quadratic in zip(self.costs, quadratics, strict=True):
            parameter.value = real_form(quadratic) / scale
        # The data grow with the SINRs, while a step's gain, in nats, does not.
        if not self.scs.solve(self.accuracy / max(1, constant / 20)):
            return None
        slacks = self.program.constraints
        roots = [root_of(slack.dual_value) for slack in slacks]
        # Allowing for a slack that is slightly indefinite makes the value a true bound.
        excess = min(0, *(np.linalg.eigvalsh(slack.expr.value)[0] for slack in slacks))
        bound = self.program.value + excess * (self.shape[0] * self.shape[2] + len(slacks))
        return bound * scale + constant, roots


def root_of(lift: Array) -> Array:
    """Return a factor of X from its real form, with the principal direction last."""
    size = len(lift) // 2
    real, imag = lift[:size, :size] + lift[size:, size:], lift[size:, :size] - lift[:size, size:]
    return square_root(real + 1j * imag)


def real_form(matrix: Array) -> Array:
    return np.block([[matrix.real, -matrix.imag], [matrix.imag, matrix.real]])


class Scs:
    """One solver's use of a program. It never starts from what an earlier use left in it."""

    def __init__(self, program: "cvxpy.Problem") -> None:
        self.program, self.is_warm = program, False

    def solve(self, accuracy: float) -> bool:
        """Return whether SCS left a usable answer. An inaccurate one is made feasible later."""
        from .hermitian import SOLVER

        # From SCS's usual scale of 0.1, it takes more iterations and ends at lower rates.
        settings = {"eps_abs": accuracy, "eps_rel": accuracy, "max_iters": 2000, "scale": 0.3}
        for warm in (self.is_warm, False):
            with suppress(NotSolved), warnings.catch_warnings():
                warnings.simplefilter("ignore")
                solve_unchecked(self.program, solver=SOLVER, warm_start=warm, **settings)
                self.is_warm |= self.program.status == "optimal"
                return True
        return False
