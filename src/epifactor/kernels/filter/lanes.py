"""Eight numbers that compiled code treats as one, so that a filter runs eight points at once.

They are LLVM vectors, which become whatever SIMD instructions the processor has. An array with
a last axis of `LANES` holds one in each row.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

LANES = 8
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_INDEX = ir.IntType(32)

Lanes = Any  # exists only in compiled code


class LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__("Lanes")


_TYPE = LanesType()


@register_model(LanesType)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


def _vectors(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    """The arguments, with each plain number copied to every lane."""
    vectors = []
    for kind, value in zip(signature.args, values, strict=True):
        if kind != _TYPE:
            number = context.cast(builder, value, kind, types.float64)
            first = builder.insert_element(_VECTOR(None), number, _INDEX(0))
            value = builder.shuffle_vector(first, first, ir.VectorType(_INDEX, LANES)(None))
        vectors.append(value)
    return vectors


def _lanewise(build: Callable[..., Any], result: Any, *arguments: Any) -> Any:
    return result(*arguments), lambda *call: build(call[1], *_vectors(*call))


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    row = context.cast(builder, values[1], signature.args[1], types.intp)
    return builder.gep(builder.bitcast(data, _VECTOR.as_pointer()), [row])


@intrinsic
def get(_: Any, array: Any, row: Any) -> Any:
    """One row of a C-contiguous array."""
    return _TYPE(array, row), lambda *call: call[1].load(_address(*call), align=8)


@intrinsic
def put(_: Any, array: Any, row: Any, value: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _address(context, builder, signature, values), align=8)

    return types.void(array, row, _TYPE), build


@intrinsic
def all_lanes(_: Any, number: Any) -> Any:
    return _lanewise(lambda builder, vector: vector, _TYPE, number)


@intrinsic
def multiply_add(_: Any, one: Any, other: Any, addend: Any) -> Any:
    def build(builder: Any, *vectors: Any) -> Any:
        kind, name = ir.FunctionType(_VECTOR, [_VECTOR] * 3), f"llvm.fmuladd.v{LANES}f64"
        function = builder.module.globals.get(name) or ir.Function(builder.module, kind, name)
        return builder.call(function, vectors)

    return _lanewise(build, _TYPE, one, other, addend)


@intrinsic
def where_above(_: Any, value: Any, limit: Any, chosen: Any, otherwise: Any) -> Any:
    def build(builder: Any, value: Any, limit: Any, *choices: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", value, limit), *choices)

    return _lanewise(build, _TYPE, value, limit, chosen, otherwise)


@intrinsic
def any_above(_: Any, value: Any, limit: Any) -> Any:
    def build(builder: Any, value: Any, limit: Any) -> Any:
        flags = builder.bitcast(builder.fcmp_ordered(">", value, limit), ir.IntType(LANES))
        return builder.icmp_unsigned("!=", flags, flags.type(0))

    return _lanewise(build, types.boolean, value, limit)


def _define(operation: Any, instruction: str) -> None:
    """Typed and lowered directly, which compiles far faster than an overload."""

    @type_callable(operation)
    def _(context: Any) -> Any:
        return lambda one, other: _TYPE if _TYPE in (one, other) else None

    def build(*call: Any) -> Any:
        return getattr(call[1], instruction)(*_vectors(*call))

    for pair in (LanesType, LanesType), (LanesType, types.Number), (types.Number, LanesType):
        lower_builtin(operation, *pair)(build)


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")
