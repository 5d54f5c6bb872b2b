"""Keeping CVXPY from starting one solve at the answer of the solve before.

A program that is built once remembers its last answer, wherever the solver keeps it. Within a solve
that is useful. Across solves it would make a row depend on what its worker did before.
"""

import functools
import sys
import weakref
from typing import Any

_solved: "weakref.WeakSet[Any]" = weakref.WeakSet()


def forget() -> None:
    """The next `solve` of every program is a cold one. Its compiled form is kept."""
    if cvxpy := sys.modules.get("cvxpy"):
        _watch(cvxpy.Problem)
        _solved.clear()


@functools.cache
def _watch(program: Any) -> None:
    solve = program.solve

    @functools.wraps(solve)
    def cold_at_first(self: Any, *arguments: Any, **settings: Any) -> Any:
        if self not in _solved:
            _solved.add(self)
            self._solver_cache.clear()
        return solve(self, *arguments, **settings)

    program.solve = cold_at_first
