"""A run's statistics at one moment: all that any view of it shows. This module is light."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

from rxapp.sim.core.signal import Signal
from rxapp.sim.link import Link


@dataclass(frozen=True)
class History:
    """The counts of each batch of the run."""

    errors: list[int] = field(default_factory=list)
    symbols: list[int] = field(default_factory=list)

    def parts(self, most: int) -> list[tuple[int, int, int]]:
        """The run in nearly equal parts: the symbols before each, its errors and its symbols.

        >>> History([1, 0, 2, 5], [10, 10, 10, 10]).parts(2)
        [(0, 1, 20), (20, 7, 20)]
        """
        errors, symbols = self.errors, self.symbols
        edges = sorted({len(symbols) * part // most for part in range(most + 1)})
        return [
            (sum(symbols[:start]), sum(errors[start:stop]), sum(symbols[start:stop]))
            for start, stop in pairwise(edges)
            if any(symbols[start:stop])
        ]


@dataclass(frozen=True)
class Statistics:
    """But for `history`, each field is a key of the JSON summary; docs/running.md defines them."""

    symbols: int = 0
    errors: int = 0
    ser: float | None = None
    ser_low: float | None = None
    ser_high: float | None = None
    ser_bound: float | None = None
    ser_from_mer: float | None = None
    ser_with_outages: float | None = None
    availability: float | None = None
    bits: int = 0
    bit_errors: int = 0
    ber: float | None = None
    ser_conventional: float | None = None
    conventional_symbols: int = 0
    conventional_mer_db: float | None = None
    conventional_bits: int | None = None
    recent_symbols: int = 0
    recent_errors: int = 0
    recent_ser_low: float | None = None
    recent_ser_high: float | None = None
    lock: str = "searching"
    orientation: str | None = None
    failure: str | None = None
    erased_symbols: int = 0
    sync_losses: int = 0
    decided_symbols: int = 0
    unplaced_symbols: int = 0
    unlocked_symbols: int = 0
    mer_db: float | None = None
    evm_percent: float | None = None
    samples: int = 0
    dropped_samples: int = 0
    overflows: int = 0
    refused_messages: int = 0
    samples_per_second: float = 0.0
    elapsed_s: float = 0.0
    latency_p50_ms: float | None = None
    latency_p99_ms: float | None = None
    source: str = ""
    detector: str = ""
    link: Link | None = None
    signal: Signal | None = None
    kind: str = ""
    sample_rate_hz: float | None = None
    has_symbol_clock: bool = True
    has_reference: bool = True
    is_file: bool = False
    is_observer: bool = False
    readings: Mapping[str, float | str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    history: History = field(default_factory=History)

    def summary(self) -> dict[str, Any]:
        """What --json prints."""
        values = vars(self) | {"link": self.link and self.link.to_json()}
        values["signal"] = self.signal and self.signal.to_json()
        del values["history"]
        return values

    def to_json(self) -> dict[str, Any]:
        """Everything as plain values, for `from_json`."""
        return self.summary() | {"history": vars(self.history)}

    @classmethod
    def from_json(cls, values: Mapping[str, Any]) -> "Statistics":
        """Rebuild the statistics that our own monitor process reported."""
        link = values["link"] and Link.from_json(values["link"])
        signal = values["signal"] and Signal.from_json(values["signal"])
        history = History(**values["history"])
        return cls(**{**values, "link": link, "signal": signal, "history": history})


def warning_key(warning: str) -> str:
    """What two warnings share when they differ only in their numbers.

    >>> warning_key("1.5 % of samples clip.") == warning_key("12 % of samples clip.")
    True
    """
    return re.sub(r"[-+]?\d[\d.,]*", "#", warning)
