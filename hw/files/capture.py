"""Opens a capture in any format that rxapp reads."""

import os
import shutil
import tempfile
import weakref
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from rxapp.hw.files import packed
from rxapp.hw.files.arrays import open_npy
from rxapp.hw.files.base import Capture, Chunks, reading
from rxapp.hw.files.binary import open_bare
from rxapp.hw.files.datatype import parse_datatype
from rxapp.hw.files.formats import find_format, rate_in_name
from rxapp.hw.files.scope import open_isf, open_scope
from rxapp.hw.files.settings import TABLE_FLAGS, FormatSettings
from rxapp.hw.files.sigmf_reader import open_archive, open_recording
from rxapp.hw.files.sigmf_writer import DATA_SUFFIX, META_SUFFIX, recording_paths
from rxapp.hw.files.table.reader import open_table
from rxapp.hw.files.variables import open_mat, open_npz
from rxapp.hw.files.wav import open_wav
from rxapp.sim.core.errors import InputError
from rxapp.sim.core.text import listing, quoted

__all__ = ["Capture", "open_capture"]

_ARCHIVE_SUFFIXES = (".sigmf", *packed.SUFFIXES)


def open_capture(path: str | os.PathLike[str], files: FormatSettings | None = None) -> Capture:
    """Describe a capture, ready to be read. A file that cannot be trusted raises `InputError`."""
    if not str(path).strip() or "\0" in str(path):
        raise InputError(f"Give the name of a file, not {quoted(str(path))}.")
    path, files = Path(path), files or FormatSettings()
    name = (files.format or "").strip().lower()
    with reading(path):
        if name == "sigmf" or (not name and _is_sigmf(path)):
            name = "sigmf"
        else:
            _check_is_file(path)
            if path.suffix.lower() in packed.SUFFIXES:
                return _open_packed(path, files)
        capture = _open_as(name or find_format(path), path, files)
    if capture.samples == 0:
        raise InputError(f"{path} holds no samples; record it again.")
    if not (capture.sample_rate_hz or capture.fields) and (rate_hz := rate_in_name(path.name)):
        note = f"Took the rate, {rate_hz:,.10g} S/s, from the file's name (--sample-rate)."
        return replace(capture, sample_rate_hz=rate_hz).noting(note)
    return capture


def _open_as(name: str, path: Path, files: FormatSettings) -> Capture:
    if name in _READERS:
        reader, flags = _READERS[name]
        files.refuse_unused(flags, f"a {name} file")
        return reader(path, files)
    if not (datatype := parse_datatype(name)):
        raise InputError(
            f"--format must be one of {', '.join(_READERS)}, or a type of sample such as "
            f"cf32, cs16, cs8, cu8, f32, s16, u8, iio or le:S12/16>>0; not {quoted(files.format)}."
        )
    files.refuse_unused(("--channel-count",), "bare samples")
    capture = open_bare(path, datatype, files)
    if files.format:
        return capture
    return capture.noting(f"Took the file to be {capture.format} from its name (--format).")


def _is_sigmf(path: Path) -> bool:
    if path.suffix.lower() in (META_SUFFIX, DATA_SUFFIX, ".sigmf"):
        return True
    if not path.is_file():
        return bool(path.name) and recording_paths(path)[0].is_file()
    is_archive = path.suffix.lower() in packed.SUFFIXES and path.stat().st_size > 0
    return is_archive and any(name.endswith(META_SUFFIX) for name in packed.members(path))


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


def _open_packed(path: Path, files: FormatSettings) -> Capture:
    """The one capture in a compressed file or an archive, through a temporary copy."""
    names = list(packed.members(path))
    if len(names) > 1:
        wanted = files.member or ("waveform.csv" if path.suffix.lower() == ".ila" else None)
        names = [name for name in names if wanted in (name, packed.base_name(name))] or names
        files = replace(files, member=None)
    if len(names) != 1:
        raise InputError(f"{path} holds {listing(names) or 'no file'}; pick one with --member.")
    if Path(names[0]).suffix.lower() in packed.SUFFIXES:
        raise InputError(f"{path} holds another archive; unpack it first.")
    if files.member in (names[0], packed.base_name(names[0])):
        files = replace(files, member=None)
    folder = _Scratch()
    copy = packed.unpack(path, names[0], folder.path)
    try:
        capture = open_capture(copy, files)
    except InputError as error:
        message = str(error).replace(str(copy), str(path))
        raise InputError(message.replace(str(folder.path), str(path))) from None

    def chunks(kept: _Scratch = folder) -> Chunks:
        yield from capture.chunks()

    notes = tuple(note.replace(str(copy), str(path)) for note in capture.notes)
    return replace(capture, path=path, chunks=chunks, notes=notes)


class _Scratch:
    """A temporary folder that lasts as long as something refers to it."""

    def __init__(self) -> None:
        self.path = Path(tempfile.mkdtemp(prefix="rxapp-"))
        weakref.finalize(self, shutil.rmtree, self.path, ignore_errors=True)


_ARRAY_FLAGS = ("--member", "--time-column")
_READERS: dict[str, tuple[Callable[[Path, FormatSettings], Capture], tuple[str, ...]]] = {
    "sigmf": (_open_sigmf, ("--member",)),
    "csv": (open_table, TABLE_FLAGS),
    "wav": (open_wav, ()),
    "npy": (open_npy, ("--time-column",)),
    "npz": (open_npz, _ARRAY_FLAGS),
    "mat": (open_mat, _ARRAY_FLAGS),
    "isf": (open_isf, ()),
    "scope": (open_scope, ()),
}
