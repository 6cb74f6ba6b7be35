"""Vectors of float32 for numba, which has no vector type of its own.

They stay in registers, where an array would go through memory, and they leave nothing to the
compiler's vectoriser. This is plain LLVM, which lowers them to whatever vector unit the CPU has.
`+`, `-` and `*` work lane by lane, and repeat a float32 on the right. No index is checked.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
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
    size = int(np.prod(shape))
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
            return builder.load(_address(builder, vector, *arguments), align=4, typ=vector.llvm)

        return vector(source, types.intp), build

    return load


load = loader(LANES)


@intrinsic
def store(_: Any, target: Any, at: Any, vector: Any) -> Any:
    """Write the lanes through a pointer, from `target[at]` on."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _address(builder, vector, *arguments[:2]), align=4)

    return types.void(target, types.intp, vector), build


@intrinsic
def repeat(_: Any, value: Any) -> Any:
    """A value in each of `LANES` lanes."""
    return Vector(LANES)(types.float32), lambda c, builder, s, a: _repeat(builder, a[0], LANES)


@intrinsic
def pick(_: Any, vector: Any, lane: Any) -> Any:
    """The value in one lane."""
    return types.float32(vector, types.intp), lambda c, builder, s, a: builder.extract_element(*a)


@intrinsic
def total(_: Any, vector: Any) -> Any:
    """The sum of the lanes."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        sums, places = arguments[0], np.arange(vector.lanes)
        while len(places := places[: len(places) // 2]):
            halves = (shuffle(builder, sums, sums, places + at) for at in (0, len(places)))
            sums = builder.fadd(*halves)
        return builder.extract_element(sums, _INT(0))

    return types.float32(vector), build


def shuffle(builder: Any, first: Any, second: Any, places: Any) -> Any:
    """Emit code that picks lanes from two vectors laid end to end."""
    order = ir.Constant(ir.VectorType(_INT, len(places)), [int(place) for place in places])
    return builder.shuffle_vector(first, second, order)


def _address(builder: Any, vector: Vector, start: Any, at: Any) -> Any:
    return builder.bitcast(builder.gep(start, [at]), vector.llvm.as_pointer())


def _repeat(builder: Any, value: Any, lanes: int) -> Any:
    single = builder.insert_element(Vector(1).llvm(None), value, _INT(0))
    return shuffle(builder, single, single, [0] * lanes)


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
