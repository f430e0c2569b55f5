"""A SIMD vector type for Numba, so that one formula serves a single number and many lanes at once.

A model's step is written once, on floats. The filter compiles it for floats; the likelihood for vectors whose lanes
are a point and its finite-difference neighbours; the simulator for vectors whose lanes are paths. LLVM splits a
vector into whatever registers the CPU has. Floats mix freely with vectors, and comparisons give masks.
"""

import math
import operator
from collections.abc import Callable, Sequence
from typing import Any, TypeVar, cast

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer_global, signature
from numba.extending import lower_builtin, lower_cast, models, register_model

Real = float
"""A float or a vector of floats. Mypy sees a float."""

Function = TypeVar("Function", bound=Callable[..., Any])

ONLY_IN_KERNELS = "Vectors exist only inside kernels."

_FUSE = ("contract",)


class Vector(types.Type):  # type: ignore[misc]
    """The Numba type of `width` float64 or float32 values, or of a mask of as many booleans."""

    def __init__(self, dtype: Any, width: int) -> None:
        self.dtype, self.width = dtype, width
        super().__init__(f"Vector({dtype} x {width})")

    def unify(self, context: Any, other: Any) -> "Vector | None":
        """Lets a sum start as `0.0` and become a vector."""
        return self if isinstance(other, types.Float) and self.dtype != types.boolean else None


class _VectorModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Vector) -> None:
        super().__init__(manager, kind, ir.VectorType(manager.lookup(kind.dtype).get_value_type(), kind.width))


def splat(builder: Any, value: Any, width: int) -> Any:
    """The LLVM vector with `value` in every lane."""
    empty = ir.Constant(ir.VectorType(value.type, width), ir.Undefined)
    first_lane = ir.Constant(ir.VectorType(ir.IntType(32), width), None)
    return builder.shuffle_vector(builder.insert_element(empty, value, ir.IntType(32)(0)), empty, first_lane)


def _scalar_to_vector(context: Any, builder: Any, source: Any, target: Vector, value: Any) -> Any:
    return splat(builder, context.cast(builder, value, source, target.dtype), target.width)


register_model(Vector)(_VectorModel)
for _scalar in (types.Number, types.Boolean, types.IntegerLiteral):
    lower_cast(_scalar, Vector)(_scalar_to_vector)


def primitive(typer: Callable[..., Any], emit: Callable[..., Any]) -> Callable[[Function], Function]:
    """Give a Python function a meaning in kernels.

    `typer(*argument_types)` gives (result type, *types to cast the arguments to), or None if they do not suit.
    `emit(context, builder, signature, arguments)` writes the LLVM code. This compiles far faster than `overload`.
    """

    def register(function: Function) -> Function:
        def generic(self: Any, arguments: Sequence[Any], keywords: Any) -> Any:
            chosen = None if keywords else typer(*arguments)
            return chosen and signature(*chosen)

        template = type(f"Typing_{function.__name__}", (AbstractTemplate,), {"generic": generic, "key": function})
        infer_global(function, types.Function(template))
        is_operator = function.__module__ in ("_operator", "builtins")
        arity = 1 if function in (operator.neg, operator.invert, abs) else 2
        lower_builtin(function, *([Vector] * arity if is_operator else [types.VarArg(types.Any)]))(emit)
        return function

    return register


def common_type(*kinds: Any) -> Any:
    """The vector type among `kinds`, or float64 if all are scalars."""
    vectors = {kind for kind in kinds if isinstance(kind, Vector)}
    if len(vectors) > 1:
        raise TypeError(f"Vectors of different types do not mix: {vectors}")
    return vectors.pop() if vectors else types.float64


def _mask_type(kind: Any) -> Any:
    return Vector(types.boolean, kind.width) if isinstance(kind, Vector) else types.boolean


def _elementwise(*kinds: Any) -> tuple[Any, ...]:
    return (common_type(*kinds),) * (len(kinds) + 1)


def _code(write: Callable[..., Any]) -> Callable[..., Any]:
    """For primitives that need only the builder and their arguments."""
    return lambda context, builder, chosen, arguments: write(builder, *arguments)


def _define_operator(function: Any, write: Callable[..., Any], *, compares: bool = False) -> None:
    def typer(*kinds: Any) -> tuple[Any, ...] | None:
        if not any(isinstance(kind, Vector) for kind in kinds):
            return None
        result, *arguments = _elementwise(*kinds)
        return (_mask_type(result) if compares else result, *arguments)

    primitive(typer, _code(write))(function)


def _call(builder: Any, name: str, value: Any) -> Any:
    """Call one of LLVM's own functions of one value."""
    kind = value.type
    suffix = f"v{kind.count}{kind.element.intrinsic_name}" if isinstance(kind, ir.VectorType) else kind.intrinsic_name
    callee = cgutils.get_or_insert_function(builder.module, ir.FunctionType(kind, [kind]), f"llvm.{name}.{suffix}")
    return builder.call(callee, [value])


def _define_operators() -> None:
    for name, instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
        for function in (getattr(operator, name), getattr(operator, f"i{name}")):
            _define_operator(function, lambda builder, a, b, do=instruction: getattr(builder, do)(a, b, flags=_FUSE))
    for name, sign in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "=="}.items():
        compare = lambda builder, a, b, sign=sign: builder.fcmp_ordered(sign, a, b)  # noqa: E731
        _define_operator(getattr(operator, name), compare, compares=True)
    _define_operator(operator.and_, ir.IRBuilder.and_)
    _define_operator(operator.or_, ir.IRBuilder.or_)
    _define_operator(operator.neg, ir.IRBuilder.fneg)
    _define_operator(abs, lambda builder, x: _call(builder, "fabs", x))


_define_operators()


@primitive(_elementwise, _code(lambda builder, x: _call(builder, "sqrt", x)))
def sqrt(x: Real) -> Real:
    return math.sqrt(x)


@primitive(_elementwise, _code(lambda builder, x: _call(builder, "rint", x)))
def rint(x: Real) -> Real:
    return float(round(x))


def _where_types(mask: Any, *choices: Any) -> tuple[Any, ...]:
    kind = common_type(*choices)
    if isinstance(mask, Vector) and not isinstance(kind, Vector):
        kind = Vector(kind, mask.width)
    return kind, mask, kind, kind


@primitive(_where_types, _code(ir.IRBuilder.select))
def where(mask: bool, if_true: Real, if_false: Real) -> Real:
    """A choice by lane. Both sides are always computed."""
    return if_true if mask else if_false


@primitive(_elementwise, _code(lambda builder, x, cap: builder.select(builder.fcmp_ordered(">", x, cap), cap, x)))
def minimum(x: Real, cap: Real) -> Real:
    """NaN in `x` stays NaN."""
    return min(x, cap)


@primitive(_elementwise, _code(lambda builder, x, low: builder.select(builder.fcmp_ordered("<", x, low), low, x)))
def maximum(x: Real, floor: Real) -> Real:
    """NaN in `x` stays NaN."""
    return max(x, floor)


def _any_lane(builder: Any, mask: Any) -> Any:
    if not isinstance(mask.type, ir.VectorType):
        return mask
    bits = ir.IntType(mask.type.count)
    return builder.icmp_unsigned("!=", builder.bitcast(mask, bits), bits(0))


@primitive(lambda mask: (types.boolean, mask), _code(_any_lane))
def any_lane(mask: bool) -> bool:
    """For a branch that all lanes take together."""
    return mask


def _polynomial(context: Any, builder: Any, chosen: Any, arguments: Sequence[Any]) -> Any:
    power, packed = arguments
    terms = [
        context.cast(builder, term, types.float64, chosen.return_type) for term in cgutils.unpack_tuple(builder, packed)
    ]
    while len(terms) > 1:
        pairs = zip(terms[::2], terms[1::2], strict=False)
        unpaired = terms[-1:] if len(terms) % 2 else []
        terms = [builder.fadd(low, builder.fmul(high, power, flags=_FUSE), flags=_FUSE) for low, high in pairs]
        terms += unpaired
        power = builder.fmul(power, power)
    return terms[0]


@primitive(lambda x, coefficients: (*_elementwise(x), coefficients), _polynomial)
def polynomial(x: Real, coefficients: tuple[float, ...]) -> Real:
    """Constant term first. Estrin's scheme halves the latency of Horner's, which a filter waits on every day."""
    return sum(coefficient * x**degree for degree, coefficient in enumerate(coefficients))


def _bit_layout(kind: Any) -> tuple[Any, int, int]:
    """For an LLVM vector of floats: its twin of integers, the mantissa's bits and the exponent's bias."""
    size, mantissa, bias = (64, 52, 1023) if kind.element == ir.DoubleType() else (32, 23, 127)
    return ir.VectorType(ir.IntType(size), kind.count), mantissa, bias


def constant(kind: Any, value: float) -> Any:
    """The LLVM vector of type `kind` with `value` in every lane."""
    return ir.Constant(kind, [kind.element(value)] * kind.count)


def _power_of_two(builder: Any, exponent: Any) -> Any:
    integers, mantissa, bias = _bit_layout(exponent.type)
    in_low_bits = builder.fadd(exponent, constant(exponent.type, 2.0**mantissa + bias))
    shifted = builder.shl(builder.bitcast(in_low_bits, integers), constant(integers, mantissa))
    return builder.bitcast(shifted, exponent.type)


@primitive(_elementwise, _code(_power_of_two))
def power_of_two(exponent: Real) -> Real:
    """For vectors of whole numbers inside the type's range of exponents."""
    return cast(float, 2.0**exponent)


def _binary_exponent(builder: Any, x: Any) -> Any:
    integers, mantissa, bias = _bit_layout(x.type)
    biased = builder.lshr(builder.bitcast(x, integers), constant(integers, mantissa))
    as_float = builder.or_(biased, constant(integers, (bias + mantissa) << mantissa))
    return builder.fsub(builder.bitcast(as_float, x.type), constant(x.type, 2.0**mantissa + bias))


@primitive(_elementwise, _code(_binary_exponent))
def binary_exponent(x: Real) -> Real:
    """floor(log2 x), for vectors of positive normal numbers."""
    return float(math.frexp(x)[1] - 1)
