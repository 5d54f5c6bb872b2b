"""The built-in systems. Each uses only the public classes, so a copy of its file is a plugin."""

from . import active, interference, sectors, stacked, star, wideband  # noqa: F401
