"""Files of named arrays. HDF5, and so MATLAB 7.3, streams; older .mat and .npz load whole."""

import contextlib
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rxapp.hw.files.arrays import NUMERIC_KINDS, native, variable_labels
from rxapp.hw.files.base import CHUNK_VALUES, Capture, Chunks, naming
from rxapp.hw.files.columns import Columns, columns_capture
from rxapp.hw.files.labels import Label, find_facts
from rxapp.hw.files.settings import MAX_CHANNELS, FormatSettings
from rxapp.sim.core.errors import InputError
from rxapp.sim.core.options import suggestion
from rxapp.sim.core.text import listing, quoted

_HDF5_MAGIC = b"\x89HDF"
_HDF5_HEADER_BYTES = 512
_COMPLEX_FIELDS = ("real", "imag")


class _Variable:
    """A numeric vector or matrix, in memory or in an HDF5 file. Time is its longer axis."""

    def __init__(self, array: Any) -> None:
        self._array = array
        self.samples: int = max(array.shape)
        self.width: int = array.size // self.samples
        self.is_complex = array.dtype.kind == "c" or array.dtype.names == _COMPLEX_FIELDS

    def read(self, start: int, count: int) -> NDArray[Any]:
        rows = slice(start, start + count)
        is_upright = self._array.shape[0] == self.samples
        table = self._array[rows] if is_upright else self._array[:, rows].T
        if table.dtype.names:
            table = table["real"] + 1j * table["imag"]
        return native(table.reshape(len(table), self.width))


_Opener = Callable[[Path], AbstractContextManager[Any]]


def open_mat(path: Path, files: FormatSettings) -> Capture:
    """The capture in a MATLAB or HDF5 file."""
    with path.open("rb") as file:
        start = file.read(_HDF5_HEADER_BYTES + len(_HDF5_MAGIC))
    if start.startswith(_HDF5_MAGIC) or start.endswith(_HDF5_MAGIC):
        return _open(path, "MATLAB" if start.startswith(b"MATLAB") else "HDF5", _open_hdf5, files)
    return _open(path, "MATLAB", lambda path: contextlib.nullcontext(_load(path)), files)


def open_npz(path: Path, files: FormatSettings) -> Capture:
    """The capture in a .npz file. Nothing in it is ever unpickled."""
    return _open(path, "NumPy .npz", lambda path: contextlib.nullcontext(_load_npz(path)), files)


def _open(path: Path, format: str, opener: _Opener, files: FormatSettings) -> Capture:
    """The longest numeric variables as channels, or the one that --member names."""
    with opener(path) as root:
        variables = dict(_numeric(root))
        facts = find_facts(
            f"{name.rpartition('.')[2]}\t{float(variable.read(0, 1)[0, 0].real)!r}"
            for name, variable in variables.items()
            if variable.samples == 1
        )
    times = {n: v for n, v in variables.items() if v.width == 1 and Label.of_variable(n).is_time}
    signals = {n: v for n, v in variables.items() if n not in times and v.samples > 1}
    chosen = _choose(path, variables if files.member else signals, files.member)
    first = next(iter(chosen.values()))
    if files.member in times:
        files = replace(files, time_column="none")
    elif (files.time_column or "").lower() != "none":
        chosen |= {name: times[name] for name in times if times[name].samples == first.samples}
    labels = variable_labels({name: variable.width for name, variable in chosen.items()})
    most = max(1, CHUNK_VALUES // len(labels))

    def chunks() -> Chunks:
        with opener(path) as root:
            found = dict(_numeric(root))
            for start in range(0, first.samples, most):
                yield np.hstack([found[name].read(start, most) for name in chosen])

    columns = Columns(labels, chunks, facts, first.samples, len(chosen) == 1 < first.width)
    with naming(path):
        capture = columns_capture(path, format, columns, files)
    others = [name for name, v in variables.items() if v.samples > 1 and name not in chosen]
    if others and files.member is None:
        return capture.noting(f"Left out {listing(others)}, of another length or kind (--member).")
    return capture


def _choose(
    path: Path, variables: Mapping[str, _Variable], member: str | None
) -> dict[str, _Variable]:
    if not variables:
        raise InputError(f"{path} holds no numeric vector; save the samples as one.")
    if member is None:
        longest = max((v.samples, v.is_complex) for v in variables.values())
        return {n: v for n, v in variables.items() if (v.samples, v.is_complex) == longest}
    if member not in variables:
        raise InputError(
            f"--member must be one of {listing(variables)}, not {quoted(member)}."
            + suggestion(member, variables)
        )
    return {member: variables[member]}


def _load_npz(path: Path) -> dict[str, Any]:
    arrays = {}
    try:
        with np.load(path) as archive:
            for name in archive:
                try:
                    array = np.atleast_1d(archive[name].squeeze())
                except ValueError as error:
                    if "pickle" not in str(error):
                        raise
                else:
                    if array.dtype.kind in "mM" and array.size:  # dates and durations
                        array = (array - array[0]) / np.timedelta64(1, "s")
                    fields = array.dtype.names
                    arrays[name] = {field: array[field] for field in fields} if fields else array
    except Exception as error:  # as many kinds as zip and .npy have between them
        raise InputError(f"{path} is truncated, or is no .npz file: {error}.") from None
    return arrays


def _load(path: Path) -> Any:
    import scipy.io

    try:
        return scipy.io.loadmat(path, appendmat=False, simplify_cells=True)
    except Exception as error:  # SciPy raises a dozen kinds on a damaged file
        raise InputError(f"{path} is truncated, or is no MATLAB file: {error}.") from None


def _open_hdf5(path: Path) -> Any:
    try:
        import h5py
    except ImportError:
        raise InputError(
            f"{path} is HDF5, or a version 7.3 .mat; install h5py (the extra hdf5), or save it "
            "with -v7."
        ) from None
    return h5py.File(path, "r")


def _numeric(group: Any, prefix: str = "") -> Iterator[tuple[str, _Variable]]:
    """The vectors and matrices in a group; a struct's fields are named `struct.field`."""
    for name, value in [*_attributes(group), *group.items()]:
        if name.startswith(("__", "#")):  # the file's own bookkeeping
            continue
        if hasattr(value, "items"):
            if prefix.count(".") < 4:
                yield from _numeric(value, f"{prefix}{name}.")
            continue
        array = np.atleast_1d(value) if getattr(value, "shape", ()) == () else value
        if _holds_samples(array):
            yield prefix + name, _Variable(array)
            yield from _numeric(dict(_attributes(value)), f"{prefix}{name}.")


def _attributes(node: Any) -> list[tuple[str, Any]]:
    """The single values that HDF5 keeps beside an array or a group, such as its rate."""
    return [item for item in getattr(node, "attrs", {}).items() if np.isscalar(item[1])]


def _holds_samples(array: Any) -> bool:
    if not (hasattr(array, "dtype") and array.size and 1 <= array.ndim <= 2):
        return False
    marks = getattr(array, "attrs", {})
    if marks.get("MATLAB_class") in (b"char", "char") or marks.get("MATLAB_empty"):
        return False
    is_numeric = array.dtype.kind in NUMERIC_KINDS or array.dtype.names == _COMPLEX_FIELDS
    is_dense = not hasattr(array, "nnz")
    return is_numeric and is_dense and array.size // max(array.shape) <= MAX_CHANNELS
