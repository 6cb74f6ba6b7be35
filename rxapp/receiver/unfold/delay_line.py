"""A transposed FIR filter whose partial sums stay in vector registers.

Each unfolded sample is needed at once to predict the next. Through memory that round trip takes
some 50 cycles, and numba has no vector type of its own, so this module adds one. It is plain LLVM,
which lowers it to whatever vector unit the CPU has.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, register_model
from numpy.typing import ArrayLike

from rxapp.sim.core.jit import Floats

LENGTH = 64

# Sum k is kept at _PLACES[k]. Then a delay moves whole groups of eight, which costs nothing.
_PLACES = np.arange(LENGTH).reshape(-1, 8).T.ravel()
_DELAYED = np.append(_PLACES[1:], LENGTH)[np.argsort(_PLACES)]
_VECTOR = ir.VectorType(ir.FloatType(), LENGTH)
_ZEROS = ir.Constant(_VECTOR, None)
_FIRST = ir.Constant(ir.IntType(32), 0)


class _SumsType(types.Type):
    pass


@register_model(_SumsType)
class _SumsModel(models.PrimitiveModel):
    def __init__(self, manager: Any, sums_type: _SumsType) -> None:
        super().__init__(manager, sums_type, _VECTOR)


_SUMS = _SumsType("PartialSums")


def arranged(taps: ArrayLike) -> Floats:
    """`LENGTH` taps, for the newest sample first, in the order that `push` needs."""
    return np.asarray(taps, np.float32)[np.argsort(_PLACES)]


@intrinsic
def silence(_: Any) -> Any:
    """The partial sums before any sample."""
    return _SUMS(), lambda *_: _ZEROS


@intrinsic
def output(_: Any, sums: Any) -> Any:
    """Σₖ taps[k]·(the sample pushed k calls ago)."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.extract_element(arguments[0], _FIRST)

    return types.float32(sums), build


@intrinsic
def push(_: Any, sums: Any, taps: Any, sample: Any) -> Any:
    """The partial sums after one more sample: sums[k] = sums[k + 1] + taps[k]·sample."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(taps)(context, builder, arguments[1]).data
        weights = builder.load(builder.bitcast(data, _VECTOR.as_pointer()), align=4)
        first = builder.insert_element(_ZEROS, arguments[2], _FIRST)
        repeated = builder.shuffle_vector(first, _ZEROS, _order(np.zeros(LENGTH, int)))
        delayed = builder.shuffle_vector(arguments[0], _ZEROS, _order(_DELAYED))
        added = builder.fmul(weights, repeated, flags=["contract"])
        return builder.fadd(delayed, added, flags=["contract"])

    return _SUMS(sums, taps, types.float32), build


def _order(places: Any) -> Any:
    return ir.Constant(ir.VectorType(ir.IntType(32), LENGTH), places.tolist())
