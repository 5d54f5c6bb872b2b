"""Calling a user's channel model, so that whatever is wrong with it becomes one line."""

from typing import Any

import numpy as np

from ..model.arrays import shape_text
from ..model.channels import ChannelModel, Channels
from ..model.errors import Fatal, InputError, one_line
from ..model.faults import place
from ..model.seeding import globals_seeded_by


def checked_draw(
    scenario: Any, model: ChannelModel, given: Any, rng: np.random.Generator
) -> Channels:
    """The model's draw for the scenario `given`, with complex arrays of the right sizes."""
    name = f"channel model {scenario.fading!r}"
    where = "" if hasattr(model, "header") else place(model.draw)
    try:
        with globals_seeded_by(rng):
            draw = model.draw(given, rng)
    except Fatal:
        raise
    except (Exception, SystemExit) as error:
        reason = error if isinstance(error, InputError) else one_line(error)
        raise InputError(f"{name}{where and place(model.draw, error)} failed: {reason}") from error
    if not isinstance(draw, Channels):
        raise InputError(
            f"{name}{where} returns {type(draw).__name__}; return bc.Channels(G, Hr, Ht)"
        )
    front = scenario.reflective_users * scenario.user_antennas
    back = scenario.transmissive_users * scenario.user_antennas
    wanted = {
        "bs_to_surface": ("G", "MxN", (scenario.cells, scenario.antennas)),
        "reflective": ("Hr", "MxKr", (scenario.cells, front)),
        "transmissive": ("Ht", "MxKt", (scenario.cells, back)),
        "direct": ("Hd", "NxK", (scenario.antennas, front + back)),
    }
    found: dict[str, Any] = {}
    for field, (symbol, letters, shape) in wanted.items():
        value, start = getattr(draw, field), f"{name}{where}: {symbol} ({field})"
        try:
            array = np.zeros(0) if value is None else np.array(value, complex, order="C")
        except (TypeError, ValueError, RuntimeError) as error:
            raise InputError(f"{start} is not an array ({one_line(error)})") from None
        if not array.size and (field == "direct" or 0 in shape):
            array = np.zeros(shape, complex)
        if array.shape != shape:
            size = shape_text(array.shape) if array.size else "empty"
            key = "reflective" if field == "reflective" else "transmissive"
            advice = "" if array.size or symbol == "G" else f"; or pass --{key}-users 0"
            raise InputError(
                f"{start} is {size}, and must be {letters}, {shape_text(shape)}{advice}"
            )
        if not np.isfinite(array).all():
            raise InputError(f"{start} holds NaN or infinity")
        found[field] = array if field != "direct" or array.any() else None
    return Channels(**found)


def alike(first: Channels, second: Channels, tolerance: float = 1e-5) -> bool:
    """To single precision, in which ray tracers add up their paths in any order."""
    for a, b in zip(vars(first).values(), vars(second).values(), strict=True):
        if (a is None) != (b is None):
            return False
        if a is not None and np.linalg.norm(a - b) > tolerance * np.linalg.norm(a):
            return False
    return True
