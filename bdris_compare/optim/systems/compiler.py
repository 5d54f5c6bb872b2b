"""Compiling with JAX, without changing its settings for the user's own program.

Compiled programs are kept in the user's cache. JAX's own cache is a setting of the whole process,
and runs a damaged entry.
"""

import functools
import hashlib
import importlib.util
import os
import pickle
import platform
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING

from ...model.arrays import Array
from ...model.cache import CachedFiles
from ...model.errors import Fatal

if TYPE_CHECKING:
    from jax import Array as JaxArray
    from jax import Device
    from jax.stages import Compiled

INSTALL = (
    'gradients for this study need JAX; in the project\'s folder run: pip install ".[systems]"'
)

CACHE_BYTES = 200 * 2**20


def has_jax() -> bool:
    return importlib.util.find_spec("jax") is not None


@functools.cache
def import_jax() -> ModuleType:
    if not has_jax():
        raise Fatal(INSTALL)
    import jax

    return jax


@functools.cache
def _device() -> "Device":
    """Return a CPU device of our own, which runs a program in the thread that calls it.

    JAX's usual one hands each call to another thread, which costs a third of a small solve.
    """
    try:
        from jaxlib import xla_client

        return xla_client.make_cpu_client(asynchronous=False).devices()[0]
    except (ImportError, AttributeError, TypeError):  # JAX does not promise to keep that function.
        return import_jax().devices("cpu")[0]


@contextmanager
def on_the_cpu() -> Iterator[None]:
    """Meanwhile, JAX works on the CPU in double precision."""
    jax = import_jax()
    with jax.enable_x64(True), jax.default_device(_device()):
        yield


def compiled_for(
    function: Callable[..., "JaxArray"], *arguments: Array | list[Array]
) -> "Compiled":
    """Return the function compiled for arguments like these, from the cache if it is there."""
    jax = import_jax()
    from jax.experimental import serialize_executable

    lowered, device = jax.jit(function).lower(*arguments), _device()
    options = {"xla_cpu_multi_thread_eigen": False}
    if jax.config.jax_compilation_cache_dir:  # JAX cannot save again what that cache gave it.
        return lowered.compile(options)
    identity = lowered.as_text(), str(lowered.in_tree), _surroundings()
    name = hashlib.sha256(repr(identity).encode()).hexdigest()[:40]
    files = CachedFiles("bdris-jax", ".program")
    if kept := files.read(name):
        with suppress(Exception):  # It is compiled again.
            parts = pickle.loads(kept)
            return serialize_executable.deserialize_and_load(*parts, device.client, [device])
    program = lowered.compile(options)
    with suppress(Exception):  # JAX cannot save every program.
        files.write(name, pickle.dumps(serialize_executable.serialize(program)))
        files.trim(CACHE_BYTES)
    return program


def _surroundings() -> list[str]:
    """Return what machine code depends on. Machines of a cluster may share one cache folder."""
    import jaxlib

    processor = [platform.node()]
    with suppress(OSError):
        lines = r"(?m)^(?:flags|Features|model name|CPU part)\s*:.*"
        processor = sorted(set(re.findall(lines, Path("/proc/cpuinfo").read_text()))) or processor
    versions = import_jax().__version__, jaxlib.__version__, platform.python_version()
    return [*versions, platform.machine(), os.environ.get("XLA_FLAGS", ""), *processor]
