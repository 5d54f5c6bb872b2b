"""The one declaration of a setting. Its field in Scenario or Study has its key, type and default.

The flag, the help, the columns, the captions, the axes and methods.tex all follow from that field.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from pydantic import BaseModel, Field
from pydantic.fields import FieldInfo

Settings = dict[str, Any]
"""Values of settings by their keys, as a study file or a record has them."""

Overrides = Mapping[str, Any]
"""The settings of flags or arguments, which come before those of the study file."""

SECTIONS = {
    "compare": "What to compare",
    "system": "The system",
    "drawn": "Drawn channels",
    "own": "Your own channels",
    "hardware": "Real hardware (with --architectures tree, forest, band:Q, stem:Q too)",
    "matlab": "Plugins in MATLAB or Octave",
    "training": "Trained solvers",
    "running": "Running",
    "output": "Output",
}
"""The headings of --help."""


@dataclass(frozen=True)
class Setting:
    """How a setting is shown and kept.

    Attributes:
        section: A key of SECTIONS. Without one it has no flag.
        metavar: What stands for its value in --help. Without one the flag is a switch.
        help: Without it, the flag is hidden. A default that is a number or a word is added.
        commands: Which take the flag: those that pose "problems", those that do the "solving",
            also `suite` ("executing"), also `check` ("interpreters"), or also `report` ("display").
        label, unit: For an axis and for the table of parameters. They may have $maths$.
        short: For a caption, with {} for its value. Without it, it is named only if it is changed.
        off: For a caption, where it is not set.
        role: "size" or "fading" if a channel file overrules it; "data" or "code" for a path;
            "prose" if methods.tex has no row for it.
        column: Its place among the columns that all results have.
        since: The format version that first had it. Above 1, it is stored only where it is set.
    """

    section: str = ""
    metavar: str = ""
    help: str = ""
    commands: str = "problems"
    repeatable: bool = False
    label: str = ""
    unit: str = ""
    short: str = ""
    off: str = ""
    role: str = ""
    column: int = 0
    since: int = 1


def setting(default: Any, *flag: Any, **more: Any) -> Any:
    """Return a field with the other arguments as its Setting."""
    field: FieldInfo = Field(default)
    field.metadata.append(Setting(*flag, **more))
    return field


def settings_of(model: type[BaseModel]) -> dict[str, Setting]:
    fields = model.model_fields.items()
    return {
        key: about for key, field in fields for about in field.metadata if type(about) is Setting
    }
