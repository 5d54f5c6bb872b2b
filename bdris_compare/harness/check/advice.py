"""How to fix each fault that `check` finds, in the terms of the solver's own language."""

from ...optim.convention_checks import CONVENTIONS

SHARED = {
    "units": "Scale to unit power and unit noise first, so that no tolerance, step or regulariser "
    "is in watts.",
    "standing": "Check the conjugates (user k sees h_k^H Φ G) and the sign of the gradient.",
    "conventions": f"Return the design so that {CONVENTIONS}.",
    "comparisons": "Until then, its results under Octave may be far from those under MATLAB.",
    "accuracy": "Project the surface onto its constraint as the last step, or compare with "
    "--repair, which does that for you.",
}
PYTHON = SHARED | {
    "feasible": "Return W (NxK) with |W|^2 <= problem.power, and blocks of problem.group_size "
    "with Φr^H Φr + Φt^H Φt = I and nothing on a side that the mode forbids; or decline the case "
    "in supports().",
    "overshoot": "W passes the power budget. End with W *= min(1, np.sqrt(problem.power) / "
    "np.linalg.norm(W)), or compare with --repair, which does that for you.",
    "repeatable": "Something differs between two solves of one problem. Keep no state between "
    "solves, let nothing depend on the clock, and draw random numbers from the rng argument.",
    "input left alone": "Copy an array of the problem before changing it: h = h.copy().",
    "edge sizes": "Take every size from the problem and do not squeeze axes of length 1; or "
    "decline such sizes in supports().",
}
MATLAB = SHARED | {
    "feasible": "Return W (NxK) with norm(W, 'fro')^2 <= p.power_w, and blocks of p.group_size "
    "with Phi_r' * Phi_r + Phi_t' * Phi_t = I and [] for a side that the mode forbids; or decline "
    "the case with error('bdris:unsupported', 'the reason').",
    "overshoot": "W passes the power budget. End with W = W * min(1, sqrt(p.power_w) / "
    "norm(W, 'fro')), or compare with --repair, which does that for you.",
    "repeatable": "Leave the seeding of rand and randn to the harness, and let nothing depend on "
    "the clock or on a file that the function writes.",
    "input left alone": "",
    "edge sizes": "Take every size from p, and give sum, max and squeeze their dimension, since "
    "any size may be 1; or decline such sizes with error('bdris:unsupported', 'the reason').",
}
