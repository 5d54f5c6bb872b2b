"""Parts that solvers share."""
