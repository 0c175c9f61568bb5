"""SIMD lanes: a vector of numbers, one for each bond of a group, with the arithmetic of a float.

Arrays are laid out as ``[row, lane]``. `load` reads a row into registers, so a recurrence along
the nodes advances every lane at once in full-width vector instructions, whatever the compiler's
own vectoriser would have made of the loop. No arithmetic mixes lanes, so a bond's result cannot
depend on its neighbours.

The operators, ``min``, ``max``, ``abs``, and ``math``'s ``floor``, ``sqrt`` and ``exp`` take lanes
as they do floats, and `where_greater` and `greater_bits` take floats. So one formula serves both.
"""

import ctypes
import math
import operator
from collections.abc import Callable, Mapping
from itertools import product
from typing import Any, cast

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.cpython.unsafe.numbers import trailing_zeros
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from rectree._support.arrays import Floats, Records
from rectree._support.blocks import uninitialised
from rectree._support.compiling.jit import lean_inline

# Four 256-bit registers: enough independent chains to hide the latency of a multiply-add.
LANES = 16

Lanes = Any  # exists only inside kernels

REAL = np.dtype(np.float64)
LANE_NUMBERS = np.arange(float(LANES))

_CACHE_LINE_BYTES = 64
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_SINGLE_VECTOR = ir.VectorType(ir.FloatType(), LANES)
_INTEGER_VECTOR = ir.VectorType(ir.IntType(64), LANES)
_LANE_INDEX = ir.IntType(32)


def lane_record(by_lane: Mapping[str, Any], shared: Mapping[str, Any] | None = None) -> np.dtype:
    """Describe a record. A field ``by_lane`` is a type, or a count of rows of floats."""
    fields: list[Any] = [
        (name, "f8", (kind, LANES)) if isinstance(kind, int) else (name, kind, (LANES,))
        for name, kind in by_lane.items()
    ]
    fields += (shared or {}).items()
    padding = -np.dtype(fields, align=True).itemsize % _CACHE_LINE_BYTES
    return np.dtype(fields + [("padding", f"S{padding}")] * (padding > 0), align=True)


def allocate_aligned(*shapes_and_types: tuple[tuple[int, ...], np.dtype]) -> list[Records]:
    """Cut arrays from one block, so that no row straddles more cache lines than it must."""
    sizes = [math.prod(shape) * kind.itemsize for shape, kind in shapes_and_types]
    block = uninitialised((sum(sizes) + _CACHE_LINE_BYTES,), np.dtype(np.uint8))
    start, arrays = -ctypes.addressof(ctypes.c_char.from_buffer(block.data)) % _CACHE_LINE_BYTES, []
    for (shape, kind), size in zip(shapes_and_types, sizes, strict=True):
        arrays.append(np.ndarray(shape, kind, block, start))
        start += size
    return arrays


def lane_rows(*leading_shape: int) -> Floats:
    """Allocate ``[..., lane]``."""
    return allocate_aligned(((*leading_shape, LANES), REAL))[0]


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


_LANES = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes_type: Any) -> None:
        super().__init__(manager, lanes_type, _VECTOR)


def _cast(context: Any, builder: Any, value: Any, value_type: Any, wanted: Any = _LANES) -> Any:
    if value_type == wanted:
        return value
    number = context.cast(builder, value, value_type, types.float64)
    if wanted != _LANES:
        return number
    first = builder.insert_element(_VECTOR(ir.Undefined), number, _LANE_INDEX(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_LANE_INDEX, LANES)(None))


def _elementwise(build: Callable[..., Any]) -> Callable[..., Any]:
    """Make a code generator whose arguments become vectors if any is one, and else floats."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pairs, wanted = zip(arguments, signature.args, strict=True), _widest(*signature.args)
        return build(builder, *(_cast(context, builder, *pair, wanted) for pair in pairs))

    return generate


def _widest(*argument_types: Any) -> Any:
    return _LANES if _LANES in argument_types else types.float64


def _llvm(name: str) -> Callable[..., Any]:
    def build(builder: Any, *values: Any) -> Any:
        kind = values[0].type
        suffix = f"v{LANES}f64" if kind == _VECTOR else "f64"
        signature = ir.FunctionType(kind, [kind] * len(values))
        function = cgutils.get_or_insert_function(
            builder.module, signature, f"llvm.{name}.{suffix}"
        )
        return builder.call(function, values)

    return build


def _instruction(name: str) -> Callable[..., Any]:
    return lambda builder, *values: getattr(builder, name)(*values)


def _second_if(comparison: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.select(builder.fcmp_ordered(comparison, a, b), b, a)


# Adding this rounds to a whole number, and leaves its biased exponent in the lowest bits.
_ROUNDER = 1.5 * 2.0**52 + 1023.0
_LOG2_HIGH, _LOG2_LOW = 0.6931471803691238, 1.9082149292705877e-10
_TAYLOR = tuple(1.0 / math.factorial(power) for power in range(11, -1, -1))


def _exponential(builder: Any, exponent: Any) -> Any:
    """The exponential, to 1e-14 of its value. It is 1 at 0, and saturates beyond ±700."""

    def fused(*values: Any) -> Any:
        vectors = (_VECTOR([each] * LANES) if isinstance(each, float) else each for each in values)
        return _llvm("fmuladd")(builder, *vectors)

    bounded = _second_if(">")(builder, exponent, _VECTOR([700.0] * LANES))
    bounded = _second_if("<")(builder, bounded, _VECTOR([-700.0] * LANES))
    biased_power = fused(bounded, 1.0 / math.log(2.0), _ROUNDER)
    power = builder.fsub(biased_power, _VECTOR([_ROUNDER] * LANES))
    rest = fused(power, -_LOG2_LOW, fused(power, -_LOG2_HIGH, bounded))
    series: Any = _TAYLOR[0]
    for coefficient in _TAYLOR[1:]:
        series = fused(series, rest, coefficient)
    bits = builder.shl(
        builder.bitcast(biased_power, _INTEGER_VECTOR), _INTEGER_VECTOR([52] * LANES)
    )
    return builder.fmul(series, builder.bitcast(bits, _VECTOR))


def _teach(build: Callable[..., Any], arity: int, *functions: Any) -> None:
    """Let Python's own functions take lanes."""

    def infer(_: Any) -> Any:
        if arity == 1:
            return lambda value: _LANES if value == _LANES else None
        return lambda left, right: _LANES if _LANES in (left, right) else None

    for function in functions:
        type_callable(function)(infer)
        for operands in product((_LanesType, types.Number), repeat=arity):
            if _LanesType in operands:
                lower_builtin(function, *operands)(_elementwise(build))


_teach(_instruction("fadd"), 2, operator.add, operator.iadd)
_teach(_instruction("fsub"), 2, operator.sub, operator.isub)
_teach(_instruction("fmul"), 2, operator.mul, operator.imul)
_teach(_instruction("fdiv"), 2, operator.truediv)
_teach(_instruction("fneg"), 1, operator.neg)
# Both keep a NaN in their first argument, so that exercise cannot make a broken value plausible.
_teach(_second_if(">"), 2, min)
_teach(_second_if("<"), 2, max)
_teach(_llvm("fabs"), 1, abs)
_teach(_llvm("sqrt"), 1, math.sqrt)
_teach(_llvm("floor"), 1, math.floor)
_teach(_exponential, 1, math.exp)


@intrinsic
def _multiply_add(_: Any, a: Any, b: Any, c: Any) -> Any:
    return _widest(a, b, c)(a, b, c), _elementwise(_llvm("fmuladd"))


@intrinsic
def _where_greater(_: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    def build(builder: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", a, b), then, otherwise)

    return _widest(a, b, then, otherwise)(a, b, then, otherwise), _elementwise(build)


@intrinsic
def _greater_bits(_: Any, a: Any, b: Any) -> Any:
    def build(builder: Any, a: Any, b: Any) -> Any:
        flags = builder.fcmp_ordered(">", a, b)
        bits = builder.bitcast(flags, ir.IntType(LANES)) if a.type == _VECTOR else flags
        return builder.zext(bits, ir.IntType(64))

    return types.int64(a, b), _elementwise(build)


@intrinsic
def _greatest_lane(_: Any, lanes: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind, name = ir.FunctionType(ir.DoubleType(), [_VECTOR]), f"reduce.fmax.v{LANES}f64"
        function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.vector.{name}")
        return builder.call(function, arguments, fastmath=("nnan", "nsz"))

    return types.float64(_LANES), generate


@intrinsic
def _broadcast(_: Any, number: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _cast(context, builder, arguments[0], number)

    return _LANES(number), generate


def _pointer(
    context: Any, builder: Any, array_type: Any, array: Any, index: Any, width: int
) -> Any:
    """Point at a flat index of an array, from which ``width`` floats are to be used."""
    array = context.make_array(array_type)(context, builder, array)
    if context.enable_boundscheck:
        for used in (index, builder.add(index, index.type(width - 1))):
            cgutils.do_boundscheck(context, builder, used, array.nitems, 0)
    return builder.gep(array.data, [index])


def _accessors(floats_a_position: int) -> tuple[Any, Any]:
    """Make a load and a store whose position counts rows, or floats. An array may be of singles."""

    def locate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        index = context.cast(builder, arguments[1], signature.args[1], types.intp)
        index = builder.mul(index, index.type(floats_a_position))
        first = _pointer(context, builder, signature.args[0], arguments[0], index, LANES)
        is_single = signature.args[0].dtype == types.float32
        return builder.bitcast(first, (_SINGLE_VECTOR if is_single else _VECTOR).as_pointer())

    @intrinsic
    def load(_: Any, array: Any, position: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            vector = builder.load(locate(context, builder, signature, arguments), align=4)
            return vector if vector.type == _VECTOR else builder.fpext(vector, _VECTOR)

        return (_LANES(array, position), generate) if _holds_floats(array, True) else None

    @intrinsic
    def store(_: Any, array: Any, position: Any, value: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
            vector = _cast(context, builder, arguments[2], value)
            if array.dtype == types.float32:
                vector = builder.fptrunc(vector, _SINGLE_VECTOR)
            builder.store(vector, locate(context, builder, signature, arguments), align=4)

        return (
            (types.void(array, position, value), generate) if _holds_floats(array, True) else None
        )

    return load, store


def _holds_floats(array: Any, or_singles: bool = False) -> bool:
    kinds = (types.float64, types.float32) if or_singles else (types.float64,)
    return isinstance(array, types.Array) and array.dtype in kinds and array.layout == "C"


def _cells(context: Any, builder: Any, signature: Any, arguments: Any) -> list[Any]:
    """Point at each lane's own cell: in the row that it names, moved by a whole number."""
    rows = builder.fptosi(arguments[1], _INTEGER_VECTOR)
    offset, cells = context.cast(builder, arguments[2], signature.args[2], types.intp), []
    for lane in range(LANES):
        row = builder.add(builder.extract_element(rows, _LANE_INDEX(lane)), offset)
        index = builder.add(builder.mul(row, row.type(LANES)), row.type(lane))
        cells.append(_pointer(context, builder, signature.args[0], arguments[0], index, 1))
    return cells


@intrinsic
def _gather(_: Any, array: Any, rows: Any, offset: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = _VECTOR(ir.Undefined)
        for lane, cell in enumerate(_cells(context, builder, signature, arguments)):
            vector = builder.insert_element(vector, builder.load(cell), _LANE_INDEX(lane))
        return vector

    return (_LANES(array, _LANES, offset), generate) if _holds_floats(array) else None


@intrinsic
def _scatter_add(_: Any, array: Any, rows: Any, offset: Any, values: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        for lane, cell in enumerate(_cells(context, builder, signature, arguments)):
            value = builder.extract_element(arguments[3], _LANE_INDEX(lane))
            builder.store(builder.fadd(builder.load(cell), value), cell)

    return (types.void(array, _LANES, offset, _LANES), generate) if _holds_floats(array) else None


@intrinsic
def _prefetch(_: Any, table: Any, row: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        records = context.make_array(table)(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(records, [arguments[1]]), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [address.type, *[_LANE_INDEX] * 3])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [address, *map(_LANE_INDEX, (0, 3, 1))])  # to read data, and soon

    return types.void(table, types.intp), generate


# The position is a row of `LANES` floats.
load: Callable[[Floats, int], Lanes]
store: Callable[[Floats, int, Lanes], None]
load, store = _accessors(LANES)
# The position is a flat index, for arrays along which the lanes run.
load_from: Callable[[Floats, int], Lanes]
store_from: Callable[[Floats, int, Lanes], None]
load_from, store_from = _accessors(1)

gather: Callable[[Floats, Lanes, int], Lanes] = cast(Any, _gather)  # [rows + offset, lane]
scatter_add: Callable[[Floats, Lanes, int, Lanes], None] = cast(Any, _scatter_add)
prefetch: Callable[[Records, int], None] = cast(Any, _prefetch)  # a row, which need not exist
broadcast: Callable[[float], Lanes] = cast(Any, _broadcast)
multiply_add: Callable[[Lanes, Lanes, Lanes], Lanes] = cast(Any, _multiply_add)  # a·b + c
where_greater: Callable[[Lanes, Lanes, Lanes, Lanes], Lanes] = cast(Any, _where_greater)
# Bit i of the result says whether lane i of the first argument is the greater.
greater_bits: Callable[[Lanes, Lanes], int] = cast(Any, _greater_bits)
greatest_lane: Callable[[Lanes], float] = cast(Any, _greatest_lane)  # none may be NaN
first_lane: Callable[[int], int] = cast(Any, trailing_zeros)  # of such bits


@lean_inline
def lanes_of(field: Floats) -> Lanes:
    """Read a record's field of one row."""
    return load(field, 0)


@lean_inline
def fill(field: Floats, value: Lanes) -> None:
    store(field, 0, value)
