"""What every source of samples provides."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Protocol

from rxapp.sim.constellation import constellation
from rxapp.sim.core.errors import InputError
from rxapp.sim.core.options import option, real_number, whole_number
from rxapp.sim.core.signal import DEFAULT_PULSE, Signal
from rxapp.sim.core.stream import MAX_BLOCK_SAMPLES, Block, StreamInfo
from rxapp.sim.link import MAX_OVERSAMPLING
from rxapp.sim.link_options import LinkOptions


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
        "Symbols a second, roughly, for samples with no symbol clock.",
        flag="--symbol-rate",
    )
    block_size: int | None = option(None, "Samples a block. The result does not depend on it.")
    modulation: str | None = option(
        None,
        "Use the adaptive receiver, for bpsk, qpsk, psk8, qam16, qam64, qam256 or pam2 to pam16.",
    )
    carrier_hz: float | None = option(
        None,
        "With --modulation, where the signal lies, roughly: an IF, or an offset in I/Q.",
        flag="--carrier",
    )
    fold: bool = option(
        False, "The input was never folded: put it through the model, at --lambda and --bits."
    )

    def __post_init__(self) -> None:
        if self.seed is not None:
            whole_number("--seed", self.seed, 0, 2**63 - 1)
        if self.sample_rate_hz is not None:
            real_number("--sample-rate", self.sample_rate_hz, 1, 1e12)
        if self.symbol_rate_hz is not None:
            real_number("--symbol-rate", self.symbol_rate_hz, 1e-3, 1e12)
        if self.block_size is not None:
            whole_number("--block-size", self.block_size, 1, MAX_BLOCK_SAMPLES)
        if self.modulation is not None:
            constellation(self.modulation)
        if self.carrier_hz is not None:
            real_number("--carrier", self.carrier_hz, -1e12, 1e12)

    def refuse_carrier(self) -> None:
        """Raise if --carrier was given; for a run that has turned out to have no modulation."""
        if self.carrier_hz is not None:
            raise InputError("--carrier is for the adaptive receiver; give --modulation too.")

    @property
    def needs_iq(self) -> bool:
        """Whether the signal cannot be real: its symbols are complex, and it has no carrier."""
        if self.modulation is None or self.carrier_hz:
            return False
        return not constellation(self.modulation).is_real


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
    """A source of samples, which it only delivers. Its constructor only checks settings.

    A bad setting or file raises `InputError`, and a failed device `DeviceError`. It may also have
    `rewind()`: stop, and let the next read start afresh.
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


def describe_signal(
    name: str,
    rate_hz: float | None,
    link: LinkOptions,
    source: SourceSettings,
    rails: int,
    kind: str,
    default_samples_per_symbol: float | None = None,
) -> StreamInfo:
    """A stream for the adaptive receiver, as --modulation and its flags describe it."""
    per_symbol = stated_samples_per_symbol(rate_hz, link, source) or default_samples_per_symbol
    if per_symbol is None:
        raise InputError("--modulation needs --symbol-rate, or --oversampling samples a symbol.")
    if rails == 1 and source.needs_iq:
        raise InputError(
            f"The samples are real, so {source.modulation} needs its --carrier. "
            "If they are I/Q, name both columns with --channel, or the type with --format."
        )
    signal = Signal(
        str(source.modulation),
        link.pulse or DEFAULT_PULSE,
        carrier_of(rate_hz, source),
        link.fold_threshold,
    )
    oversampling = max(min(round(per_symbol), MAX_OVERSAMPLING), 1)
    return StreamInfo(
        replace(link.converter(rails == 2), oversampling=oversampling),
        name,
        rate_hz,
        samples_per_symbol=float(per_symbol),
        carries_test_signal=False,
        kind=kind,
        signal=signal,
        noise_known=False,
    )


def overruled(
    signal: Signal, link: LinkOptions, source: SourceSettings, rate_hz: float | None
) -> Signal:
    """A recorded signal, with what the flags say in its place."""
    given = {
        "modulation": source.modulation,
        "pulse": link.pulse,
        "carrier": None if source.carrier_hz is None else carrier_of(rate_hz, source),
        "fold_threshold": link.fold_threshold,
    }
    known: dict[str, Any] = {key: value for key, value in given.items() if value is not None}
    return replace(signal, **known)


def stated_samples_per_symbol(
    rate_hz: float | None, link: LinkOptions, source: SourceSettings
) -> float | None:
    """For the adaptive receiver: what --symbol-rate or --oversampling gives, or None."""
    if link.oversampling is None:
        return samples_per_symbol(rate_hz, source)
    if source.symbol_rate_hz:
        raise InputError("--symbol-rate and --oversampling both set the symbols' rate; give one.")
    return real_number("--oversampling", link.oversampling, 1, 1e6)


def samples_per_symbol(rate_hz: float | None, source: SourceSettings) -> float | None:
    """The nominal value that --symbol-rate gives, or None without that flag."""
    if source.symbol_rate_hz is None:
        return None
    ratio = _known(rate_hz) / source.symbol_rate_hz
    if not 1 <= ratio <= 1e6:
        raise InputError(
            f"--symbol-rate {source.symbol_rate_hz:g} at {rate_hz:g} S/s makes {ratio:.3g} samples "
            "a symbol, not 1 to a million; check it and --sample-rate."
        )
    return ratio


def carrier_of(rate_hz: float | None, source: SourceSettings) -> float:
    """--carrier in cycles a sample."""
    carrier = source.carrier_hz / _known(rate_hz) if source.carrier_hz else 0.0
    if abs(carrier) > 0.5:
        raise InputError(
            f"--carrier {source.carrier_hz:g} lies beyond half the sample rate, {rate_hz:g} S/s. "
            "Give the signal's frequency within the samples, not on the air."
        )
    return carrier


def _known(rate_hz: float | None) -> float:
    if rate_hz is None:
        raise InputError("The input does not state its sample rate; give --sample-rate as well.")
    return rate_hz
