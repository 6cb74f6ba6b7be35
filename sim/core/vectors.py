"""Vectors of float32 for numba, which has no vector type of its own.

They stay in registers, where an array would go through memory, and they leave nothing to the
compiler's vectoriser. This is plain LLVM, which lowers them to whatever vector unit the CPU has.
`+`, `-` and `*` work lane by lane, and repeat a float32 on the right. No index is checked.
"""

import math
import operator
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core.cgutils import for_range_slice, get_or_insert_function
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from rxapp.sim.core.jit import Floats

LANES = 8
Pointer = Any
"""Indexed like a flat array, with no test for a negative index."""

_LINE_BYTES = 64
_INT = ir.IntType(32)


class Vector(types.Type):
    """numba's type for this many lanes."""

    def __init__(self, lanes: int) -> None:
        self.lanes, self.llvm = lanes, ir.VectorType(ir.FloatType(), lanes)
        super().__init__(f"Vector{lanes}")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        super().__init__(manager, vector, vector.llvm)


def aligned(*shape: int) -> Floats:
    """An empty array that starts on a cache line, so that no vector straddles two."""
    size = math.prod(shape)
    room = np.empty(size + _LINE_BYTES // 4, np.float32)
    return room[-room.ctypes.data % _LINE_BYTES // 4 :][:size].reshape(shape)


@intrinsic
def pointer(_: Any, array: Any, index: Any) -> Any:
    """To the start of `array[index]`."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        view = context.make_array(array)(context, builder, arguments[0])
        offset = arguments[1]
        for axis in range(1, array.ndim):
            offset = builder.mul(offset, builder.extract_value(view.shape, axis))
        return builder.gep(view.data, [offset])

    return (types.CPointer(array.dtype)(array, types.intp), build) if array.layout == "C" else None


def loader(lanes: int) -> Any:
    """The function (source, at) that reads `source[at : at + lanes]` through a pointer."""
    vector = Vector(lanes)

    @intrinsic
    def load(_: Any, source: Any, at: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return builder.load(_address(builder, vector.llvm, *arguments), align=4)

        return vector(source, types.intp), build

    return load


load = loader(LANES)


def permutation(places: Any) -> Any:
    """The function that gives lane k of a vector from its lane `places[k]`; past its end, 0."""

    @intrinsic
    def permute(_: Any, vector: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return _shuffle(builder, arguments[0], vector.llvm(None), places)

        return vector(vector), build

    return permute


@intrinsic
def store(_: Any, target: Any, at: Any, vector: Any) -> Any:
    """Write the lanes through a pointer, from `target[at]` on."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _address(builder, vector.llvm, *arguments[:2]), align=4)

    return types.void(target, types.intp, vector), build


@intrinsic
def prefetch(_: Any, source: Any, at: Any) -> Any:
    """Start to bring `source[at]` into the cache. Any address is safe."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        address = _address(builder, ir.IntType(8), *arguments)
        kind = ir.FunctionType(ir.VoidType(), [address.type, _INT, _INT, _INT])
        fetch = get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(fetch, [address, _INT(0), _INT(2), _INT(1)])  # to read, second level, data

    return types.void(source, types.intp), build


@intrinsic
def repeat(_: Any, value: Any) -> Any:
    """A value in each of `LANES` lanes."""
    return Vector(LANES)(types.float32), lambda c, builder, s, a: _repeat(builder, a[0], LANES)


@intrinsic
def pick(_: Any, vector: Any, lane: Any) -> Any:
    """The value in one lane."""
    return types.float32(vector, types.intp), lambda c, builder, s, a: builder.extract_element(*a)


@intrinsic
def rint(_: Any, vector: Any) -> Any:
    """The nearest whole numbers."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind, name = ir.FunctionType(vector.llvm, [vector.llvm]), f"llvm.rint.v{vector.lanes}f32"
        return builder.call(get_or_insert_function(builder.module, kind, name), arguments)

    return vector(vector), build


def _choice(comparison: str) -> Any:
    @intrinsic
    def choose(_: Any, first: Any, second: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return builder.select(builder.fcmp_ordered(comparison, *arguments), *arguments)

        return first(first, first), build

    return choose


maximum, minimum = _choice(">"), _choice("<")
"""Of each pair of lanes."""


@intrinsic
def total(_: Any, vector: Any) -> Any:
    """The sum of the lanes."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        sums, places = arguments[0], np.arange(vector.lanes)
        while len(places := places[: len(places) // 2]):
            halves = (_shuffle(builder, sums, sums, places + at) for at in (0, len(places)))
            sums = builder.fadd(*halves)
        return builder.extract_element(sums, _INT(0))

    return types.float32(vector), build


@intrinsic
def transpose(
    _: Any, source: Any, stride: Any, rows: Any, columns: Any, target: Any, to: Any, step: Any
) -> Any:
    """target[to + j·step + k] = source[k·stride + j], as a float. Sizes divide by `LANES`."""
    floats, half = Vector(LANES).llvm, LANES // 2
    woven = np.arange(2 * LANES).reshape(2, 2, half).transpose(1, 2, 0).reshape(2, LANES)

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        origin, stride, rows, columns, end, to, step = arguments
        kind = ir.VectorType(context.get_data_type(source.dtype), LANES)

        def square(kind: Any, start: Any, row: Any, step: Any, column: Any) -> Iterator[Any]:
            for k in range(LANES):
                at = builder.add(builder.mul(builder.add(row, row.type(k)), step), column)
                yield _address(builder, kind, start, at)

        with (
            for_range_slice(builder, to.type(0), rows, to.type(LANES)) as (k, _),
            for_range_slice(builder, to.type(0), columns, to.type(LANES)) as (j, _),
        ):
            lines = [builder.load(at, align=1) for at in square(kind, origin, k, stride, j)]
            lines = [line if kind == floats else builder.uitofp(line, floats) for line in lines]
            for _ in range(half.bit_length()):  # perfect shuffles
                pairs = zip(lines[:half], lines[half:], strict=True)
                lines = [_shuffle(builder, a, b, order) for a, b in pairs for order in woven]
            for n, at in enumerate(square(floats, end, j, step, builder.add(to, k))):
                builder.store(lines[n], at, align=4)

    return types.void(source, *[types.intp] * 3, target, types.intp, types.intp), build


def _shuffle(builder: Any, first: Any, second: Any, places: Any) -> Any:
    order = ir.Constant(ir.VectorType(_INT, len(places)), [int(place) for place in places])
    return builder.shuffle_vector(first, second, order)


def _address(builder: Any, kind: Any, start: Any, at: Any) -> Any:
    return builder.bitcast(builder.gep(start, [at]), kind.as_pointer())


def _repeat(builder: Any, value: Any, lanes: int) -> Any:
    single = builder.insert_element(Vector(1).llvm(None), value, _INT(0))
    return _shuffle(builder, single, single, [0] * lanes)


def _define(function: Callable[..., Any], instruction: str) -> None:
    def typer(left: Any, right: Any) -> Any:
        return left if isinstance(left, Vector) and right in (left, types.float32) else None

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        left, right = arguments
        if signature.args[1] == types.float32:
            right = _repeat(builder, right, signature.args[0].lanes)
        return getattr(builder, instruction)(left, right, flags=["contract"])

    type_callable(function)(lambda _: typer)
    lower_builtin(function, Vector, types.Any)(build)


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
