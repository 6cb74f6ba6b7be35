"""MATLAB files: version 7.3 streams through h5py, and older ones are loaded by SciPy."""

import contextlib
from collections.abc import Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rxapp.hw.files.arrays import NUMERIC_KINDS, as_columns, column_names
from rxapp.hw.files.base import CHUNK_VALUES, Capture, Channels, Chunks
from rxapp.hw.files.settings import MAX_CHANNELS, FormatSettings
from rxapp.hw.files.table.labels import Label, find_facts
from rxapp.hw.files.timing import Axis, rate_of
from rxapp.sim.core.errors import InputError
from rxapp.sim.core.options import suggestion

MAT_MAGIC = b"MATLAB"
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
        return as_columns(table.reshape(len(table), self.width))


def open_mat(path: Path, files: FormatSettings) -> Capture:
    """The longest numeric variables as channels, or the one that --member names."""
    with _variables(path) as variables:
        times = {n: v for n, v in variables.items() if Label.parse(_last_part(n)).is_time}
        signals = {n: v for n, v in variables.items() if n not in times and v.samples > 1}
        chosen = _choose(path, variables if files.member else signals, files.member)
        first = next(iter(chosen.values()))
        rate_hz, notes = _sample_rate(path, variables, times, first.samples, files)
    if files.member is None and (others := [name for name in signals if name not in chosen]):
        notes.append(f"Left out {', '.join(others[:12])}, of another length or kind (--member).")
    channels = Channels(column_names({n: v.width for n, v in chosen.items()}), first.is_complex)
    most = max(1, CHUNK_VALUES // len(channels.columns))
    read = partial(_chunks, path, list(chosen), first.samples, most)
    return Capture(path, "MATLAB", channels, first.samples, read, rate_hz, tuple(notes))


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
            f"--member must be one of {', '.join(list(variables)[:12])}, not {member!r}."
            + suggestion(member, variables)
        )
    return {member: variables[member]}


def _sample_rate(
    path: Path,
    variables: Mapping[str, _Variable],
    times: Mapping[str, _Variable],
    samples: int,
    files: FormatSettings,
) -> tuple[float | None, list[str]]:
    """The rate that a vector of times gives, or else a scalar such as fs or dt."""
    for name, variable in times.items():
        if (variable.samples, variable.width, variable.is_complex) == (samples, 1, False):
            axis = Axis()
            for start in range(0, samples, CHUNK_VALUES):
                axis.add(variable.read(start, CHUNK_VALUES)[:, 0].astype(float))
            label = Label.parse(_last_part(name))
            notes = [f"Took {name} as the time, in {label.unit if label.seconds else 'seconds'}."]
            if unevenness := axis.unevenness():
                fault = f"{path}: {name} is unevenly spaced: {unevenness}."
                notes.append(files.excuse(fault, "take the samples as evenly spaced"))
            return rate_of(axis.step * (label.seconds or 1)) if axis.step > 0 else None, notes
    for name, variable in variables.items():
        if variable.samples == 1:
            facts = find_facts([f"{_last_part(name)}\t{float(variable.read(0, 1)[0, 0])!r}"])
            if rate_hz := facts.rate_hz:
                return rate_hz, [f"Took the sample rate from the variable {name}."]
    return None, []


def _chunks(path: Path, names: list[str], samples: int, most: int) -> Chunks:
    with _variables(path) as variables:
        for start in range(0, samples, most):
            yield np.hstack([variables[name].read(start, most) for name in names])


@contextlib.contextmanager
def _variables(path: Path) -> Iterator[dict[str, _Variable]]:
    with path.open("rb") as file:
        start = file.read(_HDF5_HEADER_BYTES + len(_HDF5_MAGIC))
    if start.startswith(_HDF5_MAGIC) or start.endswith(_HDF5_MAGIC):
        with _open_hdf5(path) as root:
            yield dict(_numeric(root))
    else:
        yield dict(_numeric(_load(path)))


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
            f"{path} is a version 7.3 MATLAB file; install h5py (the extra hdf5), or save it "
            "with -v7."
        ) from None
    return h5py.File(path, "r")


def _numeric(group: Any, prefix: str = "") -> Iterator[tuple[str, _Variable]]:
    """The vectors and matrices in a group; a struct's fields are named `struct.field`."""
    for name, value in group.items():
        if name.startswith(("__", "#")):  # the file's own bookkeeping
            continue
        if hasattr(value, "items"):
            if prefix.count(".") < 4:
                yield from _numeric(value, f"{prefix}{name}.")
            continue
        array = np.atleast_1d(value) if np.isscalar(value) else value
        if _holds_samples(array):
            yield prefix + name, _Variable(array)


def _holds_samples(array: Any) -> bool:
    if not (hasattr(array, "dtype") and array.size and 1 <= array.ndim <= 2):
        return False
    marks = getattr(array, "attrs", {})
    if marks.get("MATLAB_class") in (b"char", "char") or marks.get("MATLAB_empty"):
        return False
    is_numeric = array.dtype.kind in NUMERIC_KINDS or array.dtype.names == _COMPLEX_FIELDS
    is_dense = not hasattr(array, "nnz")
    return is_numeric and is_dense and array.size // max(array.shape) <= MAX_CHANNELS


def _last_part(name: str) -> str:
    return name.rpartition(".")[2]
