"""Optimising solvers. Every module here is imported, so a new file is a new solver."""
