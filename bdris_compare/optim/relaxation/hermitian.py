"""SCS for CVXPY programs in which every semidefinite constraint is a Hermitian matrix's real form.

CVXPY gives SCS only real cones, and the real form has twice the rows. In SCS's own complex cone
the same iteration takes less than half of the time.
"""

import functools
from typing import Any

import numpy as np
import scs
from cvxpy.reductions.solvers.conic_solvers import scs_conif
from scipy import sparse

ScsData = dict[str, Any]
"""A cone program or its solution, in the keys of SCS."""


class HermitianScs(scs_conif.SCS):
    def name(self) -> str:
        return "HERMITIAN_SCS"

    def solve_via_data(
        self,
        data: ScsData,
        warm_start: bool,
        verbose: bool,
        solver_opts: dict[str, float],
        solver_cache: Any = None,
    ) -> ScsData:
        cones = scs_conif.dims_to_solver_dict(data["dims"])
        sizes = tuple(size // 2 for size in cones.pop("s"))
        fold = folding(len(data["b"]), sizes)
        folded_data = {"A": (fold @ data["A"]).tocsc(), "b": fold @ data["b"], "c": data["c"]}
        folded_data["P"] = data.get("P")
        if warm_start and (last := solver_cache.get(self.name())):
            folded_data |= {key: last[key] for key in "xys"}
        solution = scs.solve(
            folded_data, cones | {"cs": list(sizes)}, verbose=verbose, **solver_opts
        )
        if solution["info"]["status_val"] == scs.SOLVED:
            solver_cache[self.name()] = solution
        return solution | {key: fold.T @ solution[key] for key in "ys"}


SOLVER = HermitianScs()
"""CVXPY keeps a compiled program only for as long as it is given the same solver."""


@functools.lru_cache(maxsize=16)
def folding(rows: int, sizes: tuple[int, ...]) -> sparse.csr_array:
    """Return orthonormal rows that keep the other, earlier cones and fold the real forms."""
    others = rows - sum(size * (2 * size + 1) for size in sizes)
    return sparse.block_diag([sparse.eye_array(others), *map(_folded, sizes)], format="csr")


def _folded(size: int) -> sparse.csr_array:
    """Return the map from the lower triangle of [[Re H, −Im H], [Im H, Re H]] to that of √2·H.

    SCS takes both column by column. In H, a real part below the diagonal has its imaginary next.
    """
    place = np.zeros((2 * size, 2 * size), int)
    place.T[np.triu_indices(2 * size)] = np.arange(size * (2 * size + 1))
    pairs, signs = [], []
    for j, i in zip(*np.triu_indices(size), strict=True):
        pairs.append((place[i, j], place[size + i, size + j]))
        signs.append((1, 1))
        if i > j:
            pairs.append((place[size + i, j], place[size + j, i]))
            signs.append((1, -1))
    entries = np.ravel(signs) / np.sqrt(2), np.ravel(pairs), 2 * np.arange(size**2 + 1)
    return sparse.csr_array(entries, shape=(size**2, size * (2 * size + 1)))
