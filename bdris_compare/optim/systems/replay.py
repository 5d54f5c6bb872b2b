"""Replaying a tape in JAX, which compiles it with its gradient, for the eight lanes at once."""

import functools
import math
import operator
import warnings
from collections.abc import Callable
from types import ModuleType
from typing import TYPE_CHECKING, Any

import numpy as np

from ...model.arrays import Array
from ..kernels.compilation import compilations
from ..kernels.lanes import LANES
from .compiler import compiled_for, import_jax, on_the_cpu
from .tape import (
    Arguments,
    Constant,
    Index,
    Keywords,
    NumPyFunction,
    Result,
    Step,
    Tape,
    Untraceable,
    assigned,
    block_diagonal,
    nested,
)

if TYPE_CHECKING:
    from jax import Array as JaxArray
    from jax.stages import Compiled

Weigh = Callable[[ModuleType, "JaxArray", "JaxArray"], tuple["JaxArray", "JaxArray"]]
"""The type of the argument `weigh` of Replay."""

SMALL, KEPT = 64, 24
"""The size of the constants that travel together, and the number of programs kept in memory."""

SMALL_PRODUCT = 600

FINITE_DERIVATIVE = (
    *("add", "subtract", "multiply", "negative", "square", "absolute", "conjugate", "real", "imag"),
    *("matmul", "dot", "einsum", "sum", "mean", "where", "maximum", "minimum", "exp", "cos", "sin"),
    *("getitem", "assigned", "reshape", "ravel", "transpose", "swapaxes", "copy", "array"),
    *("block_diagonal", "diag", "diagonal", "concatenate", "stack"),
)
"""The common functions that need no guard, which would only cost time."""

_programs: dict[str, "Compiled"] = {}


class Replay:
    """Gives the `entries` of a tape, and the gradient of a weighted sum of them.

    Arguments:
        weigh: From the entries and `extra` further numbers, the merit and its slope in each entry.
            It is written for JAX, whose numpy is its first argument.
    """

    def __init__(self, tape: Tape, entries: Result, size: int, weigh: Weigh, extra: int) -> None:
        from numba.core.compiler_lock import global_compiler_lock

        self.tape, self.size, key = tape, size, f"{tape.signature()}{entries, size, extra}"
        small = [c.ravel() for c in tape.constants if c.size <= SMALL]
        constants = [np.concatenate([[0j], *small]), *(c for c in tape.constants if c.size > SMALL)]
        if key not in _programs:
            compilations.count += 1
            # A time limit is paused for as long as that lock is held.
            with global_compiler_lock, on_the_cpu(), warnings.catch_warnings():
                warnings.simplefilter("ignore")
                lane = functools.partial(_lane, tape, entries, size, weigh)
                lanes = import_jax().vmap(lane, (1, None), 1)
                _programs[key] = compiled_for(lanes, np.zeros((size + extra, LANES)), constants)
            while len(_programs) > KEPT:
                del _programs[next(iter(_programs))]
        self.program = _programs[key]
        with on_the_cpu():
            self.constants = import_jax().device_put(constants)

    def __call__(self, inputs: Array) -> tuple[Array, Array, Array]:
        """Return the gradient, the merit and the entries.

        `inputs` has the variables above the extra numbers.
        """
        with import_jax().enable_x64(True):
            outputs = np.asarray(self.program(inputs, self.constants))
        if count := len(self.tape.branches):
            for (_, answer, line), lanes in zip(self.tape.branches, outputs[-count:], strict=True):
                if (lanes != answer)[np.isfinite(outputs[self.size])].any():
                    raise Untraceable(line)
        return (
            outputs[: self.size],
            outputs[self.size],
            outputs[self.size + 1 : len(outputs) - count],
        )


def _lane(
    tape: Tape,
    entries: Result,
    size: int,
    weigh: Weigh,
    inputs: "JaxArray",
    packed: list["JaxArray"],
) -> "JaxArray":
    jax = import_jax()
    constants, large, place = [], iter(packed[1:]), 1
    for like in tape.constants:
        if like.size > SMALL:
            constants.append(next(large))
            continue
        part, place = packed[0][place : place + like.size].reshape(like.shape), place + like.size
        constants.append(part if like.dtype.kind == "c" else part.real.astype(like.dtype))

    def played(variables: "JaxArray") -> tuple["JaxArray", list["JaxArray"]]:
        results = [variables]

        def filled(item: Any) -> Any:
            if isinstance(item, Constant):
                return constants[item.place]
            return results[item.step] if isinstance(item, Result) else item

        def guarded(item: Any) -> Any:
            return _with_finite_gradient(filled(item)) if isinstance(item, Result) else filled(item)

        for step in tape.steps[1:]:
            fill = filled if _has_finite_derivative(step) else guarded
            arguments, keywords = nested(fill, (step.arguments, step.keywords))
            try:
                results.append(_in_jax(step.function, arguments, keywords))
            except Exception:
                raise Untraceable(step.line) from None
        answers = [(results[condition.step] != 0).ravel() for condition, _, _ in tape.branches]
        return results[entries.step], answers

    try:
        values, pull_back, answers = jax.vjp(played, inputs[:size], has_aux=True)
        merit, slopes = weigh(jax.numpy, values, inputs[size:])
        return jax.numpy.concatenate([pull_back(slopes)[0], merit[None], values, *answers])
    except Exception:  # A function without a derivative.
        raise Untraceable("") from None


def _has_finite_derivative(step: Step) -> bool:
    if step.function is np.power:
        return isinstance(step.arguments[1], int) and step.arguments[1] > 0
    return step.function.__name__ in FINITE_DERIVATIVE


def _with_finite_gradient(value: "JaxArray") -> "JaxArray":
    """Return the same value. Where its gradient would be NaN or infinite, that is 0 instead.

    This happens to a norm or a root at 0, and in the branch of a `where` that is not taken. One
    NaN there would make the whole gradient NaN.
    """
    jax = import_jax()
    if not isinstance(value, jax.Array) or value.dtype.kind not in "fc":
        return value
    identity = jax.custom_vjp(lambda x: x)
    identity.defvjp(
        lambda x: (x, None),
        lambda _, gradient: (jax.numpy.where(jax.numpy.isfinite(gradient), gradient, 0),),
    )
    return identity(value)


def _in_jax(function: NumPyFunction, arguments: Arguments, keywords: Keywords) -> "JaxArray":
    jax, name = import_jax(), function.__name__
    jnp = jax.numpy
    if function is operator.getitem:
        return arguments[0][_index(arguments[1])]
    if function is assigned:
        array, new = jnp.asarray(arguments[0]), jnp.asarray(arguments[2])
        place = array.at[_index(arguments[1])]
        shape = place.get().shape
        return place.set(new.reshape(shape) if new.size == math.prod(shape) else new)
    if function is block_diagonal:
        count, side, _ = arguments[0].shape
        spread = jnp.eye(count)[:, None, :, None] * arguments[0][:, :, None, :]
        return spread.reshape(count * side, -1)
    if function is np.sign and jnp.iscomplexobj(arguments[0]):  # JAX takes it for a constant.
        return arguments[0] / jnp.where(arguments[0] == 0, 1, abs(arguments[0]))
    if function in (np.matmul, np.dot) and _is_small(*arguments):
        return (arguments[0][..., None] * arguments[1][..., None, :, :]).sum(axis=-2)
    home = getattr(function, "__module__", None) or ""
    family = next((part for part in home.split(".") if part in ("linalg", "fft", "special")), "")
    homes = (jnp, jax.scipy) if home.startswith("numpy") else (jax.scipy, jnp)
    places = [getattr(module, family, None) if family else module for module in homes]
    places.append(jax.scipy.special)
    if isinstance(ufunc := getattr(function, "__self__", None), np.ufunc):
        places = [getattr(jnp, ufunc.__name__)]
    like = next(getattr(place, name) for place in places if hasattr(place, name))
    try:
        return like(*arguments, **keywords)
    except TypeError:  # JAX takes no list where NumPy would make an array of it.
        return like(*(jnp.asarray(a) if isinstance(a, list) else a for a in arguments), **keywords)


def _is_small(left: "JaxArray", right: "JaxArray") -> bool:
    """Return whether multiplying and adding is quicker than a call of the matrix library."""
    return (
        min(np.ndim(left), np.ndim(right)) >= 2
        and math.prod(left.shape[-2:]) * right.shape[-1] <= SMALL_PRODUCT
    )


def _index(index: Index) -> "Index | JaxArray":
    if not isinstance(index, list):
        return index
    is_traced = any(isinstance(entry, import_jax().Array) for entry in index)
    return import_jax().numpy.asarray(index) if is_traced else np.array(index)
