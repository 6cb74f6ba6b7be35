"""The check of an array that a user hands in."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rxapp.sim.core.errors import InputError


def checked_samples(name: str, values: ArrayLike) -> NDArray[Any]:
    """`values` as an array of finite real or complex numbers, or an error that names the fault."""
    try:
        array = np.asarray(values)
    except ValueError:
        raise InputError(f"{name} must be an array of numbers, with rows of one length.") from None
    if array.dtype.kind not in "iufc":
        raise InputError(f"{name} must be real or complex numbers, not {array.dtype} values.")
    if not (finite := np.isfinite(array)).all():
        where = np.argwhere(np.atleast_1d(~finite))[0, 0]
        raise InputError(f"{name} must be finite, but sample {where} is {array[~finite][0]}.")
    return array
