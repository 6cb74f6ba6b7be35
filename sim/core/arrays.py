"""Checking an array that a user hands in, and finding the runs in a mask."""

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


def runs(marks: NDArray[np.bool_]) -> NDArray[np.intp]:
    """Each run of true values, as a row of (start, stop).

    >>> runs(np.array([True, False, True, True])).tolist()
    [[0, 1], [2, 4]]
    """
    padded = np.concatenate([[False], marks, [False]])
    return np.flatnonzero(padded[1:] != padded[:-1]).reshape(-1, 2)
