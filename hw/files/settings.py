"""What a user can say of a file or stream that does not describe itself."""

import codecs
from collections.abc import Collection
from dataclasses import dataclass

from rxapp.sim.core.errors import InputError
from rxapp.sim.core.options import changed_flags, one_of, option, real_number, whole_number
from rxapp.sim.core.text import quoted

MAX_CHANNELS = 256
DECIMAL_MARKS = {"point": ".", "comma": ","}
MEANINGS = ("codes", "signed", "folded")
TABLE_FLAGS = ("--time-column", "--decimal", "--encoding", "--radix", "--signed")
RADIX_NAMES = ("hex", "binary", "octal", "decimal")
_PARTICULAR_FLAGS = ("--channel-count", "--member", *TABLE_FLAGS)


@dataclass(frozen=True)
class FormatSettings:
    """Files and streams from other tools"""

    format: str | None = option(
        None,
        "sigmf, csv, wav, npy, npz, mat, isf or scope; or bare samples: cf32, cs16, cs8, cu8, f32, "
        "s16, u8, iio (a Pluto's iio_readdev), a SigMF datatype, or an IIO format such as "
        "le:S12/16>>0. Default: from the file's contents and name; for zmq, f32, or cf32 with "
        "--iq.",
    )
    channel_count: int = option(1, "How many channels of bare samples are interleaved.")
    member: str | None = option(None, "The file in an archive, or the variable in a .mat or .npz.")
    time_column: str | None = option(
        None, "The column that holds the time, or none. Default: found from the file."
    )
    decimal: str | None = option(
        None, "A CSV's decimal mark, point or comma. Default: found from the file."
    )
    encoding: str | None = option(
        None, "A CSV's text encoding, such as cp1251. Default: found from the file."
    )
    salvage: bool = option(False, "Read a truncated or unevenly timed file, with a warning.")
    radix: str | None = option(
        None, "A CSV's words: hex, binary, octal or decimal. Default: found from the file."
    )
    signed: bool = option(False, "Take a logic analyser's words as two's complement.")

    def __post_init__(self) -> None:
        whole_number("--channel-count", self.channel_count, 1, MAX_CHANNELS)
        if self.decimal is not None:
            one_of("--decimal", self.decimal, DECIMAL_MARKS)
        if self.radix is not None:
            one_of("--radix", self.radix, RADIX_NAMES)
        if self.encoding is not None:
            _check_encoding(self.encoding)

    def refuse_unused(self, used: Collection[str], what: str) -> None:
        """Raise if a flag about a format is given which is not among `used`."""
        for flag in changed_flags(self):
            if flag in _PARTICULAR_FLAGS and flag not in used:
                raise InputError(f"{flag} does not apply to {what}; leave it out.")

    def excuse(self, fault: str, rescue: str) -> str:
        """Refuse a damaged file; or, with --salvage, return the note that says what is done."""
        if not self.salvage:
            raise InputError(f"{fault} Give --salvage to {rescue}.")
        return f"{fault} Going on (--salvage) to {rescue}."


@dataclass(frozen=True)
class CaptureSettings(FormatSettings):
    """Files and streams from other tools

    Besides the format, the rate: for a command that reads a file and has no backend.
    """

    sample_rate_hz: float | None = option(
        None, "Samples a second, where the file does not say or is wrong.", flag="--sample-rate"
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.sample_rate_hz is not None:
            real_number("--sample-rate", self.sample_rate_hz, 1e-9, 1e12)


@dataclass(frozen=True)
class FileSettings(FormatSettings):
    """Files and streams from other tools

    Besides the format, what a run needs to know of samples on the symbol clock.
    """

    values: str | None = option(
        None,
        "What the samples are: codes (from 0), signed (codes around 0) or folded (values within "
        "±λ). Default: found from the first samples.",
    )
    first_symbol_at: int | None = option(
        None, "The sample, counted from 0, at which the first symbol peaks. Default: 0."
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.values is not None:
            one_of("--values", self.values, MEANINGS)
        if self.first_symbol_at is not None:
            whole_number("--first-symbol-at", self.first_symbol_at, 0, 2**62)


def _check_encoding(name: str) -> None:
    try:
        "0".encode(codecs.lookup(name).name)
    except (LookupError, ValueError):
        raise InputError(
            f"--encoding must be a text encoding such as cp1251, not {quoted(name)}."
        ) from None
