"""Sixteen particles at a time: a SIMD number type for Numba.

LLVM does not vectorise a spline look-up well by itself, since each particle reads its own cell.
These are LLVM's portable vectors, which it splits to fit any CPU. Every lane runs the same
instructions, so a particle's result does not depend on its neighbours or on the tiling.
"""

import operator
from collections.abc import Callable
from functools import partial
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import models, overload, register_model

WIDTH = 16
#: So many sixteens take each part of a step in turn, so that the CPU need not wait for the result
#: of one before it starts the next. Their state fits in the fastest cache.
TURN = 8
#: A box of a grid of this shape fits in two vector registers.
REGISTER_ROWS, REGISTER_COLUMNS = 4, 8

_INT, _LONG = ir.IntType(32), ir.IntType(64)
# Numba's own type hints count the typing context as an argument of each call.
intrinsic: Callable[[Any], Any] = extending.intrinsic


class Lanes(types.Type):
    """WIDTH floats of one precision."""

    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"Lanes({dtype})")


@register_model(Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: Lanes) -> None:
        element = manager.lookup(lanes.dtype).get_value_type()
        super().__init__(manager, lanes, ir.VectorType(element, WIDTH))


_SINGLE, _DOUBLE = Lanes(types.float32), Lanes(types.float64)


def _shuffle(builder: Any, first: Any, second: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(
        first, second, ir.Constant(ir.VectorType(_INT, len(order)), order)
    )


def _joined(builder: Any, first: Any, second: Any) -> Any:
    return _shuffle(builder, first, second, list(range(2 * first.type.count)))


def _spread(builder: Any, vector: Any, scalar: Any) -> Any:
    one = builder.insert_element(ir.Constant(vector, None), scalar, _INT(0))
    return _shuffle(builder, one, one, [0] * WIDTH)


def _as(lanes: Lanes, context: Any, builder: Any, value: Any, kind: Any) -> Any:
    """Spread a scalar over the lanes, or convert lanes to another precision."""
    vector = context.get_value_type(lanes)
    if kind == lanes:
        return value
    if isinstance(kind, Lanes):
        return (builder.fpext if lanes == _DOUBLE else builder.fptrunc)(value, vector)
    return _spread(builder, vector, context.cast(builder, value, kind, lanes.dtype))


def _binary(emit: Callable[[Any, Any, Any], Any]) -> Any:
    """Make a lane-wise operation. Scalars take the lanes' precision, and double beats single."""

    @intrinsic
    def operation(_: Any, left: Any, right: Any) -> Any:
        lanes = _DOUBLE if _DOUBLE in (left, right) else _SINGLE

        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            pairs = zip(values, signature.args, strict=True)
            return emit(builder, *(_as(lanes, context, builder, *pair) for pair in pairs))

        return lanes(left, right), generate

    return operation


def _overload_operator(symbol: Any, instruction: str) -> None:
    operation = _binary(
        lambda builder, a, b: getattr(builder, instruction)(a, b, flags=["contract"])
    )

    @overload(symbol, jit_options={"forceinline": True})
    def _(left, right):  # type: ignore[no-untyped-def]  # noqa: ANN001, ANN202
        if isinstance(left, Lanes) or isinstance(right, Lanes):
            return lambda left, right: operation(left, right)
        return None


_overload_operator(operator.add, "fadd")
_overload_operator(operator.sub, "fsub")
_overload_operator(operator.mul, "fmul")
_overload_operator(operator.truediv, "fdiv")


@overload(operator.neg, jit_options={"forceinline": True})
def _negative(value):  # type: ignore[no-untyped-def]  # noqa: ANN001, ANN202
    return (lambda value: value * -1.0) if isinstance(value, Lanes) else None


#: Lane-wise minimum and maximum, which give the second argument where the first is NaN.
at_most = _binary(lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))
at_least = _binary(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))


@intrinsic
def less(_: Any, left: Any, right: Any) -> Any:
    """Return a mask: a whole number with a bit for each lane, set where left < right."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values, signature.args, strict=True)
        bits = builder.fcmp_ordered("<", *(_as(_SINGLE, context, builder, *pair) for pair in pairs))
        return builder.zext(builder.bitcast(bits, ir.IntType(WIDTH)), ir.IntType(64))

    return types.int64(left, right), generate


@intrinsic
def first_lane(_: Any, mask: Any) -> Any:
    """Return the first lane that is set in a mask, which must not be empty."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.cttz(values[0], ir.IntType(1)(1))

    return types.int64(types.int64), generate


@intrinsic
def where(_: Any, mask: Any, chosen: Any, other: Any) -> Any:
    """Take `chosen` where the mask is set and else `other`, as float32 lanes."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        bits = builder.trunc(values[0], ir.IntType(WIDTH))
        pairs = zip(values[1:], signature.args[1:], strict=True)
        return builder.select(
            builder.bitcast(bits, ir.VectorType(ir.IntType(1), WIDTH)),
            *(_as(_SINGLE, context, builder, *pair) for pair in pairs),
        )

    return _SINGLE(types.int64, chosen, other), generate


@intrinsic
def fused(_: Any, a: Any, b: Any, c: Any) -> Any:
    """a × b + c of float32 lanes, in one instruction where the CPU has it."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = ir.FunctionType(values[0].type, [values[0].type] * 3)
        name = f"llvm.fmuladd.v{WIDTH}f32"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), values)

    return _SINGLE(_SINGLE, _SINGLE, _SINGLE), generate


@intrinsic
def lane_of(_: Any, lanes: Any, lane: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.extract_element(*values)

    return lanes.dtype(lanes, types.intp), generate


def _converter(lanes: Lanes) -> Any:
    @intrinsic
    def convert(_: Any, value: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return _as(lanes, context, builder, values[0], value)

        return lanes(value), generate

    return convert


#: These convert lanes, or a scalar, to float32 and to float64 lanes.
single, double = _converter(_SINGLE), _converter(_DOUBLE)


def _unary(function: str) -> Any:
    """Wrap one of LLVM's own lane-wise functions."""

    @intrinsic
    def operation(_: Any, lanes: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            kind = ir.FunctionType(values[0].type, [values[0].type])
            name = f"llvm.{function}.v{WIDTH}f{lanes.dtype.bitwidth}"
            return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), values)

        return lanes(lanes), generate

    return operation


floor, root, _magnitude = _unary("floor"), _unary("sqrt"), _unary("fabs")


@overload(abs, jit_options={"forceinline": True})
def _absolute(value):  # type: ignore[no-untyped-def]  # noqa: ANN001, ANN202
    return (lambda value: _magnitude(value)) if isinstance(value, Lanes) else None


def _pointer(builder: Any, base: Any, offset: Any, count: int) -> Any:
    vector = ir.VectorType(base.type.pointee, count)
    return builder.bitcast(builder.gep(base, [offset]), vector.as_pointer())


@intrinsic
def address(_: Any, array: Any) -> Any:
    """Point to a contiguous array's start. Unlike the array, that costs no reference counting."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return context.make_array(array)(context, builder, values[0]).data

    return types.CPointer(array.dtype)(array), generate


@intrinsic
def floats_at(_: Any, number: Any) -> Any:
    """Make the `address` of a float32 array from its `ctypes.data`. The caller keeps it alive."""
    pointer = types.CPointer(types.float32)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.inttoptr(values[0], context.get_value_type(pointer))

    return pointer(types.int64), generate


@intrinsic
def shifted(_: Any, base: Any, offset: Any) -> Any:
    """Move an address on by so many values."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.gep(values[0], [values[1]])

    return base(base, types.intp), generate


@intrinsic
def on_stack(_: Any, like: Any) -> Any:
    """Point to room for TURN values of this type, which lasts until the kernel returns."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return cgutils.alloca_once(builder, context.get_data_type(like), TURN)

    return types.CPointer(like)(like), generate


@intrinsic
def aligned(_: Any, base: Any) -> Any:
    """Move an address on to the start of a cache line, by less than WIDTH float32."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        number = builder.add(builder.ptrtoint(values[0], _LONG), _LONG(4 * WIDTH - 1))
        return builder.inttoptr(builder.and_(number, _LONG(-4 * WIDTH)), values[0].type)

    return base(base), generate


@intrinsic
def load(_: Any, base: Any, offset: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_pointer(builder, values[0], values[1], WIDTH), align=4)

    return Lanes(base.dtype)(base, types.intp), generate


@intrinsic
def store(_: Any, base: Any, offset: Any, lanes: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        value = _as(Lanes(base.dtype), context, builder, values[2], lanes)
        builder.store(value, _pointer(builder, values[0], values[1], WIDTH), align=4)

    return types.void(base, types.intp, lanes), generate


def _offsets(builder: Any, lanes: Any) -> list[Any]:
    """Float32 counts exactly only to 2²⁴. Offsets in float64 reach all of memory."""
    bits = 32 if isinstance(lanes.type.element, ir.FloatType) else 64
    whole = builder.fptosi(lanes, ir.VectorType(ir.IntType(bits), WIDTH))
    return [builder.extract_element(whole, _INT(lane)) for lane in range(WIDTH)]


@intrinsic
def gather(_: Any, base: Any, shift: Any, offsets: Any) -> Any:
    """base[shift + offsets]."""
    lanes = Lanes(base.dtype)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        result = ir.Constant(context.get_value_type(lanes), None)
        start = builder.gep(values[0], [values[1]])
        for lane, offset in enumerate(_offsets(builder, values[2])):
            value = builder.load(builder.gep(start, [offset]))
            result = builder.insert_element(result, value, _INT(lane))
        return result

    return lanes(base, types.intp, offsets), generate


@intrinsic
def gather_four(_: Any, base: Any, shift: Any, offsets: Any) -> Any:
    """base[shift + offsets + k] for k in 0..3, of float32: one load a lane, then a transpose."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        start = builder.gep(values[0], [values[1]])
        quads = [
            builder.load(_pointer(builder, start, offset, 4), align=4)
            for offset in _offsets(builder, values[2])
        ]

        join = partial(_joined, builder)

        def mu(first: Any, second: Any, pattern: tuple[int, ...]) -> Any:
            # Within each group of four, which is one instruction on every SIMD unit.
            order = [g + k % 4 + WIDTH * (k // 4) for g in range(0, WIDTH, 4) for k in pattern]
            return _shuffle(builder, first, second, order)

        a, b, c, d = (join(join(*quads[k:8:4]), join(*quads[8 + k :: 4])) for k in range(4))
        columns = [
            mu(mu(a, b, half), mu(c, d, half), pick)
            for half in ((0, 4, 1, 5), (2, 6, 3, 7))
            for pick in ((0, 1, 4, 5), (2, 3, 6, 7))
        ]
        return context.make_tuple(builder, signature.return_type, columns)

    return types.UniTuple(_SINGLE, 4)(base, types.intp, offsets), generate


def _has_permutes(context: Any) -> bool:
    """Tell whether the target CPU can pick from 32 floats in one instruction."""
    return "+avx512f" in context.codegen().magic_tuple()[2].split(",")


@intrinsic
def permutes_are_fast(_: Any) -> Any:
    """Tell whether `from_registers` beats a gather. The compiler drops the other branch."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return context.get_constant(types.boolean, _has_permutes(context))

    return types.boolean(), generate


@intrinsic
def least(_: Any, lanes: Any) -> Any:
    """Put the smallest lane's value in every lane. None may be NaN."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        low = values[0]
        for distance in (1, 2, 4, 8):
            other = _shuffle(builder, low, low, [lane ^ distance for lane in range(WIDTH)])
            low = builder.select(builder.fcmp_ordered("<", low, other), low, other)
        return low

    return lanes(lanes), generate


@intrinsic
def from_registers(_: Any, base: Any, at: Any, stride: Any, places: Any, right: Any) -> Any:
    """Pick each lane's value from the float32 box at base[at], whose rows are `stride` apart.

    A place is row × WINDOW_COLUMNS + column, and the value is taken `right` columns from it.
    """

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        start, rows = builder.gep(values[0], [values[1]]), []
        for _ in range(REGISTER_ROWS):
            rows.append(builder.load(_pointer(builder, start, _INT(0), REGISTER_COLUMNS), align=4))
            start = builder.gep(start, [values[2]])
        low, high = (_joined(builder, *pair) for pair in (rows[:2], rows[2:]))
        whole = ir.VectorType(_INT, WIDTH)
        step = _spread(builder, whole, builder.trunc(values[4], _INT))
        chosen = builder.add(builder.fptosi(values[3], whole), step)
        if not _has_permutes(context):
            registers, result = _joined(builder, low, high), low
            for lane in map(_INT, range(WIDTH)):
                value = builder.extract_element(registers, builder.extract_element(chosen, lane))
                result = builder.insert_element(result, value, lane)
            return result
        kind = ir.FunctionType(low.type, [low.type, whole, low.type])
        name = "llvm.x86.avx512.vpermi2var.ps.512"
        permute = cgutils.get_or_insert_function(builder.module, kind, name)
        return builder.call(permute, [low, chosen, high])

    return _SINGLE(base, types.intp, types.intp, _SINGLE, types.intp), generate
