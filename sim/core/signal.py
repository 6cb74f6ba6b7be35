"""What the adaptive receiver is told of a signal."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from rxapp.sim.constellation import constellation
from rxapp.sim.core.errors import InputError
from rxapp.sim.core.options import real_number, whole_number
from rxapp.sim.pulse import make_pulse

DEFAULT_PULSE = "rrc:0.35"
DEFAULT_SAMPLES_PER_SYMBOL = 8


@dataclass(frozen=True)
class Signal:
    """A modulation and its nominal parameters, as --modulation and its flags state them."""

    modulation: str
    pulse: str = DEFAULT_PULSE
    """The transmitter's."""
    carrier: float = 0.0
    """In cycles a sample."""
    fold_threshold: float | None = None
    """λ: None if it is to be found, and infinite if the samples are never folded."""
    esn0_db: float | None = None
    """Where it is known. It is for the monitor's bound; the receiver is not told."""
    latency_symbols: int | None = None
    """The most that a slow live stream has decided at once. A replay must do the same."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "modulation", constellation(str(self.modulation)).name)
        make_pulse(str(self.pulse), 1)
        real_number("The carrier, in cycles a sample,", self.carrier, -0.5, 0.5)
        if self.fold_threshold not in (None, math.inf):
            real_number("fold_threshold (--lambda)", self.fold_threshold, 1e-9, 1e9)
        if self.esn0_db is not None:
            real_number("esn0_db (--esn0-db)", self.esn0_db, -100, 300)
        if self.latency_symbols is not None:
            whole_number("latency_symbols", self.latency_symbols, 1, 2**20)

    def to_json(self) -> dict[str, Any]:
        """The signal as plain values, for `from_json`. JSON has no infinity, so that is text."""
        return vars(self) | ({"fold_threshold": "inf"} if self.fold_threshold == math.inf else {})

    @classmethod
    def from_json(cls, values: object) -> "Signal":
        """Rebuild a description that came from outside, checking each value."""
        if not isinstance(values, Mapping) or "modulation" not in values:
            raise InputError("The signal's description names no modulation.")
        known = {name: values[name] for name in cls.__annotations__ if name in values}
        if known.get("fold_threshold") == "inf":
            known["fold_threshold"] = math.inf
        return cls(**known)
