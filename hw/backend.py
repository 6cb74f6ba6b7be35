"""What every source of samples provides."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Protocol

from numpy.typing import NDArray

from sim.link import Link
from sim.settings import InputError, option, real_number, whole_number

MAX_BLOCK_SAMPLES = 2**20

Status = Mapping[str, float | str]
"""Readings for the monitor and the summary. A key carries its unit, as in `carrier_offset_hz`.

`state` says why no samples flow, such as "no signal", and `warning` is a sentence for the user.
A reading stands until it is replaced; an empty string withdraws it.
"""


class DeviceError(RuntimeError):
    """A device or a stage failed. The message names the cause and the remedy."""


@dataclass(frozen=True)
class SourceSettings:
    """Source

    The settings that more than one backend takes.
    """

    seed: int | None = option(None, "Seed of the emulated or added noise. Default: 0.")
    sample_rate_hz: float | None = option(
        None,
        "Samples a second: sets a radio, paces the emulator like one, or supplies a file's rate.",
        flag="--sample-rate",
    )
    uri: str | None = option(
        None, "The device or socket: usb:, ip:HOST, virtual, or tcp://HOST:PORT for zmq."
    )
    input: Path | None = option(None, "The capture to replay.")
    channel: str | None = option(None, "The channel or column that holds the folded signal.")
    symbol_rate_hz: float | None = option(
        None,
        "Symbols a second, roughly, for samples from a real converter with no symbol clock.",
        flag="--symbol-rate",
    )
    block_size: int | None = option(None, "Samples a block. The result does not depend on it.")

    def __post_init__(self) -> None:
        if self.seed is not None:
            whole_number("--seed", self.seed, 0, 2**63 - 1)
        if self.sample_rate_hz is not None:
            real_number("--sample-rate", self.sample_rate_hz, 1, 1e12)
        if self.symbol_rate_hz is not None:
            real_number("--symbol-rate", self.symbol_rate_hz, 1e-3, 1e12)
        if self.block_size is not None:
            whole_number("--block-size", self.block_size, 1, MAX_BLOCK_SAMPLES)


@dataclass(frozen=True)
class RecordSettings:
    """Recording"""

    record: Path | None = option(None, "Stream the codes to PATH.sigmf-data and PATH.sigmf-meta.")
    record_raw: bool = option(False, "With --record, also keep the Pluto's 12-bit I/Q.")
    overwrite: bool = option(False, "Replace an existing recording or --output file.")

    def __post_init__(self) -> None:
        if self.record_raw and self.record is None:
            raise InputError("--record-raw adds to a recording; give --record PATH as well.")


@dataclass(frozen=True)
class StreamInfo:
    """What is known of a stream when it starts. It reaches the detector, so it holds no seed."""

    link: Link
    source: str
    """For the user; it says so when the source is emulated or virtual."""
    sample_rate_hz: float | None = None
    """The rate of the blocks' samples."""
    first_symbol_at: int = 0
    """Symbol m peaks at stream index `first_symbol_at + m * link.oversampling`."""
    samples_per_symbol: float | None = None
    """Set, to its nominal value, when there is no symbol clock.

    Blocks then hold float32 readings in any unit instead of codes. Of `link` only the alphabet
    and the pulse hold; the detector estimates the rest.
    """
    carries_test_signal: bool = True
    """False when the symbols may be anything, so that not finding the pattern is no error."""
    finite: bool = False
    """Whether the stream ends by itself, as a file does."""
    notes: tuple[str, ...] = ()
    """Sentences for the user: what was assumed, and what to beware of."""

    def to_json(self) -> dict[str, Any]:
        """The description as plain values, for `from_json`."""
        return vars(self) | {"link": self.link.to_json(), "notes": list(self.notes)}

    @classmethod
    def from_json(cls, values: Mapping[str, Any]) -> "StreamInfo":
        """Rebuild a description that came from outside, checking each value."""
        rate, per_symbol = values.get("sample_rate_hz"), values.get("samples_per_symbol")
        notes = values.get("notes")
        return cls(
            link=Link.from_json(values.get("link", "missing")),
            source=str(values.get("source", "unknown")),
            sample_rate_hz=None if rate is None else real_number("sample_rate_hz", rate, 0, 1e12),
            first_symbol_at=whole_number(
                "first_symbol_at", values.get("first_symbol_at", 0), 0, 2**62
            ),
            samples_per_symbol=None
            if per_symbol is None
            else real_number("samples_per_symbol", per_symbol, 1, 1e6),
            carries_test_signal=bool(values.get("carries_test_signal", True)),
            finite=bool(values.get("finite", False)),
            notes=tuple(map(str, notes)) if isinstance(notes, list) else (),
        )


@dataclass(frozen=True, eq=False)
class Block:
    """Consecutive samples. An index beyond the last block's end means that samples were lost."""

    index: int
    """The stream index of the first sample."""
    samples: NDArray[Any]
    """Codes of `code_dtype`, or float32 readings, shaped (count, rails). It may be empty."""
    overflows: int = 0
    """Gaps of unknown length just before this block, as the device reported them.

    After one, `index` is an estimate: it keeps the symbol clock, but not the place in the pattern.
    """
    status: Status = field(default_factory=dict)

    @property
    def end(self) -> int:
        """The stream index after the last sample."""
        return self.index + len(self.samples)


class Backend(Protocol):
    """A source of folded samples. Its constructor only checks settings.

    A bad setting or file raises `InputError`, and a failed device `DeviceError`.
    """

    def open(self) -> StreamInfo:
        """Get ready, in bounded time, and describe the stream."""

    def read(self) -> Block | None:
        """The next block, or None at the end.

        With nothing to deliver it returns an empty block soon, so that its caller can stop. A
        live source that is read too slowly loses samples, and shows that in the next block.
        """

    def close(self) -> None:
        """Release everything. Safe at any time, and more than once."""
