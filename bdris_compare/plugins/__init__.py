"""The solver interface, and the ways in which solvers are found."""
