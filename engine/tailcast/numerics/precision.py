"""Changing vectors, or named tuples of them, between float64 and float32. For kernels only."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from numba import types
from numba.core import cgutils

from tailcast.numerics.vector import ONLY_IN_KERNELS, Vector, primitive

Vectors = TypeVar("Vectors")


def _conversion(dtype: Any, instruction: str) -> tuple[Callable[..., Any], Callable[..., Any]]:
    def typer(given: Any) -> tuple[Any, Any]:
        if isinstance(given, Vector):
            return Vector(dtype, given.width), given
        return types.NamedUniTuple(Vector(dtype, given.dtype.width), len(given), given.instance_class), given

    def emit(context: Any, builder: Any, chosen: Any, arguments: Sequence[Any]) -> Any:
        result, convert = chosen.return_type, getattr(builder, instruction)
        if isinstance(result, Vector):
            return convert(arguments[0], context.get_value_type(result))
        fields = cgutils.unpack_tuple(builder, arguments[0])
        return context.make_tuple(builder, result, [convert(x, context.get_value_type(result.dtype)) for x in fields])

    return typer, emit


@primitive(*_conversion(types.float32, "fptrunc"))
def narrowed(value: Vectors) -> Vectors:
    raise NotImplementedError(ONLY_IN_KERNELS)


@primitive(*_conversion(types.float64, "fpext"))
def widened(value: Vectors) -> Vectors:
    raise NotImplementedError(ONLY_IN_KERNELS)
