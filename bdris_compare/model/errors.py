"""The one error that bad input raises."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """Input that cannot be used. The message is one line: the cause, then the way out."""


def listing(items: Iterable[object], last: str = "or") -> str:
    """Join items as prose: "1, 2 or 4"."""
    words = [str(item) for item in items]
    return f"{', '.join(words[:-1])} {last} {words[-1]}" if len(words) > 1 else "".join(words)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def nearest(word: object, choices: Iterable[str]) -> str:
    """Return the choice that is spelled most like `word`."""
    return difflib.get_close_matches(str(word).lower(), list(choices), n=1, cutoff=0)[0]


def one_line(error: BaseException) -> str:
    """Return an exception's type and message, on one line of bounded length."""
    message = " ".join(str(error).split())
    if len(message) > 300:
        message = message[:300] + "..."
    return f"{type(error).__name__}: {message}" if message else type(error).__name__


class Declined(InputError):
    """A solver found, only as it ran, that a problem is not for it. The message is the reason."""


class Fatal(InputError):
    """What would fail every solve of a solver alike, so that the run stops at the first."""


class Unsettled(InputError):
    """Input that leaves a choice open. Each of `ways` is a further line: one way to settle it."""

    def __init__(self, message: str, ways: Iterable[str] = ()) -> None:
        super().__init__(message)
        self.ways = list(ways)

    def __str__(self) -> str:
        return "\n".join([self.args[0], *self.ways])


LIMITS = {
    "cells": 16_384,
    "antennas": 1_024,
    "users": 1_024,
    "draws": 1_000_000,
    "sweep points": 1_000,
    "solves": 5_000_000,
    "unpacked bytes": 2 * 2**30,
    "arrays in a design": 1_024,
    "free entries in a design": 2**22,
    "slots": 8_192,
}


def require_within(what: str, count: int, where: str = "") -> None:
    """Refuse `count` of `what`, a key of LIMITS, if it is too many."""
    if count > LIMITS[what]:
        prefix = f"{where}: " if where else ""
        raise InputError(f"{prefix}{count:,} {what} is past the limit of {LIMITS[what]:,}")
