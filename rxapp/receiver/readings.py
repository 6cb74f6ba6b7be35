"""Checking the readings that a user hands to `receive` or `unfold`."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rxapp.sim.core.errors import InputError


def as_row(readings: ArrayLike) -> NDArray[Any]:
    """One row of real or complex numbers, or an error that says what they are instead."""
    try:
        row = np.asarray(readings)
    except ValueError:
        raise InputError("The readings must be one row of numbers.") from None
    row = row[:, 0] if row.shape[1:] == (1,) else row
    if not row.ndim and row.dtype.kind in "OU":
        raise InputError("The readings must be an array, such as `rxapp.read(path).samples`.")
    if row.ndim != 1 or row.dtype.kind not in "iufc":
        raise InputError(
            f"The readings must be one row of numbers, not {row.dtype} of shape {row.shape}. "
            "Give I and Q as I + 1j*Q."
        )
    return row


def check_finite(readings: NDArray[Any], first: int = 0) -> None:
    """Name the first reading, or row of them, that is not finite; they count from `first`."""
    with np.errstate(all="ignore"):
        if np.isfinite(readings.sum()):  # the quickest pass
            return
    if len(wrong := np.argwhere(~np.isfinite(readings))):
        raise InputError(
            f"Reading {first + wrong[0, 0]} is not a finite number, but "
            f"{readings[tuple(wrong[0])]}; check the data's format."
        )


def check_record(row: NDArray[Any]) -> None:
    """Refuse a whole record that is empty or constant."""
    if not len(row):
        raise InputError("There are no readings: the input is empty.")
    if (row[:1024] == row[0]).all() and (row == row[0]).all():
        raise InputError(f"Every reading is {row[0]:g}: the input is constant, with no signal.")
