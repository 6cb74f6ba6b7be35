"""How samples are laid out as bytes, by their SigMF, SDR or IIO names."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

_SHORT = re.compile(r"([rc]?)([fisu])(8|16|32|64)(?:_?([lb]e))?")
_IIO = re.compile(r"([lb]e):([su])(\d{1,2})/(8|16|32|64)(?:>>(\d{1,2}))?")
_ALIASES = {
    "iio": "ci16_le",
    "iio_readdev": "ci16_le",
    "cfile": "cf32",
    "fc32": "cf32",
    "fc64": "cf64",
    "sc16": "cs16",
    "sc8": "cs8",
    "c16": "cs16",
    "c8": "cs8",
    "complex64": "cf32",
    # Universal Radio Hacker counts the bits of I and Q together
    "complex16s": "cs8",
    "complex16u": "cu8",
    "complex32s": "cs16",
    "complex32u": "cu16",
    # GNU Radio's names
    "complex": "cf32",
    "float": "f32",
    "int": "s32",
    "short": "s16",
    "byte": "u8",
}


@dataclass(frozen=True)
class Datatype:
    """The storage of one real value, and whether values come in pairs, I before Q."""

    dtype: np.dtype[Any]
    is_complex: bool = False
    bits: int | None = None
    """For an integer narrower than its word: how many bits count, above `shift` unused ones."""
    shift: int = 0
    packed_bytes: int | None = None
    """For a little-endian integer stored without its word's top bytes, as in a 24-bit WAV."""

    @property
    def name(self) -> str:
        """The name in SigMF's manner, such as `ci16_le`."""
        width = self.packed_bytes or self.dtype.itemsize
        order = {"<": "_le", ">": "_be", "|": ""}[self.dtype.str[0]]
        return f"{'c' if self.is_complex else 'r'}{self.dtype.kind}{8 * width}{order}"

    def columns(self, channels: int) -> int:
        """The real values in one sample of every channel."""
        return channels * (2 if self.is_complex else 1)

    def frame_bytes(self, channels: int) -> int:
        """The bytes in one sample of every channel."""
        return self.columns(channels) * (self.packed_bytes or self.dtype.itemsize)

    def decode(self, data: bytes | memoryview, channels: int) -> NDArray[Any]:
        """Whole frames as unscaled values in native byte order, shaped (count, columns)."""
        if self.packed_bytes:
            packed = np.frombuffer(data, np.uint8).reshape(-1, self.packed_bytes)
            data = np.pad(packed, ((0, 0), (0, self.dtype.itemsize - self.packed_bytes))).tobytes()
        values = np.frombuffer(data, self.dtype).astype(self.dtype.newbyteorder("="), copy=False)
        if self.bits:
            spare = 8 * self.dtype.itemsize - self.bits
            values = values << (spare - self.shift) >> spare
        return values.reshape(-1, self.columns(channels))


def parse_datatype(name: str) -> Datatype | None:
    """The datatype that a name stands for, little-endian unless it says otherwise.

    >>> parse_datatype("cs16").name, parse_datatype("be:u12/16>>4").name, parse_datatype("f8")
    ('ci16_le', 'ru16_be', None)
    """
    name = name.strip().lower()
    if short := _SHORT.fullmatch(_ALIASES.get(name, name)):
        pairing, kind, width, order = short.groups()
        if kind != "f" or int(width) >= 32:
            return Datatype(_dtype(order, kind, width), pairing == "c")
    elif iio := _IIO.fullmatch(name):
        order, kind, bits, width, shift = iio.groups("0")
        if 0 < int(bits) <= int(width) - int(shift):
            return Datatype(_dtype(order, kind, width), bits=int(bits), shift=int(shift))
    return None


def _dtype(order: str | None, kind: str, width: str) -> np.dtype[Any]:
    return np.dtype(f"{'>' if order == 'be' else '<'}{kind.replace('s', 'i')}{int(width) // 8}")
