"""A whole row of a factor as one vector value, for use inside kernels.

Factor rows are short, so LLVM's loop vectoriser does little with them. Here a row is padded
with zeros to a fixed width and handled as one LLVM vector, which is lowered to whatever registers
the processor has. The width travels as a tuple of that length, `lanes`, because a tuple's length
is part of its Numba type: each kernel is compiled, and cached, once per width.

Nothing here checks bounds. Kernels get their indices from validated `Observations`.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic, register_model, type_callable
from numpy.typing import DTypeLike

from pymmgn.kernels import internals
from pymmgn.kernels.internals import ir, lower_builtin, models

Lanes = tuple[int, ...]

_CACHE_LINE = 64
_HUGE_PAGE = 1 << 21
_FUSE = ("contract",)

# Callers leave out the first argument of an intrinsic, which type checkers do not know.
_primitive: Callable[[Callable[..., Any]], Callable[..., Any]] = intrinsic


def lanes_for(rank: int, narrowest: int = 4) -> Lanes:
    """The `lanes` of the narrowest power-of-two width that holds `rank` numbers."""
    return (0,) * max(narrowest, 1 << (rank - 1).bit_length())


def aligned_zeros(shape: tuple[int, ...], dtype: DTypeLike = np.float64) -> np.ndarray:
    """Zeros that start on a cache line; a vector load that straddles two costs double.

    A large table is read at random, so it gets whole huge pages, which NumPy asks for from 4 MB.
    """
    size = math.prod(shape) * np.dtype(dtype).itemsize
    unit = _HUGE_PAGE if size >= _HUGE_PAGE // 2 else _CACHE_LINE
    raw = np.empty((-(-size // unit) + 1) * unit, dtype=np.uint8)
    skip = -raw.ctypes.data % unit
    raw[skip : skip + size] = 0
    return raw[skip : skip + size].view(dtype).reshape(shape)


def padded(matrix: np.ndarray, lanes: Lanes, dtype: DTypeLike = np.float64) -> np.ndarray:
    """A copy of `matrix` that `load` and `store` can use."""
    result = aligned_zeros((len(matrix), len(lanes)), dtype)
    result[:, : matrix.shape[1]] = matrix
    return result


class Vector(types.Type):
    def __init__(self, dtype: Any, count: int) -> None:
        self.dtype, self.count = dtype, count
        super().__init__(name=f"Vector({dtype}x{count})")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        element = manager.lookup(vector.dtype).get_value_type()
        super().__init__(manager, vector, ir.VectorType(element, vector.count))


def _address(context: Any, builder: Any, array_type: Any, array: Any, offset: Any) -> Any:
    if array_type.layout != "C":
        raise TypeError("kernels take C-contiguous arrays")
    return builder.gep(context.make_array(array_type)(context, builder, array).data, [offset])


def _row_address(context: Any, builder: Any, signature: Any, args: Any, vector: Vector) -> Any:
    row = context.cast(builder, args[1], signature.args[1], types.intp)
    offset = builder.mul(row, row.type(vector.count))
    address = _address(context, builder, signature.args[0], args[0], offset)
    return builder.bitcast(address, context.get_value_type(vector).as_pointer())


def _shuffle(builder: Any, value: Any, picks: Any, second: Any = None) -> Any:
    mask = ir.Constant(ir.VectorType(ir.IntType(32), len(picks)), list(picks))
    return builder.shuffle_vector(value, value if second is None else second, mask)


def _broadcast(context: Any, builder: Any, value: Any, given: Any, vector: Vector) -> Any:
    if isinstance(given, Vector):
        return value
    scalar = context.cast(builder, value, given, vector.dtype)
    empty = ir.Constant(context.get_value_type(vector), ir.Undefined)
    first = builder.insert_element(empty, scalar, ir.IntType(32)(0))
    return _shuffle(builder, first, [0] * vector.count)


@_primitive
def at(_: Any, array: Any, position: Any) -> Any:
    """`array.flat[position]`, without the test for a negative position."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        offset = context.cast(builder, args[1], position, types.intp)
        return builder.load(_address(context, builder, array, args[0], offset))

    return array.dtype(array, position), build


@_primitive
def four_at(_: Any, array: Any, position: Any) -> Any:
    """`array.flat[position : position + 4]`, as a vector."""
    vector = Vector(array.dtype, 4)

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = _address(context, builder, array, *args)
        pointer = builder.bitcast(address, context.get_value_type(vector).as_pointer())
        return builder.load(pointer, align=4)

    return vector(array, types.intp), build


@_primitive
def lane(_: Any, vector: Any, position: Any) -> Any:
    """`vector[position]`."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.extract_element(*args)

    return vector.dtype(vector, types.intp), build


@_primitive
def load(_: Any, array: Any, row: Any, lanes: Any) -> Any:
    """The `row`-th run of `len(lanes)` numbers in `array`."""
    vector = Vector(array.dtype, len(lanes))

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_row_address(context, builder, signature, args, vector), align=4)

    return vector(array, row, lanes), build


@_primitive
def store(_: Any, array: Any, row: Any, value: Any) -> Any:
    """The reverse of `load`."""
    if array.dtype != value.dtype:
        return None

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[2], _row_address(context, builder, signature, args, value), align=4)

    return types.none(array, row, value), build


@_primitive
def prefetch(_: Any, array: Any, position: Any) -> Any:
    """Start fetching the cache line of `array.flat[position]`, which may be out of bounds."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        offset = context.cast(builder, args[1], position, types.intp)
        address = _address(context, builder, array, args[0], offset)
        kind = ir.FunctionType(ir.VoidType(), [internals.voidptr_t, *[internals.int32_t] * 3])
        function = internals.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        to_read, keep, data = map(internals.int32_t, (0, 3, 1))
        builder.call(function, [builder.bitcast(address, internals.voidptr_t), to_read, keep, data])

    return types.none(array, position), build


@_primitive
def zeros(_: Any, like: Any, lanes: Any) -> Any:
    """A vector of zeros with the element type of the array `like`."""
    vector = Vector(like.dtype, len(lanes))

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return internals.get_null_value(context.get_value_type(vector))

    return vector(like, lanes), build


@_primitive
def total(_: Any, vector: Any) -> Any:
    """The sum of the lanes, by halving, so its rounding is the same on every processor."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        value, count = args[0], vector.count
        while count > 1:
            count //= 2
            low = _shuffle(builder, value, range(count))
            value = builder.fadd(low, _shuffle(builder, value, range(count, 2 * count)))
        return builder.extract_element(value, ir.IntType(32)(0))

    return vector.dtype(vector), build


@_primitive
def totals(_: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
    """The `total` of four vectors as one vector of four, in under half the instructions."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        def halve(first: Any, second: Any, length: int, group: int) -> Any:
            low = [k for k in range(length) if k % group < group // 2]
            high = [k + group // 2 for k in low]
            return builder.fadd(*(_shuffle(builder, first, k, second) for k in (low, high)))

        count = a.count
        pairs = [halve(args[k], args[k + 1], 2 * count, count) for k in (0, 2)]
        value = halve(pairs[0], pairs[1], 2 * count, count // 2)
        while count > 4:
            value, count = halve(value, None, count, count // 4), count // 2
        return value

    return Vector(a.dtype, 4)(a, b, c, d), build


@_primitive
def transposed(_: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
    """The columns of the matrix whose rows are these four vectors of four."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pairs = [
            [
                _shuffle(builder, args[k], (odd, 4 + odd, 2 + odd, 6 + odd), args[k + 1])
                for k in (0, 2)
            ]
            for odd in (0, 1)
        ]
        columns = [
            _shuffle(builder, top, (half, half + 1, half + 4, half + 5), bottom)
            for half in (0, 2)
            for top, bottom in pairs
        ]
        return context.make_tuple(builder, signature.return_type, columns)

    return types.UniTuple(a, 4)(a, b, c, d), build


@_primitive
def polynomial(_: Any, series: Any, x: Any) -> Any:
    """Sum an even number of terms, lowest power first, as two Horner chains that overlap.

    It is written out here because, for some processors, LLVM would not unroll a loop over the
    terms, and then could not vectorise the loop around it.
    """

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        def fused(a: Any, b: Any, c: Any) -> Any:
            return builder.fadd(builder.fmul(a, b, flags=_FUSE), c, flags=_FUSE)

        terms, square = internals.unpack_tuple(builder, args[0]), builder.fmul(args[1], args[1])
        even, odd = terms[-2:]
        for k in range(len(terms) - 4, -1, -2):
            even, odd = fused(even, square, terms[k]), fused(odd, square, terms[k + 1])
        return fused(odd, args[1], even)

    return series.dtype(series, series.dtype), build


def _define(symbol: Callable[..., Any], instruction: str) -> None:
    """Give vectors an arithmetic operator; a scalar operand applies to every lane."""

    @type_callable(symbol)
    def infer(_: Any) -> Any:
        def typer(left: Any, right: Any) -> Any:
            for vector, other in ((left, right), (right, left)):
                if isinstance(vector, Vector) and (other == vector or other in types.real_domain):
                    return vector
            return None

        return typer

    @lower_builtin(symbol, Vector, Vector)
    @lower_builtin(symbol, Vector, types.Float)
    @lower_builtin(symbol, types.Float, Vector)
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        left, right = (
            _broadcast(context, builder, value, given, signature.return_type)
            for value, given in zip(args, signature.args, strict=True)
        )
        return getattr(builder, instruction)(left, right, flags=_FUSE)


for _symbol, _instruction in (
    (operator.add, "fadd"),
    (operator.iadd, "fadd"),
    (operator.sub, "fsub"),
    (operator.isub, "fsub"),
    (operator.mul, "fmul"),
    (operator.truediv, "fdiv"),
):
    _define(_symbol, _instruction)
