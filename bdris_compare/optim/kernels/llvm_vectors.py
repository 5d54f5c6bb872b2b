"""The functions of `lanes` as LLVM vector instructions.

Numba vectorises a loop over eight starts poorly, since it cannot know the loop's length. Explicit
vectors need no fast-math, so a lane's digits depend on nothing but its own numbers.
"""

import operator
from collections.abc import Callable, Sequence

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.datamodel import DataModelManager
from numba.core.typing import Signature
from numba.extending import (
    lower_builtin,
    make_attribute_wrapper,
    models,
    register_model,
    type_callable,
)

from ...model.arrays import Array
from . import lanes

VECTOR = ir.VectorType(ir.DoubleType(), lanes.LANES)

Parts = list[ir.Value]
"""A pack's vectors: one if it is real, two if it is complex."""


class PackType(types.Type):
    def __init__(self, parts: int) -> None:
        self.parts = parts
        super().__init__(name=f"pack{parts}")


REAL, COMPLEX = PackType(1), PackType(2)


@register_model(PackType)
class PackModel(models.PrimitiveModel):
    def __init__(self, manager: DataModelManager, kind: PackType) -> None:
        super().__init__(manager, kind, ir.ArrayType(VECTOR, kind.parts))


class ViewType(types.Type):
    def __init__(self, pack: PackType, ndim: int) -> None:
        self.pack, self.ndim = pack, ndim
        super().__init__(name=f"view({pack}, {ndim})")


@register_model(ViewType)
class ViewModel(models.StructModel):
    def __init__(self, manager: DataModelManager, kind: ViewType) -> None:
        data, shape = types.CPointer(types.float64), types.UniTuple(types.intp, kind.ndim)
        super().__init__(manager, kind, [("data", data), ("shape", shape)])


make_attribute_wrapper(ViewType, "shape", "shape")


def _parts(
    context: BaseContext, builder: ir.IRBuilder, kind: types.Type, value: ir.Value
) -> Parts | ir.Value:
    """Return an argument as its vectors. A number is spread, and an index stays as it is."""
    if isinstance(kind, PackType):
        return [builder.extract_value(value, index) for index in range(kind.parts)]
    if isinstance(kind, types.Integer):
        return context.cast(builder, value, kind, types.intp)
    numbers = [value] if isinstance(kind, types.Float) else cgutils.unpack_tuple(builder, value, 2)
    first, zeros = ir.IntType(32)(0), ir.VectorType(ir.IntType(32), lanes.LANES)(None)
    singles = (builder.insert_element(VECTOR(None), number, first) for number in numbers)
    return [builder.shuffle_vector(single, single, zeros) for single in singles]


def _assembled(builder: ir.IRBuilder, kind: types.Type, parts: Parts) -> ir.Value:
    """Return a pack from its vectors, or a plain number from its parts."""
    if isinstance(kind, types.Complex):
        return cgutils.pack_struct(builder, parts)
    return parts[0] if isinstance(kind, types.Float) else cgutils.pack_array(builder, parts)


def _define(
    function: Callable[..., lanes.Pack],
    result: Callable[..., types.Type | None],
    emit: Callable[..., Parts],
    *signatures: tuple[type[types.Type], ...],
) -> None:
    """`result` gives the type from those of the arguments, and `emit` the result's vectors."""
    typers = {
        1: lambda a: result(a),
        2: lambda a, b: result(a, b),
        3: lambda a, b, c: result(a, b, c),
    }
    type_callable(function)(lambda context: typers[len(signatures[0])])

    def lower(
        context: BaseContext,
        builder: ir.IRBuilder,
        signature: Signature,
        arguments: Sequence[ir.Value],
    ) -> ir.Value:
        operands = (
            _parts(context, builder, *pair) for pair in zip(signature.args, arguments, strict=True)
        )
        return _assembled(builder, signature.return_type, emit(builder, *operands))

    for signature in signatures:
        lower_builtin(function, *signature)(lower)


def _call(builder: ir.IRBuilder, name: str, *vectors: ir.Value) -> ir.Value:
    kind = ir.FunctionType(VECTOR, [VECTOR] * len(vectors))
    function = cgutils.get_or_insert_function(
        builder.module, kind, f"llvm.{name}.v{lanes.LANES}f64"
    )
    return builder.call(function, vectors)


def _add(builder: ir.IRBuilder, a: Parts, b: Parts) -> Parts:
    return [*map(builder.fadd, a, b), *a[len(b) :], *b[len(a) :]]


def _subtract(builder: ir.IRBuilder, a: Parts, b: Parts) -> Parts:
    return [*map(builder.fsub, a, b), *a[len(b) :], *map(builder.fneg, b[len(a) :])]


def _multiply(builder: ir.IRBuilder, a: Parts, b: Parts) -> Parts:
    if len(a) == 1 or len(b) == 1:
        return [builder.fmul(x, y) for x in a for y in b]
    crossed = builder.fneg(builder.fmul(a[1], b[1])), builder.fmul(a[1], b[0])
    return [_call(builder, "fmuladd", a[0], y, z) for y, z in zip(b, crossed, strict=True)]


def _conj(builder: ir.IRBuilder, a: Parts) -> Parts:
    return [a[0], builder.fneg(a[1])]


def _dot(builder: ir.IRBuilder, a: Parts, b: Parts) -> Parts:
    return [_call(builder, "fmuladd", a[0], b[0], builder.fmul(a[1], b[1]))]


def _divide(builder: ir.IRBuilder, a: Parts, b: Parts) -> Parts:
    if len(b) == 2:
        a, b = _multiply(builder, a, _conj(builder, b)), _dot(builder, b, b)
    return [builder.fdiv(part, b[0]) for part in a]


def _choose(builder: ir.IRBuilder, flags: Parts, a: Parts, b: Parts) -> Parts:
    chosen = builder.fcmp_ordered("!=", flags[0], VECTOR(None))
    return [builder.select(chosen, x, y) for x, y in zip(a, b, strict=True)]


def _total(builder: ir.IRBuilder, pack: Parts) -> Parts:
    """Sum the lanes by halves, in a fixed order."""
    width, whole = lanes.LANES, ir.IntType(32)
    while width := width // 2:
        masks = [ir.VectorType(whole, width)(list(range(at, at + width))) for at in (0, width)]
        pack = [
            builder.fadd(*(builder.shuffle_vector(part, part, m) for m in masks)) for part in pack
        ]
    return [builder.extract_element(part, whole(0)) for part in pack]


def _mixed(a: types.Type, b: types.Type) -> PackType | None:
    """Return the type of arithmetic in which a pack takes part."""
    kinds = [{types.float64: REAL, types.complex128: COMPLEX}.get(kind, kind) for kind in (a, b)]
    if {a, b} & {REAL, COMPLEX} and set(kinds) <= {REAL, COMPLEX}:
        return COMPLEX if COMPLEX in kinds else REAL
    return None


def _number(pack: PackType) -> types.Number:
    return types.float64 if pack == REAL else types.complex128


def _view(
    context: BaseContext,
    builder: ir.IRBuilder,
    kind: ViewType,
    data: ir.Value,
    shape: list[ir.Value],
) -> ir.Value:
    view = cgutils.create_struct_proxy(kind)(context, builder)
    view.data, view.shape = data, cgutils.pack_array(builder, shape)
    return view._getvalue()


def _define_view(function: Callable[[Array], lanes.View], pack: PackType) -> None:
    def typer(array: types.Array) -> ViewType | None:
        plain = (array.layout, array.dtype) == ("C", types.float64)
        return ViewType(pack, array.ndim - pack.parts) if plain else None

    def lower(
        context: BaseContext,
        builder: ir.IRBuilder,
        signature: Signature,
        arguments: Sequence[ir.Value],
    ) -> ir.Value:
        array = context.make_array(signature.args[0])(context, builder, arguments[0])
        shape = cgutils.unpack_tuple(builder, array.shape)[: signature.return_type.ndim]
        return _view(context, builder, signature.return_type, array.data, shape)

    type_callable(function)(lambda context: typer)
    lower_builtin(function, types.Array)(lower)


def _element(view: types.Type, index: types.Type) -> types.Type | None:
    """Return the type of view[index]: a smaller view, then a pack, then a number."""
    if not isinstance(view, ViewType):
        return None
    left = view.ndim - (len(index) if isinstance(index, types.BaseTuple) else 1)
    return ViewType(view.pack, left) if left > 0 else {0: view.pack, -1: _number(view.pack)}[left]


def _locate(
    context: BaseContext,
    builder: ir.IRBuilder,
    kinds: Sequence[types.Type],
    values: Sequence[ir.Value],
) -> tuple[Parts, list[ir.Value]]:
    """Return the address of each part of view[index], and the lengths of the axes that are left."""
    (kind, index_kind), intp = kinds[:2], context.get_value_type(types.intp)
    view = cgutils.create_struct_proxy(kind)(context, builder, values[0])
    pairs = [(values[1], index_kind)]
    if isinstance(index_kind, types.BaseTuple):
        pairs = list(zip(cgutils.unpack_tuple(builder, values[1]), index_kind, strict=True))
    indices = [context.cast(builder, value, value_kind, types.intp) for value, value_kind in pairs]
    shape, offset = cgutils.unpack_tuple(builder, view.shape), intp(0)
    for axis, length in enumerate(shape):
        offset = builder.mul(offset, length)
        offset = builder.add(offset, indices[axis]) if axis < len(indices) else offset
    offset = builder.mul(offset, intp(kind.pack.parts * lanes.LANES))
    if len(indices) > kind.ndim:
        offset = builder.add(offset, indices[-1])
    steps = [builder.add(offset, intp(part * lanes.LANES)) for part in range(kind.pack.parts)]
    places = [builder.gep(view.data, [step]) for step in steps]
    if len(indices) == kind.ndim:
        places = [builder.bitcast(place, VECTOR.as_pointer()) for place in places]
    return places, shape[len(indices) :]


def _get(
    context: BaseContext, builder: ir.IRBuilder, signature: Signature, arguments: Sequence[ir.Value]
) -> ir.Value:
    places, shape = _locate(context, builder, signature.args, arguments)
    if shape:
        return _view(context, builder, signature.return_type, places[0], shape)
    return _assembled(builder, signature.return_type, [builder.load(at, align=8) for at in places])


def _set(
    context: BaseContext, builder: ir.IRBuilder, signature: Signature, arguments: Sequence[ir.Value]
) -> ir.Value:
    kind, value = _element(*signature.args[:2]), arguments[2]
    value = context.cast(builder, value, signature.args[2], kind)
    parts = [value]
    if not isinstance(kind, types.Float):
        parts = cgutils.unpack_tuple(builder, value, signature.args[0].pack.parts)
    for part, at in zip(
        parts, _locate(context, builder, signature.args, arguments)[0], strict=True
    ):
        builder.store(part, at, align=8)
    return context.get_dummy_value()


_define_view(lanes.reals, REAL)
_define_view(lanes.complexes, COMPLEX)
type_callable(operator.getitem)(lambda context: _element)
type_callable(operator.setitem)(
    lambda context: lambda view, index, value: types.none if isinstance(view, ViewType) else None
)
lower_builtin(operator.getitem, ViewType, types.Any)(_get)
lower_builtin(operator.setitem, ViewType, types.Any, types.Any)(_set)

_ONE, _TWO = (PackType,), (PackType, PackType)
_define(
    lanes.lane_of,
    lambda pack, lane: _number(pack),
    lambda builder, pack, lane: [builder.extract_element(part, lane) for part in pack],
    (PackType, types.Integer),
)
_define(lanes.spread, lambda a: _mixed(a, REAL), lambda _, a: a, (types.Number,))
_define(lanes.conj, lambda a: COMPLEX, _conj, _ONE)
_define(lanes.real, lambda a: REAL, lambda _, a: a[:1], _ONE)
_define(lanes.dot, lambda a, b: REAL, _dot, _TWO)
_define(lanes.root, lambda a: REAL, lambda builder, a: [_call(builder, "sqrt", *a)], _ONE)
_define(lanes.total, _number, _total, _ONE)
_define(lanes.choose, lambda flags, a, b: a, _choose, _ONE + _TWO)
for _emit, _operators in {
    _add: (operator.add, operator.iadd),
    _subtract: (operator.sub, operator.isub),
    _multiply: (operator.mul, operator.imul),
    _divide: (operator.truediv,),
}.items():
    for _operator in _operators:
        _define(_operator, _mixed, _emit, _TWO, (PackType, types.Number), (types.Number, PackType))
