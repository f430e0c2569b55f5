"""Moving vectors, and named tuples of them, to and from arrays. For kernels only; nothing checks bounds.

A `width` must be a constant. Arrays must be contiguous, and the vector runs along their last axis.
"""

from collections.abc import Sequence
from typing import Any, TypeVar

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numpy.typing import NDArray

from tailcast.numerics.vector import ONLY_IN_KERNELS, Real, Vector, primitive

Fields = TypeVar("Fields", bound=tuple[Any, ...])


def _vector_type(dtype: Any, width: Any) -> Vector | None:
    return Vector(dtype, width.literal_value) if isinstance(width, types.IntegerLiteral) else None


def _index_type(array: Any) -> Any:
    if array.layout != "C":
        raise TypeError("Vectors need a C-contiguous array.")
    return types.intp if array.ndim == 1 else types.UniTuple(types.intp, array.ndim)


def _pointer(context: Any, builder: Any, kind: Any, array: Any, index: Any, to: Any) -> Any:
    if not isinstance(index, list):
        index = [index] if kind.ndim == 1 else cgutils.unpack_tuple(builder, index)
    item = cgutils.get_item_pointer(context, builder, kind, context.make_array(kind)(context, builder, array), index)
    return builder.bitcast(item, to.as_pointer())


def _load_types(array: Any, index: Any, width: Any) -> tuple[Any, ...] | None:
    kind = _vector_type(array.dtype, width)
    return kind and (kind, array, _index_type(array), width)


def _load(context: Any, builder: Any, chosen: Any, arguments: Sequence[Any]) -> Any:
    kind = context.get_value_type(chosen.return_type)
    return builder.load(_pointer(context, builder, chosen.args[0], arguments[0], arguments[1], kind), align=4)


@primitive(_load_types, _load)
def load(array: NDArray[Any], index: int | tuple[int, ...], width: int) -> Real:
    """The `width` values from `index` on."""
    raise NotImplementedError(ONLY_IN_KERNELS)


def _store(context: Any, builder: Any, chosen: Any, arguments: Sequence[Any]) -> Any:
    array, index, value = arguments
    builder.store(value, _pointer(context, builder, chosen.args[0], array, index, value.type), align=4)
    return context.get_dummy_value()


def _store_types(array: Any, index: Any, value: Any) -> tuple[Any, ...] | None:
    return (types.none, array, _index_type(array), value) if getattr(value, "dtype", None) == array.dtype else None


@primitive(_store_types, _store)
def store(array: NDArray[Any], index: int | tuple[int, ...], vector: Real) -> None:
    raise NotImplementedError(ONLY_IN_KERNELS)


def _gather(context: Any, builder: Any, chosen: Any, arguments: Sequence[Any]) -> Any:
    table, positions = arguments
    gathered = ir.Constant(positions.type, ir.Undefined)
    for lane in map(ir.IntType(32), range(positions.type.count)):
        index = builder.fptosi(builder.extract_element(positions, lane), cgutils.intp_t)
        value = builder.load(_pointer(context, builder, chosen.args[0], table, index, positions.type.element))
        gathered = builder.insert_element(gathered, value, lane)
    return gathered


@primitive(lambda table, positions: (positions, table, positions), _gather)
def gather(table: NDArray[Any], positions: Real) -> Real:
    """`table[int(position)]` in each lane."""
    raise NotImplementedError(ONLY_IN_KERNELS)


def _spread_types(value: Any, width: Any) -> tuple[Any, ...] | None:
    if isinstance(value, types.BaseNamedTuple):
        kind = _vector_type(types.float64, width)
        return kind and (types.NamedUniTuple(kind, len(value), value.instance_class), value, width)
    kind = _vector_type(value if value == types.float32 else types.float64, width)
    return kind and (kind, kind, width)


def _spread(context: Any, builder: Any, chosen: Any, arguments: Sequence[Any]) -> Any:
    if isinstance(chosen.return_type, Vector):
        return arguments[0]
    fields = zip(cgutils.unpack_tuple(builder, arguments[0]), chosen.args[0], strict=True)
    vectors = [context.cast(builder, field, kind, chosen.return_type.dtype) for field, kind in fields]
    return context.make_tuple(builder, chosen.return_type, vectors)


Spreadable = TypeVar("Spreadable")


@primitive(_spread_types, _spread)
def spread(value: Spreadable, width: int) -> Spreadable:
    """A number in every lane of a vector; or the same for each field of a named tuple that is no vector yet."""
    raise NotImplementedError(ONLY_IN_KERNELS)


def _load_fields_types(fields: Any, matrix: Any, width: Any) -> tuple[Any, ...] | None:
    kind, named = _vector_type(matrix.dtype, width), fields.instance_class
    return kind and (types.NamedUniTuple(kind, len(named._fields), named), fields, matrix, width)


def _load_fields(context: Any, builder: Any, chosen: Any, arguments: Sequence[Any]) -> Any:
    kind = context.get_value_type(chosen.return_type.dtype)
    rows = [[cgutils.intp_t(row), cgutils.intp_t(0)] for row in range(len(chosen.return_type))]
    pointers = [_pointer(context, builder, chosen.args[1], arguments[1], row, kind) for row in rows]
    return context.make_tuple(builder, chosen.return_type, [builder.load(pointer, align=4) for pointer in pointers])


@primitive(_load_fields_types, _load_fields)
def load_fields(fields: type[Fields], matrix: NDArray[Any], width: int) -> Fields:
    """The named tuple whose field i is the vector in row i."""
    raise NotImplementedError(ONLY_IN_KERNELS)


def _store_fields(context: Any, builder: Any, chosen: Any, arguments: Sequence[Any]) -> Any:
    matrix, column, fields = arguments
    for row, value in enumerate(cgutils.unpack_tuple(builder, fields)):
        index = [cgutils.intp_t(row), column]
        builder.store(value, _pointer(context, builder, chosen.args[0], matrix, index, value.type), align=4)
    return context.get_dummy_value()


@primitive(lambda matrix, column, fields: (types.none, matrix, types.intp, fields), _store_fields)
def store_fields(matrix: NDArray[Any], column: int, fields: tuple[Real, ...]) -> None:
    """Write field i, a float or a vector, to row i from `column` on."""
    raise NotImplementedError(ONLY_IN_KERNELS)
