"""`new`: a commented file to start from."""

import re
import shlex
from importlib import resources
from pathlib import Path
from typing import Any

from ..matlab.source import header_of
from ..model.catalogue import Catalogue
from ..model.channels import channel_models
from ..model.errors import InputError
from ..model.objective import objectives
from ..model.solver import solvers
from ..model.system import systems
from ..plugins.registry import discover

KINDS: dict[str, tuple[Catalogue[Any], str]] = {
    "solver": (solvers, "run power --plugin {file} --trials 10"),
    "sdr": (solvers, "table --plugin {file} --modes reflective --architectures single"),
    "objective": (objectives, "table --plugin {file} --objective {name}"),
    "channels": (channel_models, "table --plugin {file} --fading {name}"),
    "system": (systems, "table --plugin {file} --system {name}"),
}
"""Each with its catalogue, and the arguments of the command that tries it."""


def write_starter(path: Path, kind: str = "solver") -> str:
    """Write the file, and return the arguments of the command that tries it."""
    if path.suffix not in (".py", ".m", ".toml"):
        raise InputError(f"{path} must end in .py or .m for a plugin, or in .toml for a study")
    catalogue, command = KINDS[kind]
    if path.suffix == ".toml" and kind == "solver":
        kind, command = "study", "run {file}"
    template = resources.files(__package__).joinpath(f"templates/{kind}{path.suffix}.txt")
    if not template.is_file():
        raise InputError(
            f"a {path.suffix} file cannot hold this kind, {kind}; name it {path.stem}.py"
        )
    discover()
    if kind != "study" and path.stem.lower() in map(str.lower, catalogue.classes):
        raise InputError(f"the {catalogue.noun} {path.stem!r} exists already; choose another name")
    # The name goes into code, so only what is safe there is kept of it.
    name = re.sub(r"[^\w.-]", "-", path.stem)
    text = template.read_text(encoding="utf-8").replace("@NAME@", name)
    if path.suffix == ".m":
        header_of(path.name, text.replace("-", "_"))
    path.parent.mkdir(parents=True, exist_ok=True)
    try:
        with path.open("x", encoding="utf-8") as file:
            file.write(text)
    except FileExistsError:
        raise InputError(f"{path} exists and would be lost; choose another name") from None
    return command.format(file=shlex.quote(path.as_posix()), name=name)
