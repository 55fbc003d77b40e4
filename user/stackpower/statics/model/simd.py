"""Sixteen float32 values as one value inside a kernel.

A trace's spectrum is only a few vector registers long, and the compiler's own vectoriser
leaves such short loops scalar. These values are vectors by construction; LLVM maps them to
whatever registers the processor has. Loads and stores check no bounds.
"""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import models, overload, register_model

LANES = 16
_VECTOR = ir.VectorType(ir.FloatType(), LANES)
_INDEX = ir.IntType(32)

# An intrinsic is called without its first argument, which Numba's own annotations forget.
intrinsic: Callable[[Any], Any] = extending.intrinsic


class _Lanes(types.Type):
    pass


_LANES = _Lanes("Lanes")


@register_model(_Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


def _pointer(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    kind, place = signature.args[:2]
    array = context.make_array(kind)(context, builder, arguments[0])
    indices = [
        context.cast(builder, index, index_kind, types.intp)
        for index, index_kind in zip(
            cgutils.unpack_tuple(builder, arguments[1]), place, strict=True
        )
    ]
    pointer = cgutils.get_item_pointer(context, builder, kind, array, indices)
    vector = ir.VectorType(context.get_data_type(kind.dtype), LANES)
    return builder.bitcast(pointer, vector.as_pointer())


def _shuffle(builder: Any, value: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(value, value, ir.Constant(ir.VectorType(_INDEX, LANES), order))


def _as_lanes(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    if kind == _LANES:
        return value
    number = context.cast(builder, value, kind, types.float32)
    first = builder.insert_element(ir.Constant(_VECTOR, None), number, _INDEX(0))
    return _shuffle(builder, first, [0] * LANES)


@intrinsic
def load(typing: Any, array: Any, place: Any) -> Any:
    """The lanes of a float32 or int16 array from the index tuple `place` on."""
    if array.layout != "C" or array.dtype not in (types.float32, types.int16):
        return None

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        value = builder.load(_pointer(context, builder, signature, arguments), align=2)
        return value if array.dtype == types.float32 else builder.sitofp(value, _VECTOR)

    return _LANES(array, place), generate


@intrinsic
def store(typing: Any, array: Any, place: Any, value: Any) -> Any:
    """Write lanes into a float32 array from the index tuple `place` on."""
    if array.layout != "C" or array.dtype != types.float32:
        return None

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _pointer(context, builder, signature, arguments), align=4)

    return types.void(array, place, value), generate


@intrinsic
def broadcast(typing: Any, number: Any) -> Any:
    """One number in every lane."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _as_lanes(context, builder, arguments[0], number)

    return _LANES(number), generate


@intrinsic
def nearest(typing: Any, value: Any) -> Any:
    """Each lane rounded to a whole number."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        shape = ir.FunctionType(_VECTOR, [_VECTOR])
        rounding = cgutils.get_or_insert_function(builder.module, shape, f"llvm.rint.v{LANES}f32")
        return builder.call(rounding, arguments)

    return _LANES(value), generate


@intrinsic
def total(typing: Any, value: Any) -> Any:
    """The sum of the lanes."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        folded, width = arguments[0], LANES // 2
        while width:
            partner = _shuffle(builder, folded, [lane ^ width for lane in range(LANES)])
            folded, width = builder.fadd(folded, partner), width // 2
        return builder.extract_element(folded, _INDEX(0))

    return types.float32(value), generate


def _define(instruction: str, *operators: Callable[..., Any]) -> None:
    @intrinsic
    def apply(typing: Any, left: Any, right: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            first = _as_lanes(context, builder, arguments[0], left)
            second = _as_lanes(context, builder, arguments[1], right)
            return getattr(builder, instruction)(first, second, flags=("contract",))

        return _LANES(left, right), generate

    def compute(left: Any, right: Any) -> Any:
        return apply(left, right)

    def choose(left: Any, right: Any) -> Any:
        return compute if _LANES in (left, right) else None

    for each in operators:
        overload(each)(choose)


_define("fadd", operator.add, operator.iadd)
_define("fsub", operator.sub, operator.isub)
_define("fmul", operator.mul, operator.imul)
