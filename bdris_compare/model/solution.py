"""What a solver returns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any

from .arrays import Array


class StopReason(StrEnum):
    """Why a solver stopped."""

    CONVERGED = "converged"
    MAX_ITERATIONS = "max_iterations"
    STEP_FAILED = "step_failed"
    CLOSED_FORM = "closed_form"
    FLAT = "flat"


@dataclass(frozen=True, eq=False)
class Solution:
    """A design. It keeps what it was given, so that entries outside the blocks are scored too.

    Attributes:
        precoder: W, N×K in √watt; with R antennas a user, N×KR. Extra streams come after those.
        phi_r: Φr as an M×M matrix, a stack of blocks (G×M̄×M̄) or a diagonal (M); None is zero.
        phi_t: Φt, likewise.
        history: The objective at the start and after each iteration. It is drawn in
            convergence figures, and never used as a score.
        stop_reason: Why the solver stopped.
        diagnostics: Numbers that describe the solve, kept with the results.
        susceptance: In place of phi_r, the B of a reflective circuit in siemens, in the same forms.
        variables: In place of the arrays above, for another system: its variables by name, as its
            `link` takes them.
    """

    precoder: Any = None
    phi_r: Array | None = None
    phi_t: Array | None = None
    history: Sequence[float] = ()
    stop_reason: StopReason | None = None
    diagnostics: Mapping[str, float] = field(default_factory=dict)
    susceptance: Array | None = None
    variables: Mapping[str, Any] | None = None

    def __post_init__(self) -> None:
        """A solver for any system gives the paper's design as `surface` and `precoder` too."""
        variables = self.variables if isinstance(self.variables, Mapping) else {}
        pair = variables.get("surface")
        if self.precoder is None and isinstance(pair, list | tuple) and len(pair) == 2:
            vars(self).update(precoder=variables.get("precoder"), phi_r=pair[0], phi_t=pair[1])
