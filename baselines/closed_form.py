"""The global optimum, where it is known in closed form.

For one user and one antenna, the problem is that of Nerini, Shen and Clerckx, "Closed-Form Global
Optimization of Beyond Diagonal Reconfigurable Intelligent Surfaces". Otherwise a fully-connected
surface pairs the strongest directions of G with those of H.
"""

import numpy as np

from bdris_compare import Problem, Solution, Solver, StopReason, register
from bdris_compare.model.arrays import adjoint
from bdris_compare.model.bounds import water_levels
from bdris_compare.model.scoring import effective_channel
from bdris_compare.optim.ascent.multistart import precoder_for
from bdris_compare.optim.surfaces.projection import aligned_blocks
from bdris_compare.optim.surfaces.reduction import needs_symmetry, stacked_solution, unreduced


@register("closed-form")
class ClosedForm(Solver):
    """Symmetric blocks that reach the gain (|h_d| + Σ_g ‖h_g‖‖g_g‖)², or Φ = V_H U_Gᴴ."""

    in_a_paper = (
        r"is the global optimum in closed form, which follows~\cite{nerini-closed-form} for one "
        "antenna at each end and otherwise pairs the singular vectors of the two links."
    )
    understands = frozenset({"reciprocal", "multi-antenna", "received-power", "channel-gain"})

    def supports(self, problem: Problem) -> str | None:
        if problem.streams == problem.antennas == 1:
            return None
        direct = problem.direct is not None and problem.direct.any()
        alone = problem.users == 1 or problem.objective != "sum-rate"
        if alone and problem.groups == 1 and not (needs_symmetry(problem) or direct):
            return None
        return "needs one user and one antenna, or one user of a free fully-connected surface"

    def solve(self, problem: Problem, rng: np.random.Generator) -> Solution:
        return (
            self.aligned(problem)
            if problem.streams == problem.antennas == 1
            else self.paired(problem)
        )

    def paired(self, problem: Problem) -> Solution:
        whole = unreduced(problem)
        outgoing, incoming = (np.linalg.svd(a)[0] for a in (whole.users, whole.incident))
        blocks = outgoing[:, :, : problem.cells] @ adjoint(incoming)
        if problem.objective == "sum-rate":
            _, strengths, beams = np.linalg.svd(whole.channel(blocks), full_matrices=False)
            precoder = np.zeros((problem.antennas, problem.streams), complex)
            precoder[:, : len(beams)] = adjoint(beams) * np.sqrt(water_levels(strengths**2))
        else:
            channel = effective_channel(problem, stacked_solution(problem, np.zeros(0), blocks))
            precoder = precoder_for(problem, channel)[0]
        return stacked_solution(problem, precoder, blocks, stop_reason=StopReason.CLOSED_FORM)

    def aligned(self, problem: Problem) -> Solution:
        # Some symmetric unitary takes g_g onto the direction of h_g, so the best one does.
        blocks = aligned_blocks(problem, problem.surface_to_users, problem.bs_to_surface)
        if problem.direct is not None:
            blocks *= np.exp(-1j * np.angle(problem.direct[0, 0]))
        return Solution(
            precoder=np.full((1, 1), np.sqrt(problem.power)),
            phi_r=blocks if problem.reflective_users else None,
            phi_t=None if problem.reflective_users else blocks,
            stop_reason=StopReason.CLOSED_FORM,
        )
