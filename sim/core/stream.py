"""What flows between stages, and the one protocol that they all follow."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Protocol, TypeVar

from numpy.typing import NDArray

from rxapp.sim.core.errors import InputError
from rxapp.sim.core.options import one_of, real_number, whole_number
from rxapp.sim.core.signal import Signal
from rxapp.sim.core.text import shortened
from rxapp.sim.link import Link

Input = TypeVar("Input", contravariant=True)
Output = TypeVar("Output", covariant=True)

MAX_BLOCK_SAMPLES = 2**20

CODES, READINGS = "codes", "readings"
"""What a converter gives: codes of `code_dtype`, or float32 values in any unit."""
UNFOLDED, RADIO_IQ = "unfolded", "radio_iq"
"""What never leaves acquisition: floats for the converter model, and I/Q for the front end."""

Status = Mapping[str, float | str]
"""Readings for the monitor and the summary. A key carries its unit, as in `carrier_offset_hz`.

`state` says why no samples flow, such as "no signal", and `warning` is a sentence for the user.
A reading stands until it is replaced; an empty string withdraws it.
"""


class Stage(Protocol[Input, Output]):
    """A step of a stream's processing. Its outputs, joined, do not depend on how it is cut."""

    def push(self, block: Input, /) -> Output:
        """Take the next block, and return what has become ready, which may be nothing."""

    def flush(self) -> Output:
        """The stream has ended or broken: return the rest. What follows is taken as after a gap."""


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

    Without `signal`, blocks then hold readings, and of `link` only the alphabet, the pulse and
    the rails hold.
    """
    carries_test_signal: bool = True
    """False when the symbols may be anything, so that not finding the pattern is no error."""
    finite: bool = False
    """Whether the stream ends by itself, as a file does."""
    notes: tuple[str, ...] = ()
    """Sentences for the user: what was assumed, and what to beware of."""
    kind: str = ""
    """What the blocks hold. The default is codes on a symbol clock, and else readings."""
    signal: Signal | None = None
    """Set for the adaptive receiver. `link` then describes only the converter and its rails."""
    noise_known: bool = True
    """False when the link's σ is only a default."""
    modelled: bool = False
    """Whether acquisition's converter model folds the samples, so that it has unfolded ones."""
    radio: Mapping[str, float] = field(default_factory=dict)
    """A radio's settings, such as `frequency_hz` and `rx_gain_db`, for a recording."""

    def __post_init__(self) -> None:
        if not self.kind:
            object.__setattr__(self, "kind", READINGS if self.samples_per_symbol else CODES)

    def to_json(self) -> dict[str, Any]:
        """The description as plain values, for `from_json`."""
        signal = self.signal and self.signal.to_json()
        return vars(self) | {"link": self.link.to_json(), "signal": signal, "notes": [*self.notes]}

    @classmethod
    def from_json(cls, values: Mapping[str, Any]) -> "StreamInfo":
        """Rebuild a description that came from outside, checking each value."""
        rate, per_symbol = values.get("sample_rate_hz"), values.get("samples_per_symbol")
        notes, signal, radio = values.get("notes"), values.get("signal"), values.get("radio")
        if signal is not None and per_symbol is None:
            raise InputError("A signal's description needs samples_per_symbol.")
        usual = CODES if per_symbol is None else READINGS
        kinds = (usual,) if signal is None else (CODES, READINGS)
        return cls(
            link=Link.from_json(values.get("link", "missing")),
            source=shortened(str(values.get("source", "unknown")), 300),
            sample_rate_hz=None if rate is None else real_number("sample_rate_hz", rate, 0, 1e12),
            first_symbol_at=whole_number(
                "first_symbol_at", values.get("first_symbol_at", 0), 0, 2**62
            ),
            samples_per_symbol=None
            if per_symbol is None
            else real_number("samples_per_symbol", per_symbol, 1, 1e6),
            carries_test_signal=bool(values.get("carries_test_signal", True)),
            finite=bool(values.get("finite", False)),
            notes=tuple(shortened(str(n), 1000) for n in notes) if isinstance(notes, list) else (),
            kind=one_of("kind", values.get("kind", usual), kinds),
            signal=None if signal is None else Signal.from_json(signal),
            noise_known=bool(values.get("noise_known", per_symbol is None)),
            modelled=bool(values.get("modelled", False)),
            radio={key: real_number(key, value, -1e15, 1e15) for key, value in radio.items()}
            if isinstance(radio, dict)
            else {},
        )


@dataclass(frozen=True, eq=False)
class Block:
    """Consecutive samples. An index beyond the last block's end means that samples were lost."""

    index: int
    """The stream index of the first sample."""
    samples: NDArray[Any]
    """Of the stream's `kind`, shaped (count, rails). It may be empty."""
    overflows: int = 0
    """Gaps of unknown length just before this block, as the device reported them.

    After one, `index` is an estimate: it keeps the symbol clock, but not the place in the pattern.
    """
    status: Status = field(default_factory=dict)

    @property
    def end(self) -> int:
        """The stream index after the last sample."""
        return self.index + len(self.samples)
