"""Numba compilation that is put off until a kernel is first called."""

import functools
import hashlib
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from types import FunctionType
from typing import TYPE_CHECKING, Any, TypeVar, cast

from ...model.errors import Fatal

if TYPE_CHECKING:
    from numba.core.dispatcher import Dispatcher
    from numba.core.typing import Signature

Function = TypeVar("Function", bound=Callable[..., Any])


@dataclass
class Compilations:
    """How many kernels this process has compiled or loaded, and whom to tell when one compiles."""

    count: int = 0
    announce: Callable[[], object] = lambda: None


compilations = Compilations()


def compiled(function: Function) -> Function:
    """Compile like `numba.njit(cache=True)`, but let the solvers be listed without Numba."""
    return cast(Function, _Kernel(function, inline=False))


def inlined(function: Function) -> Function:
    """Compile and inline a kernel so short that handing it its arrays would cost as much."""
    return cast(Function, _Kernel(function, inline=True))


class _Kernel:
    def __init__(self, function: Function, inline: bool) -> None:
        self.function, self.inline = function, inline
        functools.update_wrapper(self, function)

    def __call__(self, *arguments: Any) -> Any:
        return self.dispatcher(*arguments)

    @functools.cached_property
    def dispatcher(self) -> "Dispatcher":
        """Return the kernel for calls from Python. It is cached, with all that it calls."""
        try:
            dispatcher = self._jit(cache=True)
        except RuntimeError:  # There is no folder in which the cache may be written.
            dispatcher = self._jit()
        dispatcher.compile = functools.partial(_compile_once, dispatcher, dispatcher.compile)
        return dispatcher

    @functools.cached_property
    def callee(self) -> "Dispatcher":
        """Return the kernel for calls from other kernels."""
        from .callees import CalleeCompiler

        return self._jit(no_cpython_wrapper=True, pipeline_class=CalleeCompiler)

    def _jit(self, **options: bool | str | type) -> Any:
        import numba

        if numba.config.DISABLE_JIT:
            raise Fatal(
                "NUMBA_DISABLE_JIT is set, and the built-in solvers and best_precoder exist only "
                "as compiled code; unset it"
            )
        from . import llvm_vectors  # noqa: F401

        code, names = self.function.__code__, dict(self.function.__globals__)
        names |= {n: names[n].callee for n in code.co_names if isinstance(names.get(n), _Kernel)}
        function = FunctionType(code, names, argdefs=self.function.__defaults__)
        # Numba's cache overlooks edits to what a kernel takes from other files. The cache is filed
        # under the qualified name, so that is made to depend on them.
        function.__qualname__ += f"_{_ingredients(function)}"
        # No fastmath: with it, fresh and cached code round differently, and results would depend
        # on which worker compiled what.
        options |= {"error_model": "numpy", "forceinline": self.inline, "no_cfunc_wrapper": True}
        return numba.njit(function, **options)


def _compile_once(
    dispatcher: "Dispatcher", compile: Callable[["Signature"], Function], signature: "Signature"
) -> Function:
    """Compile in one process at a time, so that the next one finds the kernel in the cache."""
    import filelock
    from numba.core import compiler_lock, event

    class Announcer(event.Listener):
        def on_start(self, _: event.Event) -> None:
            compilations.announce()

        def on_end(self, _: event.Event) -> None:
            pass

    compilations.count += 1
    # Numba's own lock comes first, because a time limit is paused for as long as that is held.
    with compiler_lock.global_compiler_lock, ExitStack() as stack:
        dispatcher.targetctx.refresh()  # Numba's slow start, for which no other process must wait.
        if folder := dispatcher.stats.cache_path:
            with suppress(OSError, NotImplementedError):  # Without a lock, it is only done twice.
                name = f"{dispatcher.__module__}.{dispatcher.py_func.__name__}.lock"
                stack.enter_context(filelock.FileLock(Path(folder, name), 120))
            stack.enter_context(_verified_cache(Path(folder), dispatcher.py_func))
        stack.enter_context(event.install_listener("numba:compile", Announcer()))
        return compile(signature)


@contextmanager
def _verified_cache(folder: Path, function: Function) -> Iterator[None]:
    """Drop a kernel's cached files unless they are as they were written. Numba would run them."""
    stem = f"{Path(function.__code__.co_filename).stem}.{function.__qualname__}"
    stem += f"-{function.__code__.co_firstlineno}.py{sys.version_info[0]}{sys.version_info[1]}"
    record = folder / f"{stem}.sha256"

    def checksum() -> bytes:
        contents = (path.read_bytes() for path in sorted(folder.glob(f"{stem}.*nb[ic]")))
        return hashlib.sha256(b"".join(contents)).digest()

    before = None
    with suppress(OSError):
        if record.exists() and record.read_bytes() == (digest := checksum()):
            before = digest
        else:
            for path in folder.glob(f"{stem}.*nb[ic]"):
                path.unlink()
    yield
    with suppress(OSError):
        if (after := checksum()) != before:
            record.write_bytes(after)


def _ingredients(function: Function) -> str:
    """Return a digest of this machinery, and of the constants and kernels that a kernel uses."""
    parts = [_machinery(), Path(function.__code__.co_filename).read_bytes()]
    for name in function.__code__.co_names:
        used = function.__globals__.get(name)
        if used is not None and hasattr(used, "py_func"):  # Its name ends in its own digest.
            parts.append(used.py_func.__qualname__.encode())
        elif isinstance(used, int | float | complex):
            parts.append(repr(used).encode())
    return hashlib.sha256(b"".join(parts)).hexdigest()[:8]


@functools.cache
def _machinery() -> bytes:
    return b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
