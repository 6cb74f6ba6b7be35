"""Writes --output: the decided symbols."""

import io
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rxapp.hw.files.output import append, create, write_fault
from rxapp.sim.constellation import constellation
from rxapp.sim.core.signal import Signal
from rxapp.sim.link import Link

FORMAT_VERSION = 1
TITLE = "# rxapp symbols, version "
VERSION_FIELD = "format_version"  # a .npy has no place for a title


class SymbolWriter:
    """Streams decisions to a .npy of records, or else to a CSV. Both are whole after each write."""

    def __init__(
        self, path: Path, link: Link, overwrite: bool, signal: Signal | None = None
    ) -> None:
        self._path = path
        self._is_npy = path.suffix.lower() == ".npy"
        rails = ("_i", "_q") if link.iq else ("",)
        # By name: the column of the indices that a field follows, and its value for each index.
        alphabet = np.array(link.alphabet)
        numbers = np.arange(len(alphabet), dtype="u1")
        fields: dict[str, tuple[int, NDArray[Any]]] = {
            f"{name}{rail}": (column, table)
            for name, table in (("index", numbers), ("level", alphabet))
            for column, rail in enumerate(rails)
        }
        self._soft = ("soft_i", "soft_q") if signal else ()
        if signal:
            found = constellation(signal.modulation)
            i, q = found.points.real.round(12) + 0, found.points.imag.round(12) + 0
            levels = {"level": i} if found.is_real else {"level_i": i, "level_q": q}
            tables = {"index": np.arange(len(found), dtype="u1"), **levels}
            fields = {name: (0, table) for name, table in tables.items()}
        self._record = np.dtype(
            [("symbol", "<i8")]
            + [(name, table.dtype.newbyteorder("<")) for name, (_, table) in fields.items()]
            + [(name, "<f4") for name in self._soft]
            + [("erased", "?")]
            + ([(VERSION_FIELD, "u1")] if self._is_npy else [])
        )
        self._tables = [
            (column, table if self._is_npy else np.array([b",%r" % v for v in table.tolist()]))
            for column, table in fields.values()
        ]
        self._count = 0
        self._file = create(path, overwrite)
        title = f"{TITLE}{FORMAT_VERSION}\n{','.join(self._record.names or ())}\n"
        append(self._file, self._npy_header() if self._is_npy else title.encode())

    def write(
        self, index: int, indices: NDArray[Any], erased: NDArray[Any], soft: Any = None
    ) -> None:
        """Add symbols numbered from `index`, in arrays shaped as a `Detection`'s are."""
        if not len(indices):
            return
        numbers = np.arange(index, index + len(indices))
        cells = [table[indices[:, column]] for column, table in self._tables]
        rails = list(soft.T) if self._soft else []
        is_erased = erased[:, 0] | erased[:, -1]
        if self._is_npy:
            versions = np.full(len(numbers), FORMAT_VERSION)
            self._write_records([numbers, *cells, *rails, is_erased, versions])
            return
        cells = [
            numbers.astype(f"S{max(len(str(numbers[0])), len(str(numbers[-1])))}"),
            *cells,
            *(np.array([b",%.5f" % value for value in rail.tolist()]) for rail in rails),
            np.where(is_erased, b",1\n", b",0\n"),
        ]
        append(self._file, np.rec.fromarrays(cells).tobytes().replace(b"\0", b""))

    def close(self) -> None:
        """Safe to call more than once."""
        self._file.close()

    def _write_records(self, columns: list[NDArray[Any]]) -> None:
        append(self._file, np.rec.fromarrays(columns, dtype=self._record).tobytes())
        self._count += len(columns[0])
        try:
            self._file.seek(0)
            self._file.write(self._npy_header())  # NumPy pads it so that its length never changes
            self._file.seek(0, io.SEEK_END)
        except OSError as error:
            raise write_fault(self._path, error) from None

    def _npy_header(self) -> bytes:
        header = io.BytesIO()
        fields = {"descr": self._record.descr, "fortran_order": False, "shape": (self._count,)}
        np.lib.format.write_array_header_1_0(header, fields)
        return header.getvalue()
