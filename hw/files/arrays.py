"""Captures held as arrays: NumPy's .npy, and what other readers load whole."""

import tokenize
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rxapp.hw.files.base import CHUNK_VALUES, Capture, Chunks, naming
from rxapp.hw.files.columns import Columns, columns_capture
from rxapp.hw.files.labels import Facts, Label
from rxapp.hw.files.settings import MAX_CHANNELS, FormatSettings
from rxapp.sim.core.errors import InputError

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


def native(table: NDArray[Any]) -> NDArray[Any]:
    """A copy in native byte order, with truth values as 0 and 1."""
    dtype = np.dtype(np.uint8) if table.dtype.kind == "b" else table.dtype.newbyteorder("=")
    return np.array(table, dtype, order="C")


def variable_labels(widths: Mapping[str, int]) -> list[Label]:
    """Labels for the columns of several variables.

    >>> [label.name for label in variable_labels({"x": 1, "y": 2})]
    ['x', 'y.1', 'y.2']
    """
    return [
        Label.of_variable(name) if width == 1 else Label(f"{name}.{place + 1}")
        for name, width in widths.items()
        for place in range(width)
    ]


def array_columns(array: NDArray[Any], labels: Sequence[Label] | None, facts: Facts) -> Columns:
    """The columns of an array in memory. Without labels, time is its longer axis."""
    table = array if labels else as_table(array)
    chunks = partial(_chunks, lambda: table, len(table), table.shape[1])
    return Columns(labels or [Label()] * table.shape[1], chunks, facts, len(table))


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
    labels = variable_labels(dict.fromkeys(dtype.names or (), int(width))) or [Label()] * width
    if width > 1 and not dtype.names:
        notes.append(f"Took the longer axis of the {shape} array as time.")
    read = partial(_chunks, lambda: as_table(mapped()), samples, len(labels))
    columns = Columns(labels, read, samples=samples, is_ordered=not dtype.names)
    with naming(path):
        name = f"NumPy {'records' if dtype.names else dtype.name}"
        return columns_capture(path, name, columns, files).noting(*notes)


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


def _chunks(whole: Callable[[], NDArray[Any]], samples: int, width: int) -> Chunks:
    most = max(1, CHUNK_VALUES // width)
    for start in range(0, samples, most):
        table = whole()[start : start + most]  # a file is mapped anew, so memory stays flat
        if table.dtype.names:
            table = np.hstack([table[name] for name in table.dtype.names])
        yield native(table)
