"""The line that a row shows for an exception, with the place in the user's code."""

import re
import traceback
from pathlib import Path
from types import FrameType

from ..model.catalogue import is_ours
from ..model.errors import InputError, one_line
from ..plugins import registry
from ..plugins.sources import is_library


def error_message(error: BaseException) -> str:
    """Return the error as one line that names the user's last file and line, if there is one."""
    message = str(error) if isinstance(error, InputError) else one_line(error)
    place = _last_place(error)
    if place is None or re.search(rf"\b{re.escape(place)}\b", message):
        return message
    return f"{message} ({place})"


def _last_place(error: BaseException) -> str | None:
    """Return the last line of the user's code that the error went through."""
    # An objective's or a system's error is passed on as the cause of an InputError.
    cause = error.__cause__ if isinstance(error, InputError) else None
    if cause is not None and (place := _last_place(cause)):
        return place
    for frame, line in reversed(list(traceback.walk_tb(error.__traceback__))):
        if _is_user_code(frame):
            return f"{Path(frame.f_code.co_filename).name}, line {line}"
    return None


def _is_user_code(frame: FrameType) -> bool:
    """Return whether a frame runs a user's file. An installed package of plugins is such a file."""
    path, module = Path(frame.f_code.co_filename), str(frame.f_globals.get("__name__"))
    # Compiled extensions and generated code leave frames that name no Python file.
    if path.suffix != ".py" or is_ours(module):
        return False
    plugin_packages = {cls.__module__.partition(".")[0] for cls in registry.entries().values()}
    return not is_library(path) or module.partition(".")[0] in plugin_packages
