"""The types of a run's record and of the settings in it."""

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
