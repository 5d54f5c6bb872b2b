"""Recording what NumPy code does with the variables, so that it can be replayed with gradients.

The code runs once, on arrays that carry their real values. What does not depend on the variables
is computed by NumPy, and enters the tape as a constant. So one compiled tape serves every draw.
"""

import operator
import sys
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from types import EllipsisType, FrameType
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from numpy.typing import DTypeLike

from ...model.arrays import Array, merge_blocks

LONGEST = 20_000
"""Steps. A longer tape would take many minutes to compile."""

OWN_FOLDERS = tuple(str(Path(__file__).parents[2] / name) for name in ("optim", "model"))

NumPyFunction = Callable[..., Any]
"""A function of NumPy or SciPy, `operator.getitem`, or an array function of this file."""

Arguments = tuple[Any, ...]
Keywords = dict[str, Any]
"""What traced code passes to such a function, by position and by name."""

Operand: TypeAlias = "Traced | Array"
"""An array in code that runs both with and without a tape."""

Index: TypeAlias = "int | slice | EllipsisType | Operand | Sequence[Index] | None"
"""What may stand between the brackets of an array."""


class Untraceable(BaseException):
    """Its text names the line. It is no Exception, so that the traced code cannot catch it."""


class Result(NamedTuple):
    """That of an earlier step. Step 0 gives the variables."""

    step: int


class Constant(NamedTuple):
    place: int


@dataclass
class Step:
    """A call of a function of NumPy or SciPy, of `operator.getitem`, or of one in this file."""

    function: Any
    arguments: Arguments
    keywords: Keywords
    line: str


@dataclass
class Tape:
    """`branches` has each condition that an `if` asked about, its answer, and its line."""

    steps: list[Step] = field(default_factory=lambda: [Step(None, (), {}, "")])
    constants: list[Array] = field(default_factory=list)
    branches: list[tuple[Result, bool, str]] = field(default_factory=list)

    def record(self, function: NumPyFunction, arguments: Arguments, keywords: Keywords) -> Result:
        """Add a call to the tape.

        Whole numbers are shapes and axes, which a compiler must know, unless they index.
        """
        kinds = "fci" if isinstance(function, np.ufunc) or function in INDEXING else "fc"

        def noted(item: Any) -> Any:
            if isinstance(item, Traced) and item.tape:
                return item.result
            item = plain(item)
            is_array = isinstance(item, np.ndarray) and item.dtype.kind in kinds
            is_number = isinstance(item, float | complex) and function is not np.linalg.norm
            if not (is_array or is_number):
                return item
            self.constants.append(np.array(item))
            return Constant(len(self.constants) - 1)

        if len(self.steps) > LONGEST:
            raise Untraceable(calling_line())
        arguments, keywords = nested(noted, (arguments, keywords))
        self.steps.append(Step(function, arguments, keywords, calling_line()))
        return Result(len(self.steps) - 1)

    def signature(self) -> str:
        """Return a text that ignores only the values of the tape's constants."""
        calls = [(step.function, step.arguments, step.keywords) for step in self.steps]
        with np.printoptions(threshold=sys.maxsize):
            return repr([calls, [(c.shape, c.dtype.kind) for c in self.constants], self.branches])


class Traced(NDArrayOperatorsMixin):
    """An array. Without a `tape` it is a constant, which may yet be assigned a variable.

    Attributes:
        blocks: Of a block-diagonal matrix, the stack of its blocks. Products use only these.
        source: Of a part of another array, that array and the index. Assignments reach it too.
    """

    def __init__(self, value: Any, tape: Tape | None = None, result: Result | None = None) -> None:
        self.value, self.tape, self.result = value, tape, result
        self.blocks: Operand | None = None
        self.source: tuple[Traced, Index] | None = None

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **keywords: Any) -> Any:
        target = keywords.pop("out", [None])[0]
        output = call(
            ufunc if method == "__call__" else getattr(ufunc, method), *inputs, **keywords
        )
        if isinstance(target, Traced) and isinstance(target.value, np.ndarray):
            target._become(output)
            return target
        return output

    def __array_function__(
        self, function: NumPyFunction, _: Sequence[type], arguments: Arguments, keywords: Keywords
    ) -> Any:
        return call(function, *arguments, **keywords)

    def __getitem__(self, index: Index) -> "Traced":
        part = call(operator.getitem, self, index)
        if isinstance(part, Traced) and np.may_share_memory(part.value, self.value):
            part.source = self, index
        return part

    def __setitem__(self, index: Index, new: "Operand | complex") -> None:
        self._become(call(assigned, self, index, new))

    def _become(self, other: "Traced") -> None:
        self.value, self.tape, self.result = other.value, other.tape, other.result
        self.blocks = None
        if self.source:
            self.source[0][self.source[1]] = other

    def __getattr__(self, name: str) -> Any:
        if name in ("shape", "ndim", "size", "dtype"):
            return getattr(self.value, name)
        if name in ATTRIBUTES:
            return call(ATTRIBUTES[name], self)
        if name.startswith("_") or not hasattr(self.value, name):
            raise AttributeError(name)
        if name in METHODS:
            return lambda *arguments, **keywords: METHODS[name](self, *arguments, **keywords)
        if name in ("sort", "put", "resize", "flat") or not callable(getattr(np, name, None)):
            return getattr(self._constant(), name)
        return lambda *arguments, **keywords: call(getattr(np, name), self, *arguments, **keywords)

    def _constant(self) -> Array:
        if self.tape:
            raise Untraceable(calling_line())
        return self.value

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Array:
        return np.array(self._constant(), dtype, copy=copy)

    def __float__(self) -> float:
        return float(self._constant())

    def __int__(self) -> int:
        return int(self._constant())

    def __index__(self) -> int:
        return operator.index(self._constant())

    def __bool__(self) -> bool:
        if self.tape and self.result:
            self.tape.branches.append((self.result, bool(self.value), calling_line()))
        return bool(self.value)

    def __len__(self) -> int:
        return len(self.value)

    def __iter__(self) -> Iterator["Traced"]:
        return (self[index] for index in range(len(self)))

    @staticmethod
    def block_diagonal(blocks: Operand) -> "Traced":
        whole = call(block_diagonal, blocks)
        whole.blocks = blocks
        return whole


def assigned(array: Array, index: Any, new: Array | complex) -> Array:
    changed = np.array(array)
    changed[index] = new
    return changed


def block_diagonal(blocks: Array) -> Array:
    return merge_blocks(blocks, len(blocks) * blocks.shape[1])[0]


def _sizes(
    arguments: tuple[int | Sequence[int], ...],
) -> int | Sequence[int | Sequence[int]] | None:
    return arguments[0] if len(arguments) == 1 else arguments or None


INDEXING = operator.getitem, assigned
ATTRIBUTES: dict[str, NumPyFunction] = {"T": np.transpose, "real": np.real, "imag": np.imag}
METHODS: dict[str, NumPyFunction] = {
    "reshape": lambda a, *shape, **keywords: call(np.reshape, a, _sizes(shape), **keywords),
    "transpose": lambda a, *axes: call(np.transpose, a, _sizes(axes)),
    "flatten": lambda a, order="C": call(np.copy, call(np.ravel, a, order)),
    "astype": lambda a, dtype, **_: call(np.array, a, np.dtype(dtype)),
    "item": lambda a: call(np.reshape, a, ())[()],
    "fill": lambda a, number: a.__setitem__(..., number),
    "tolist": lambda a: [row.tolist() for row in a] if a.tape and a.ndim else a.item(),
}


def call(function: NumPyFunction, /, *arguments: Any, **keywords: Any) -> Any:
    """Return what the function gives.

    If it is given a variable, the call goes on that one's tape.
    """
    if function is np.fill_diagonal:
        return arguments[0].__setitem__(np.diag_indices(min(arguments[0].shape)), arguments[1])
    if not keywords and (product := _by_blocks(function, *arguments)) is not None:
        return product
    tapes: list[Tape] = []

    def value_of(item: Any) -> Any:
        if isinstance(item, Traced) and item.tape:
            tapes.append(item.tape)
        return plain(item)

    values, named = nested(value_of, (arguments, keywords))
    output = function(*values, **named)
    if not tapes or function in (np.shape, np.ndim, np.size, np.iscomplexobj, np.isrealobj):
        return nested(lambda item: Traced(item) if type(item) is np.ndarray else item, output)
    if output is None:  # It has changed an array in place.
        raise Untraceable(calling_line())
    whole = Traced(output, tapes[0], tapes[0].record(function, arguments, keywords))
    if isinstance(output, list | tuple):
        parts = [call(operator.getitem, whole, index) for index in range(len(output))]
        return getattr(type(output), "_make", type(output))(parts)
    whole.blocks = None if keywords else _blocks_after(function, *arguments)
    return whole


def _by_blocks(function: NumPyFunction, *factors: Operand) -> "Operand | None":
    """Return a product with a block-diagonal matrix, or else None.

    Its time grows as the side of the matrix.
    """
    if function not in (np.matmul, np.dot) or len(factors) != 2:
        return None
    left, right = factors
    if not all(hasattr(a, "ndim") and 1 <= a.ndim <= 2 + (function is np.matmul) for a in factors):
        return None
    if (blocks := getattr(right, "blocks", None)) is not None:
        parts = left.reshape(-1, *blocks.shape[:2])
        return _contracted("kgi,gij->kgj", parts, blocks, blocks[:, 0, :]).reshape(left.shape)
    if (blocks := getattr(left, "blocks", None)) is not None:
        parts = right.reshape(-1, *blocks.shape[:2], right.shape[-1] if right.ndim > 1 else 1)
        return _contracted("kgjn,gij->kgin", parts, blocks, blocks).reshape(right.shape)
    return None


def _contracted(indices: str, parts: Operand, blocks: Operand, diagonal: Operand) -> Operand:
    return parts * diagonal if blocks.shape[1] == 1 else call(np.einsum, indices, parts, blocks)


def _blocks_after(function: NumPyFunction, first: Any = None, *others: Any) -> "Operand | None":
    """Return the blocks of a result that is block-diagonal, or else None."""
    if function is np.diag and not others and np.ndim(plain(first)) == 1 and hasattr(first, "ndim"):
        return first.reshape(-1, 1, 1)
    if function is np.multiply:
        for matrix, factor in ((first, *others), (*others, first)):
            if getattr(matrix, "blocks", None) is not None and np.ndim(factor) == 0:
                return matrix.blocks * factor
    if getattr(first, "blocks", None) is None or any(other is not None for other in others):
        return None
    if function is np.transpose:
        return first.blocks.swapaxes(1, 2)
    return first.blocks.conj() if function is np.conjugate else None


def plain(item: Any) -> Any:
    """Return the item's value. A stand-in for `float` or `complex` is that type again."""
    return item.value if isinstance(item, Traced) else getattr(item, "stands_for", item)


def nested(function: Callable[[Any], Any], item: Any) -> Any:
    """Return the same lists, tuples and dicts, with `function` of all else."""
    if type(item) is dict:
        return {key: nested(function, value) for key, value in item.items()}
    if type(item) in (list, tuple):
        return type(item)(nested(function, entry) for entry in item)
    return function(item)


def calling_line() -> str:
    """Return the innermost calling line of the system's or the objective's own code."""
    frame: FrameType | None = sys._getframe()
    while frame and frame.f_code.co_name != "traced_entries":
        if is_users(file := frame.f_code.co_filename):
            return f"{Path(file).name}, line {frame.f_lineno}"
        frame = frame.f_back
    return ""


def is_users(file: str) -> bool:
    libraries = {"numpy", "scipy", "functools.py", "contextlib.py"}
    return not file.startswith(OWN_FOLDERS) and libraries.isdisjoint(
        file.replace("\\", "/").split("/")
    )
