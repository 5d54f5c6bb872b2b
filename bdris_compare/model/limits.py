"""Sizes past which input is refused, before anything is allocated for it."""

from .errors import InputError

LIMITS = {
    "cells": 16_384,
    "antennas": 1_024,
    "users": 1_024,
    "draws": 1_000_000,
    "sweep points": 1_000,
    "solves": 5_000_000,
    "unpacked bytes": 2 * 2**30,
}


def require_within(what: str, count: int, where: str = "") -> None:
    """Refuse `count` of `what`, a key of LIMITS, if it is too many."""
    if count > LIMITS[what]:
        prefix = f"{where}: " if where else ""
        raise InputError(f"{prefix}{count:,} {what} is past the limit of {LIMITS[what]:,}")
