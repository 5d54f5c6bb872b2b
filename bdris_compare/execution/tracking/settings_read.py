"""Watching which settings of its scenario a user's channel model reads."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager

from ...experiment.settings.scenario import Scenario
from ...model.catalogue import is_ours

ALL_AT_ONCE = ("__dict__", "__reduce", "model_dump", "keys", "dict", "json")
"""How the names begin by which code can get every setting without naming any."""


@contextmanager
def settings_read(point: Scenario) -> Iterator[set[str]]:
    """Yield a set, and add to it each of the point's settings that is read meanwhile.

    A copy of the scenario counts too, for the settings that it has kept. Only a worker may do this.
    """
    values, names = dict(point), set[str]()

    def noting(scenario: Scenario, name: str) -> object:
        value = object.__getattribute__(scenario, name)
        if name in values and value == values[name]:
            names.add(name)
        elif name.startswith(ALL_AT_ONCE):
            caller = sys._getframe(1).f_globals.get("__name__", "")
            if not (is_ours(caller) or caller.startswith("pydantic")):
                names.update(values)
        return value

    Scenario.__getattribute__ = noting  # type: ignore[method-assign,assignment]
    try:
        yield names
    finally:
        del Scenario.__getattribute__
