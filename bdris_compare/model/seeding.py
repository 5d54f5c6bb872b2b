"""Seeding the global random generators, which much published code draws from."""

import copy
import random
import sys
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np


def seed_globals(seed: int) -> None:
    """Seed the global generators of NumPy, of Python and, if it is in use, of PyTorch."""
    np.random.seed(seed if seed < 2**32 else divmod(seed, 2**32))
    random.seed(seed)
    if torch := sys.modules.get("torch"):
        torch.default_generator.manual_seed(seed)


@contextmanager
def globals_seeded_by(rng: np.random.Generator) -> Iterator[None]:
    """Seed the global generators from `rng` for a while, and then put them back.

    `rng` itself still gives the same numbers.
    """
    torch, twin = sys.modules.get("torch"), copy.deepcopy(rng)
    states = np.random.get_state(), random.getstate(), torch and torch.get_rng_state()
    unused = repr(rng.bit_generator.state)
    seed_globals(int(twin.integers(2**63)))
    try:
        yield
    finally:
        np.random.set_state(states[0])
        random.setstate(states[1])
        if torch:
            torch.set_rng_state(states[2])
        if repr(rng.bit_generator.state) == unused:  # Its next use must give other numbers.
            rng.random()
