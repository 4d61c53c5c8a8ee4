"""The vector types, float32 and uint32, and their elementary operations.

Operators take two vectors, or a vector and a number. A product and a sum may fuse; no other
rearrangement of floating-point arithmetic is allowed, so NaN propagates.
"""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

WIDTH = 32
"""Walkers in a block: several hardware vectors, whose independent work hides each one's latency."""

Vector = Any
"""Annotates a vector, which exists only inside compiled code."""

intrinsic: Any = extending.intrinsic  # callers omit the first argument, which misleads mypy

_FLOATS, _WORDS = ir.VectorType(ir.FloatType(), WIDTH), ir.VectorType(ir.IntType(32), WIDTH)


class Lanes(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"Lanes({dtype})")


floats, words = Lanes(types.float32), Lanes(types.uint32)


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: Lanes) -> None:
        super().__init__(manager, lanes, _FLOATS if lanes == floats else _WORDS)


def _broadcast(context: Any, builder: Any, value: Any, given: Any, wanted: Lanes) -> Any:
    if given == wanted:
        return value
    empty = ir.Constant(context.get_value_type(wanted), None)
    scalar = context.cast(builder, value, given, wanted.dtype)
    first = builder.insert_element(empty, scalar, ir.IntType(32)(0))
    return builder.shuffle_vector(first, empty, ir.Constant(_WORDS, None))


def _operands(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    pairs = zip(values, signature.args, strict=True)
    return [_broadcast(context, builder, *pair, signature.return_type) for pair in pairs]


def _binary(function: Callable[..., Any], on_floats: str | None, on_words: str | None) -> None:
    @type_callable(function)
    def _type(context: Any) -> Any:
        def typer(a: Any, b: Any) -> Lanes | None:
            vectors = {t for t in (a, b) if not isinstance(t, types.Integer | types.Float)}
            if (vectors == {floats} and on_floats) or (vectors == {words} and on_words):
                return vectors.pop()
            return None

        return typer

    @lower_builtin(function, Lanes, Lanes)
    @lower_builtin(function, Lanes, types.Number)
    @lower_builtin(function, types.Number, Lanes)
    def _lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        operands = _operands(context, builder, signature, values)
        if signature.return_type == floats:
            return getattr(builder, str(on_floats))(*operands, flags=("contract",))
        return getattr(builder, str(on_words))(*operands)


for _name, _on_floats, _on_words in [
    ("add", "fadd", "add"),
    ("sub", "fsub", "sub"),
    ("mul", "fmul", "mul"),
    ("truediv", "fdiv", None),
    ("and", None, "and_"),
    ("or", None, "or_"),
    ("xor", None, "xor"),
    ("lshift", None, "shl"),
    ("rshift", None, "lshr"),
]:
    _binary(getattr(operator, f"__{_name}__"), _on_floats, _on_words)
    _binary(getattr(operator, f"__i{_name}__"), _on_floats, _on_words)


def _unary(given: Lanes, result: Lanes, emit: Callable[[Any, Any], Any]) -> Any:
    @intrinsic
    def function(typing: Any, x: Any) -> Any:
        if x == given:
            return result(given), lambda context, builder, _, values: emit(builder, values[0])
        return None

    return function


def _llvm(name: str) -> Callable[[Any, Any], Any]:
    def emit(builder: Any, x: Any) -> Any:
        kind, full_name = ir.FunctionType(_FLOATS, [_FLOATS]), f"llvm.{name}.v{WIDTH}f32"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, full_name), [x])

    return emit


sqrt = _unary(floats, floats, _llvm("sqrt"))
absolute = _unary(floats, floats, _llvm("fabs"))
bits = _unary(floats, words, lambda builder, x: builder.bitcast(x, _WORDS))
from_bits = _unary(words, floats, lambda builder, x: builder.bitcast(x, _FLOATS))
from_signed = _unary(words, floats, lambda builder, x: builder.sitofp(x, _FLOATS))


@intrinsic
def splat(typing: Any, number: Any) -> Any:
    """The float vector with `number` in every lane."""
    return floats(number), lambda *call: _operands(*call)[0]


@intrinsic
def if_less(typing: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    """Lane by lane, ``then if a < b else otherwise``, on floats."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        left, right, yes, no = _operands(context, builder, signature, values)
        return builder.select(builder.fcmp_ordered("<", left, right), yes, no)

    return floats(a, b, then, otherwise), emit


def _row(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    array, row = signature.args[:2]
    data = context.make_array(array)(context, builder, values[0]).data
    vectors = builder.bitcast(data, context.get_value_type(Lanes(array.dtype)).as_pointer())
    return builder.gep(vectors, [context.cast(builder, values[1], row, types.intp)])


@intrinsic
def load(typing: Any, array: Any, row: Any) -> Any:
    """A row of a contiguous float32 or uint32 array of shape (rows, WIDTH). Bounds go unchecked."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_row(context, builder, signature, values), align=4)

    return Lanes(array.dtype)(array, row), emit


@intrinsic
def store(typing: Any, array: Any, row: Any, vector: Any) -> Any:
    """The inverse of `load`."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _row(context, builder, signature, values), align=4)

    return (types.void(array, row, vector), emit) if vector == Lanes(array.dtype) else None
