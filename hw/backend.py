"""What every source of samples provides."""

from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

from rxapp.sim.core.errors import InputError
from rxapp.sim.core.options import option, real_number, whole_number
from rxapp.sim.core.stream import MAX_BLOCK_SAMPLES, Block, StreamInfo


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
