"""numba's compiler as the hot loops use it, and what they share."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numba import njit
from numpy.typing import NDArray

Floats = NDArray[np.float32]

TAP_GROUP = 32
"""Filter lengths are multiples of this, so that vector loops leave no scalar remainder."""

# A kernel allocates nothing, so it can do without reference counts (`_nrt`), whose atomic
# updates at every call would cost more than its arithmetic.
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False}
_OPTIONS |= {"no_cfunc_wrapper": True, "no_rewrites": True}  # these only shorten the compiling
_IN_ORDER = {"contract", "nnan", "nsz"}


def cached_jit(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """Like `njit(cache=True)`, but a read-only install with no writable home still runs."""

    def decorate(function: Callable[..., Any]) -> Any:
        try:
            return njit(cache=True, **options)(function)
        except RuntimeError:  # numba found no folder to write to
            return njit(**options)(function)

    return decorate


kernel = cached_jit(fastmath=_IN_ORDER, **_OPTIONS)
"""Compiles a loop that Python calls."""
inner = njit(forceinline=True, fastmath=_IN_ORDER, no_cpython_wrapper=True, **_OPTIONS)
"""Compiles a part of a kernel. After editing one, touch its kernel's file: numba sees no other."""
_any_order = njit(forceinline=True, fastmath=True, no_cpython_wrapper=True, **_OPTIONS)


@_any_order
def dot(taps: Floats, samples: Floats, start: int) -> np.float32:
    """Σⱼ taps[j]·samples[start + j]."""
    total = np.float32(0)
    for tap in range(len(taps)):
        # An unsigned index spares the test for a negative one, which would stop vectorisation.
        total += taps[tap] * samples[np.uint64(start + tap)]
    return total
