"""Checks that solvers make of their own options."""

from ..model.errors import InputError


def require_positive(solver: object) -> None:
    """Refuse any numeric option that is not above zero."""
    for name, value in vars(solver).items():
        if type(value) in (int, float) and not value > 0:
            raise InputError(f"{name} must be positive, not {value}")
