"""WAV and RF64 files, read by hand: `wave` knows no floats, and SciPy cannot stream 24 bits."""

import struct
from dataclasses import replace
from pathlib import Path
from typing import IO

import numpy as np

from rxapp.hw.files.base import Capture, naming
from rxapp.hw.files.binary import binary_capture
from rxapp.hw.files.datatype import Datatype
from rxapp.hw.files.settings import MAX_CHANNELS, FormatSettings
from rxapp.sim.core.errors import InputError

_MAGICS = (b"RIFF", b"RF64", b"BW64")
_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_DATATYPES = {
    (_PCM, 8): Datatype(np.dtype("u1")),
    (_PCM, 16): Datatype(np.dtype("<i2")),
    (_PCM, 24): Datatype(np.dtype("<i4"), bits=24, packed_bytes=3),
    (_PCM, 32): Datatype(np.dtype("<i4")),
    (_FLOAT, 32): Datatype(np.dtype("<f4")),
    (_FLOAT, 64): Datatype(np.dtype("<f8")),
}
_UNSET_LENGTHS = (0, 0x7FFFFFFF, 0xFFFFFFFF)
_MAX_CHUNKS = 1000


def open_wav(path: Path, files: FormatSettings) -> Capture:
    """The capture in a WAV file."""
    try:
        with naming(path), path.open("rb") as file:
            chunks, stated = _read_header(file)
            offset = file.tell()
            datatype, channels, rate_hz = _sample_format(chunks[b"fmt "])
        if stated == 0xFFFFFFFF and b"ds64" in chunks:
            (stated,) = struct.unpack_from("<Q", chunks[b"ds64"], 8)
    except (struct.error, KeyError):
        raise InputError(f"{path} is truncated within its header, or is no WAV file.") from None
    present = path.stat().st_size - offset
    size, notes = stated, []
    if stated in _UNSET_LENGTHS or (present >= 2**32 and b"ds64" not in chunks):
        size, notes = present, ["The header's length is unset or has overflowed; read to the end."]
    samples, spare = divmod(min(size, present), datatype.frame_bytes(channels))
    if size > present or spare:
        fault = f"{path} is truncated, with {present} bytes of samples for a stated {stated}."
        notes.append(files.excuse(fault, "read its whole samples"))
    capture = binary_capture(path, "WAV", datatype, channels, offset, samples)
    return replace(capture, sample_rate_hz=float(rate_hz) or None, notes=tuple(notes))


def _read_header(file: IO[bytes]) -> tuple[dict[bytes, bytes], int]:
    """The start of each chunk before the samples, and the samples' stated length in bytes."""
    magic, _, form = struct.unpack("<4sI4s", file.read(12))
    chunks: dict[bytes, bytes] = {}
    for _ in range(_MAX_CHUNKS if magic in _MAGICS and form == b"WAVE" else 0):
        name, size = struct.unpack("<4sI", file.read(8))
        if name == b"data":
            return chunks, size
        end = file.tell() + size + size % 2
        chunks[name] = file.read(min(size, 64))
        file.seek(end)
    raise InputError("It is no WAV file; check --format.")


def _sample_format(chunk: bytes) -> tuple[Datatype, int, int]:
    coding, channels, rate_hz, _, frame_bytes, _ = struct.unpack_from("<HHIIHH", chunk)
    if coding == _EXTENSIBLE:
        (coding,) = struct.unpack_from("<H", chunk, 24)
    if not 0 < channels <= MAX_CHANNELS:
        raise InputError(f"It has {channels} channels, not 1 to {MAX_CHANNELS}.")
    datatype = _DATATYPES.get((coding, 8 * frame_bytes / channels))
    if datatype is None:
        raise InputError("It is compressed or of an unusual width; save it as PCM or float.")
    return datatype, channels, rate_hz
