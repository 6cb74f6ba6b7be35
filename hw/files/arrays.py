"""Captures held as arrays: NumPy's .npy, and the variables of a .mat file."""

import tokenize
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rxapp.hw.files.base import CHUNK_VALUES, Capture, Channels, Chunks
from rxapp.hw.files.settings import MAX_CHANNELS, FormatSettings
from rxapp.sim.core.errors import InputError

NPY_MAGIC = b"\x93NUMPY"
NUMERIC_KINDS = "biufc"


def as_table(array: NDArray[Any]) -> NDArray[Any]:
    """A vector or matrix with time down its rows. Time is the longer axis.

    >>> as_table(np.zeros((1, 2, 9))).shape
    (9, 2)
    """
    array = array.squeeze()
    if array.ndim > 2 or (array.ndim == 2 and min(array.shape) > MAX_CHANNELS):
        raise InputError(
            f"An array shaped {array.shape} is no capture; save a vector, or a column a channel."
        )
    if array.ndim < 2:
        return array.reshape(-1, 1)
    return array.T if array.shape[1] > array.shape[0] else array


def as_columns(table: NDArray[Any]) -> NDArray[Any]:
    """A copy with real columns in native byte order; a complex column becomes two."""
    dtype = np.dtype(np.uint8) if table.dtype.kind == "b" else table.dtype.newbyteorder("=")
    copy = np.array(table, dtype, order="C")
    return copy.view(copy.real.dtype)


def column_names(widths: Mapping[str, int]) -> tuple[str, ...]:
    """Names for the columns of several variables.

    >>> column_names({"x": 1, "y": 2})
    ('x', 'y.1', 'y.2')
    """
    return tuple(
        name if width == 1 else f"{name}.{place + 1}"
        for name, width in widths.items()
        for place in range(width)
    )


def open_npy(path: Path, files: FormatSettings) -> Capture:
    """The capture in a .npy file. Nothing in it is ever unpickled."""
    shape, is_fortran, dtype, offset = _npy_header(path)
    kinds = [dtype[name].kind for name in dtype.names] if dtype.names else [dtype.kind]
    if not set(kinds) <= set("biuf" if dtype.names else NUMERIC_KINDS):
        raise InputError(
            f"{path} holds {'pickled objects' if dtype.hasobject else dtype}, which rxapp does "
            "not load; save a plain array of numbers."
        )
    notes = []
    row_bytes = dtype.itemsize * int(np.prod(shape[1:], dtype=object))
    rows = (path.stat().st_size - offset) // max(row_bytes, 1)
    if not row_bytes or shape[:1] == (0,):
        raise InputError(f"{path} holds no samples.")
    if rows < (shape[0] if shape else 1):
        fault = f"{path} is truncated: it is too short for its array of shape {shape}."
        if is_fortran or rows <= max(shape[1:], default=0) or not shape:
            raise InputError(f"{fault} Copy it again.")
        notes.append(files.excuse(fault, "read its whole samples"))
        shape = (rows, *shape[1:])
    mapped: Callable[[], NDArray[Any]] = partial(
        np.memmap, path, dtype, "r", offset, shape, "F" if is_fortran else "C"
    )
    samples, width = as_table(mapped()).shape
    channels = Channels.numbered(width, dtype.kind == "c")
    if dtype.names:
        channels = replace(channels, names=column_names(dict.fromkeys(dtype.names, int(width))))
    elif width > 1:
        notes.append(f"Took the longer axis of the {shape} array as time.")
    label = "records" if dtype.names else dtype.name
    read = partial(_npy_chunks, mapped, samples, max(1, CHUNK_VALUES // len(channels.columns)))
    return Capture(path, f"NumPy {label}", channels, samples, read, notes=tuple(notes))


def _npy_header(path: Path) -> tuple[tuple[int, ...], bool, np.dtype[Any], int]:
    try:
        with path.open("rb") as file:
            is_first = np.lib.format.read_magic(file) == (1, 0)
            read = (
                np.lib.format.read_array_header_1_0
                if is_first
                else np.lib.format.read_array_header_2_0
            )
            shape, is_fortran, dtype = read(file)
            if min(shape, default=0) >= 0:
                return shape, is_fortran, dtype, file.tell()
    except (ValueError, SyntaxError, TypeError, tokenize.TokenError):
        pass
    raise InputError(f"{path} is truncated within its header, or is no .npy file.")


def _npy_chunks(mapped: Callable[[], NDArray[Any]], samples: int, most: int) -> Chunks:
    for start in range(0, samples, most):
        table = as_table(mapped())[start : start + most]  # mapped anew, so memory stays flat
        if table.dtype.names:
            table = np.hstack([table[name] for name in table.dtype.names])
        yield as_columns(table)
