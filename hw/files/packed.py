"""Compressed files and archives."""

import bz2
import contextlib
import gzip
import lzma
import shutil
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path, PurePosixPath
from typing import IO, Any

from rxapp.sim.core.errors import InputError

SUFFIXES = (".tar", ".tgz", ".gz", ".xz", ".bz2", ".zip", ".ila")  # Vivado's .ila is a zip
_STREAMS: dict[str, Callable[[Path], Any]] = {".gz": gzip.open, ".bz2": bz2.open, ".xz": lzma.open}
_SPARE_BYTES = 2**28
_DAMAGE = (
    tarfile.TarError,
    zipfile.BadZipFile,
    gzip.BadGzipFile,
    lzma.LZMAError,
    zlib.error,
    EOFError,
    NotImplementedError,
)


def members(path: Path) -> dict[str, int]:
    """The files in an archive, and their sizes. A compressed file holds one, of unknown size."""
    with _refusing_damage(path):
        if _is_stream(path):
            return {path.stem: 0}
        with _open_archive(path) as archive:
            if isinstance(archive, zipfile.ZipFile):
                entries = [e for e in archive.infolist() if not (e.is_dir() or e.flag_bits & 1)]
                sizes = {entry.filename: entry.file_size for entry in entries}  # bit 0: encrypted
            else:
                sizes = {entry.name: entry.size for entry in archive if entry.isfile()}
    return {name: size for name, size in sizes.items() if base_name(name)[:1] != "."}


@contextlib.contextmanager
def open_member(path: Path, name: str) -> Iterator[IO[bytes]]:
    """One of `members`, read in place."""
    with _refusing_damage(path), contextlib.ExitStack() as stack:
        if _is_stream(path):
            file = _STREAMS[path.suffix.lower()](path)
        else:
            archive: Any = stack.enter_context(_open_archive(path))
            file = (archive.open if isinstance(archive, zipfile.ZipFile) else archive.extractfile)(
                name
            )
        yield stack.enter_context(file)


def unpack(path: Path, name: str, folder: Path) -> Path:
    """Copy one of `members` into `folder`, without filling its disk."""
    with open_member(path, name) as source, (copy := folder / base_name(name)).open("wb") as file:
        while data := source.read(2**24):
            if shutil.disk_usage(folder).free < _SPARE_BYTES:
                raise InputError(f"{folder.parent} has no room to unpack {path}; unpack it first.")
            file.write(data)
    return copy


def base_name(member: str) -> str:
    """A member's name without its folders or drive."""
    return PurePosixPath(member.replace("\\", "/").replace(":", "/")).name or "."


def _is_stream(path: Path) -> bool:
    if path.suffix.lower() not in _STREAMS:
        return False
    with _STREAMS[path.suffix.lower()](path) as file:
        return file.read(262)[257:] != b"ustar"


def _open_archive(path: Path) -> tarfile.TarFile | zipfile.ZipFile:
    with path.open("rb") as file:
        is_zip = file.read(4) == b"PK\x03\x04"
    return zipfile.ZipFile(path) if is_zip else tarfile.open(path)


@contextlib.contextmanager
def _refusing_damage(path: Path) -> Iterator[None]:
    try:
        yield
    except _DAMAGE:
        kind = "SigMF archive" if ".sigmf" in path.name.lower() else "archive"
        raise InputError(
            f"{path} is truncated, or is no {kind}; copy it again, or unpack it first."
        ) from None
