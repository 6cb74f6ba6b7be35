"""Lists of symbols: the user's own for --reference, and the decided ones for --output."""

import io
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rxapp.hw.files.capture import Capture, open_capture
from rxapp.hw.files.output import append, create, write_fault
from rxapp.hw.files.settings import FormatSettings
from rxapp.sim.alphabet import nearest_index
from rxapp.sim.core.errors import InputError
from rxapp.sim.core.versions import check_version
from rxapp.sim.link import Link
from rxapp.sim.pattern import Pattern

MAX_REFERENCE_SYMBOLS = 2**24
FORMAT_VERSION = 1
_TITLE = "# rxapp symbols, version "
_VERSION_FIELD = "format_version"  # a .npy has no place for a title
_LEVEL_SLACK = 0.02  # of the smallest gap, for levels that were rounded when saved


def read_reference(path: Path, link: Link) -> Pattern:
    """The symbols in a file of alphabet indices or levels, with a column a rail."""
    try:
        capture = _open(path, link)
        check_version("It", _stated_version(capture) or FORMAT_VERSION, FORMAT_VERSION)
        if capture.samples > MAX_REFERENCE_SYMBOLS:
            raise InputError(f"It has over {MAX_REFERENCE_SYMBOLS} symbols; give one period.")
        columns, kind = _symbol_columns(capture, link.rails)
        indices = _as_indices(capture.head(capture.samples)[:, columns].astype(float), kind, link)
    except InputError as error:
        where = "" if str(path) in str(error) else f"{path}: "
        message = str(error).partition(" Give --salvage")[0]  # that flag is for --input alone
        raise InputError(f"--reference: {where}{message}") from None
    return Pattern(indices.astype(np.uint8), np.ones(len(indices), bool))


class SymbolWriter:
    """Streams decisions to a .npy of records, or else to a CSV. Both are whole after each write."""

    def __init__(self, path: Path, link: Link, overwrite: bool) -> None:
        self._path = path
        self._levels = np.array(link.alphabet)
        self._is_npy = path.suffix.lower() == ".npy"
        rails = ("_i", "_q") if link.iq else ("",)
        self._record = np.dtype(
            [("symbol", "<i8")]
            + [(f"index{rail}", "u1") for rail in rails]
            + [(f"level{rail}", "<f8") for rail in rails]
            + [("erased", "?")]
            + ([(_VERSION_FIELD, "u1")] if self._is_npy else [])
        )
        self._index_texts = np.array([b",%d" % index for index in range(len(self._levels))])
        self._level_texts = np.array([b",%r" % level for level in link.alphabet])
        self._count = 0
        self._file = create(path, overwrite)
        title = f"{_TITLE}{FORMAT_VERSION}\n{','.join(self._record.names or ())}\n"
        append(self._file, self._npy_header() if self._is_npy else title.encode())

    def write(self, index: int, indices: NDArray[Any], erased: NDArray[np.bool_]) -> None:
        """Add symbols numbered from `index`. Both arrays are shaped (symbols, rails)."""
        if not len(indices):
            return
        numbers = np.arange(index, index + len(indices))
        rails = list(indices.T)
        is_erased = erased[:, 0] | erased[:, -1]
        if self._is_npy:
            levels = (self._levels[rail] for rail in rails)
            versions = np.full(len(numbers), FORMAT_VERSION)
            self._write_records([numbers, *rails, *levels, is_erased, versions])
            return
        cells = [
            numbers.astype(f"S{max(len(str(numbers[0])), len(str(numbers[-1])))}"),
            *(self._index_texts[rail] for rail in rails),
            *(self._level_texts[rail] for rail in rails),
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


def _open(path: Path, link: Link) -> Capture:
    try:
        return open_capture(path)
    except InputError as error:
        if "--decimal" not in str(error):
            raise
    # The rails settle whether `2,125` is one number or two, and the alphabet checks the outcome.
    return open_capture(path, FormatSettings(decimal="point" if link.iq else "comma"))


def _stated_version(capture: Capture) -> str | None:
    """None for a file that rxapp did not write."""
    if _VERSION_FIELD in capture.channels.columns:
        return f"{capture.head(1)[0, capture.channels.columns.index(_VERSION_FIELD)]:g}"
    if capture.format != "CSV":
        return None
    with capture.path.open(errors="replace") as file:
        title = file.readline(100).strip(",; \t\n")
    return title.removeprefix(_TITLE) if title.startswith(_TITLE) else None


def _symbol_columns(capture: Capture, rails: int) -> tuple[list[int], str | None]:
    """The columns that hold the symbols, and `index` or `level` if their heading says which."""
    names = [name.lower() for name in capture.channels.columns]
    for kind in ("index", "level"):
        wanted = [f"{kind}_i", f"{kind}_q"] if rails == 2 else [kind]
        if set(wanted) <= set(names):
            return [names.index(name) for name in wanted], kind
    if len(names) != rails:
        raise InputError(
            f"It has {len(names)} column(s), but the link has {rails} rail(s) (--iq). Give one "
            "column a rail, or head them index or level (index_i, index_q for I/Q)."
        )
    return capture.channels.pick(None, rails), None


def _as_indices(values: NDArray[np.float64], kind: str | None, link: Link) -> NDArray[Any]:
    levels = np.array(link.alphabet)
    nearest = nearest_index(values, link.alphabet)
    is_level = np.abs(values - levels[nearest]) <= _LEVEL_SLACK * np.diff(levels).min()
    is_index = np.isin(values, np.arange(len(levels)))
    fits = {"index": is_index, "level": is_level}
    readings = [name for name, fit in fits.items() if kind in (None, name) and fit.all()]
    if len(readings) == 2 and (nearest != values).any():
        raise InputError("Its values may be indices or levels; head the column index or level.")
    if readings:
        return values if readings[0] == "index" else nearest
    wrong = ~(fits[kind] if kind else max(fits.values(), key=np.count_nonzero))
    raise InputError(
        f"Symbol {np.argwhere(wrong)[0, 0]} is {values[wrong][0]:g}. Give indices from 0 to "
        f"{len(levels) - 1} throughout, or levels of the link's --alphabet."
    )
