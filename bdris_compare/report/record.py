"""A run's record: its types, and the values that its settings take."""

from collections.abc import Mapping
from typing import Any

Record = Mapping[str, Any]
"""The content of run.json. Its keys depend on the release that wrote it."""

Environment = Mapping[str, Any]
"""The part of a record that describes the machine and its libraries."""

SettingValue = str | float | bool | list["SettingValue"] | Mapping[str, "SettingValue"] | None
"""The value of a setting or of a plugin's option, as JSON holds it."""

Settings = Mapping[str, SettingValue]
"""The values of some settings, by their keys."""


def values_of(record: Record, key: str) -> list[Any]:
    """Return the values of a setting at all points."""
    return list(record["study"]["sweep"].get(key, [record["study"].get(key)]))
