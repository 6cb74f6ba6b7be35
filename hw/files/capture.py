"""Opens a capture in any format that rxapp reads."""

import os
from collections.abc import Callable
from pathlib import Path

from rxapp.hw.files import wav
from rxapp.hw.files.arrays import NPY_MAGIC, open_npy
from rxapp.hw.files.base import Capture, reading
from rxapp.hw.files.binary import open_bare
from rxapp.hw.files.datatype import parse_datatype
from rxapp.hw.files.matlab import MAT_MAGIC, open_mat
from rxapp.hw.files.settings import TABLE_FLAGS, FormatSettings
from rxapp.hw.files.sigmf_reader import open_archive, open_recording
from rxapp.hw.files.sigmf_writer import DATA_SUFFIX, META_SUFFIX, recording_paths
from rxapp.hw.files.table.reader import open_table
from rxapp.sim.core.errors import InputError

__all__ = ["Capture", "open_capture"]

_ARCHIVE_SUFFIXES = (".sigmf", ".tar", ".tgz", ".gz", ".xz", ".bz2", ".zip")
_FLAGS = {"csv": TABLE_FLAGS, "sigmf": ("--member",), "mat": ("--member",)}
_SIGNATURES = {"wav": wav.MAGICS, "npy": (NPY_MAGIC,), "mat": (MAT_MAGIC,)}


def open_capture(path: str | os.PathLike[str], files: FormatSettings | None = None) -> Capture:
    """Describe a capture, ready to be read. A file that cannot be trusted raises `InputError`."""
    path, files = Path(path), files or FormatSettings()
    with reading(path):
        name = (files.format or _find_format(path)).strip().lower()
        if name != "sigmf":
            _check_is_file(path)
        if name in _READERS:
            files.refuse_unused(_FLAGS.get(name, ()), f"a {name} file")
            capture = _READERS[name](path, files)
        elif datatype := parse_datatype(name):
            files.refuse_unused(("--channel-count",), "bare samples")
            capture = open_bare(path, datatype, files)
        else:
            raise InputError(
                f"--format must be one of {', '.join(_READERS)}, or a type of sample such as "
                f"cf32, cs16, cs8, cu8, f32, s16, u8, iio or le:S12/16>>0; not {files.format!r}."
            )
    if capture.samples == 0:
        raise InputError(f"{path} holds no samples; record it again.")
    if files.format is None and name not in _READERS:
        return capture.noting(f"Took the file to be {capture.format} from its name (--format).")
    return capture


def _find_format(path: Path) -> str:
    suffix = path.suffix.lower()
    if suffix in (META_SUFFIX, DATA_SUFFIX, *_ARCHIVE_SUFFIXES):
        return "sigmf"
    if not path.is_file() and path.name and recording_paths(path)[0].is_file():
        return "sigmf"
    _check_is_file(path)
    with path.open("rb") as file:
        start = file.read(8)
    if parse_datatype(suffix[1:]):
        return suffix[1:]
    if suffix in (".csv", ".txt"):  # a title may well start with MATLAB
        return "csv"
    for name, signatures in _SIGNATURES.items():
        if start.startswith(signatures):
            return name
    return suffix[1:] if suffix[1:] in _SIGNATURES else "csv"


def _check_is_file(path: Path) -> None:
    size = path.stat().st_size
    if not path.is_file():
        raise InputError(f"{path} is a folder, pipe or device; name a file.")
    if size == 0:
        raise InputError(f"{path} is empty; save or copy it again.")


def _open_sigmf(path: Path, files: FormatSettings) -> Capture:
    if path.suffix.lower() in _ARCHIVE_SUFFIXES and path.is_file():
        return open_archive(path, files)
    if not any(part.is_file() for part in recording_paths(path)):
        _check_is_file(path)
    return open_recording(path, files)


_READERS: dict[str, Callable[[Path, FormatSettings], Capture]] = {
    "sigmf": _open_sigmf,
    "csv": open_table,
    "wav": wav.open_wav,
    "npy": open_npy,
    "mat": open_mat,
}
