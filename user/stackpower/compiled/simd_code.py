"""The Numba type of the lanes in `simd`, and the LLVM instructions for their operations."""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin, models, register_model

from stackpower.compiled.simd import LANES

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
    """Where the lanes of a C-ordered array begin, from a call's array and index tuple."""
    (kind, place), (array, indices) = signature.args[:2], arguments[:2]
    model = context.data_model_manager[kind]
    pointer, shape = (model.get(builder, array, part) for part in ("data", "shape"))
    stride = cgutils.intp_t(1)
    # A step for each axis lets LLVM take each out of the loops in which its index is constant.
    for axis in reversed(range(kind.ndim)):
        index = context.cast(builder, builder.extract_value(indices, axis), place[axis], types.intp)
        pointer = builder.gep(pointer, [builder.mul(index, stride)])
        stride = builder.mul(stride, builder.extract_value(shape, axis))
    vector = ir.VectorType(context.get_data_type(kind.dtype), LANES)
    return builder.bitcast(pointer, vector.as_pointer())


def _has_lanes(array: Any, place: Any, *dtypes: Any) -> bool:
    return array.layout == "C" and array.dtype in dtypes and len(place) == array.ndim


def _shuffle(builder: Any, order: Iterable[int], *values: Any) -> Any:
    """Lanes picked from one value, or from two laid end to end."""
    picks = ir.Constant(ir.VectorType(_INDEX, LANES), list(order))
    return builder.shuffle_vector(values[0], values[-1], picks)


def _call(builder: Any, name: str, *values: Any) -> Any:
    """Apply one of LLVM's own functions to lanes."""
    shape = ir.FunctionType(_VECTOR, [_VECTOR] * len(values))
    function = cgutils.get_or_insert_function(builder.module, shape, f"llvm.{name}.v{LANES}f32")
    return builder.call(function, values)


def _as_lanes(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    if kind == _LANES:
        return value
    number = context.cast(builder, value, kind, types.float32)
    first = builder.insert_element(ir.Constant(_VECTOR, None), number, _INDEX(0))
    return _shuffle(builder, [0] * LANES, first)


@intrinsic
def load(typing: Any, array: Any, place: Any) -> Any:
    if not _has_lanes(array, place, types.float32, types.int16):
        return None

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        value = builder.load(_pointer(context, builder, signature, arguments), align=2)
        return value if array.dtype == types.float32 else builder.sitofp(value, _VECTOR)

    return _LANES(array, place), generate


@intrinsic
def store(typing: Any, array: Any, place: Any, value: Any) -> Any:
    if not _has_lanes(array, place, types.float32, types.int16):
        return None

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        lanes = arguments[2]
        if array.dtype == types.int16:
            for name, limit in (("maxnum", -32767.0), ("minnum", 32767.0)):
                lanes = _call(builder, name, lanes, ir.Constant(_VECTOR, [limit] * LANES))
            lanes = builder.fptosi(
                _call(builder, "rint", lanes), ir.VectorType(ir.IntType(16), LANES)
            )
        builder.store(lanes, _pointer(context, builder, signature, arguments), align=2)

    return types.void(array, place, value), generate


@intrinsic
def load_pairs(typing: Any, array: Any, place: Any) -> Any:
    if not _has_lanes(array, place, types.float32):
        return None

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer = _pointer(context, builder, signature, arguments)
        both = [builder.load(builder.gep(pointer, [_INDEX(half)]), align=4) for half in range(2)]
        parts = [_shuffle(builder, range(part, 2 * LANES, 2), *both) for part in range(2)]
        return context.make_tuple(builder, signature.return_type, parts)

    return types.UniTuple(_LANES, 2)(array, place), generate


@intrinsic
def store_pairs(typing: Any, array: Any, place: Any, real: Any, imaginary: Any) -> Any:
    if not _has_lanes(array, place, types.float32):
        return None

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        pointer = _pointer(context, builder, signature, arguments)
        in_turn = [lane // 2 + lane % 2 * LANES for lane in range(2 * LANES)]
        for half in range(2):
            value = _shuffle(builder, in_turn[half * LANES :][:LANES], *arguments[2:])
            builder.store(value, builder.gep(pointer, [_INDEX(half)]), align=4)

    return types.void(array, place, real, imaginary), generate


@intrinsic
def prefetch(typing: Any, array: Any, place: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        pointer = _pointer(context, builder, signature, arguments)
        shape = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, _INDEX, _INDEX, _INDEX])
        hint = cgutils.get_or_insert_function(builder.module, shape, "llvm.prefetch.p0")
        for_reading, into_all_caches, of_data = _INDEX(0), _INDEX(3), _INDEX(1)
        address = builder.bitcast(pointer, cgutils.voidptr_t)
        builder.call(hint, [address, for_reading, into_all_caches, of_data])

    return types.void(array, place), generate


@intrinsic
def broadcast(typing: Any, number: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _as_lanes(context, builder, arguments[0], number)

    return _LANES(number), generate


@intrinsic
def nearest(typing: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _call(builder, "rint", *arguments)

    return _LANES(value), generate


@intrinsic
def total(typing: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        folded, width = arguments[0], LANES // 2
        while width:
            partner = _shuffle(builder, [lane ^ width for lane in range(LANES)], folded)
            folded, width = builder.fadd(folded, partner), width // 2
        return builder.extract_element(folded, _INDEX(0))

    return types.float32(value), generate


def _define(instruction: str, *operators: Callable[..., Any]) -> None:
    """Give lanes an operator. Numba's `overload` would compile a function for each use."""

    class Typing(AbstractTemplate):
        def generic(self, kinds: Any, keywords: Any) -> Any:
            known = all(kind == _LANES or isinstance(kind, types.Number) for kind in kinds)
            return _LANES(*kinds) if known and _LANES in kinds else None

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        operands = map(partial(_as_lanes, context, builder), arguments, signature.args)
        return getattr(builder, instruction)(*operands, flags=("contract",))

    for each in operators:
        infer_global(each)(Typing)
        for kinds in ((_Lanes, _Lanes), (_Lanes, types.Number), (types.Number, _Lanes)):
            lower_builtin(each, *kinds)(generate)


_define("fadd", operator.add, operator.iadd)
_define("fsub", operator.sub, operator.isub)
_define("fmul", operator.mul, operator.imul)
