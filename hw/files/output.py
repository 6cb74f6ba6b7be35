"""Files that we write: never replaced unasked, and whole up to the last write that succeeded."""

import contextlib
import io
import itertools
from pathlib import Path

from rxapp.sim.core.errors import DeviceError, InputError


def refuse_existing(path: Path, overwrite: bool) -> None:
    """Raise unless `path` is free or may be replaced."""
    if not overwrite and (path.is_symlink() or path.exists()):
        raise InputError(f"{path} exists; choose another name, or give --overwrite to replace it.")


def unused_path(path: Path) -> Path:
    """The next name of a series that is free: `run-2.npy` after `run.npy`, then `run-3.npy`."""
    stem, _, last = path.stem.rpartition("-")
    if not (last.isdecimal() and path.with_stem(stem or last).exists()):
        stem = path.stem
    names = (path.with_stem(f"{stem}-{number}") for number in itertools.count(2))
    return next(name for name in names if not name.exists())


def create(path: Path, overwrite: bool) -> io.FileIO:
    """A new, unbuffered file, so that what `append` took survives the death of this process."""
    try:
        refuse_existing(path, overwrite)
        path.parent.mkdir(parents=True, exist_ok=True)
        if overwrite and path.is_file():
            path.unlink()  # not emptied, because a replay may still be reading it
        return io.FileIO(path, "w" if overwrite else "x")
    except OSError as error:
        raise InputError(f"Cannot create {path}: {error.strerror}; choose another path.") from None


def append(file: io.FileIO, data: bytes) -> None:
    """Add all of `data` to the file, or none of it."""
    rest = memoryview(data)
    try:
        while rest:
            rest = rest[file.write(rest) :]
    except OSError as error:
        with contextlib.suppress(OSError):
            file.truncate(file.seek(len(rest) - len(data), io.SEEK_CUR))
        raise write_fault(Path(str(file.name)), error) from None


def write_whole(path: Path, data: bytes, overwrite: bool) -> None:
    """A new file that holds `data`."""
    with create(path, overwrite) as file:
        append(file, data)


def write_fault(path: Path, error: OSError) -> DeviceError:
    """The error for a disk that filled up or failed part of the way."""
    return DeviceError(
        f"Cannot write to {path}: {error.strerror}. What was written before is intact; "
        "free some space, or write to another disk."
    )
