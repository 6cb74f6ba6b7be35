"""What the front end needs of a source of radio I/Q."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Protocol

from rxapp.hw.backend import Backend


@dataclass(frozen=True)
class FrontEndSettings:
    """What a source of radio I/Q tells the front end. It holds the seed, so it goes no further."""

    seed: int
    adds_noise: bool
    lock_timeout_s: float = 0.0
    block_size: int | None = None
    radio_sigma: float | None = None
    """The radio link's own noise on a rail, in the output's units, if a trial has measured it."""
    signal_counts: float | None = None
    """With --modulation, the wanted signal's RMS at the ADC, if a trial has measured it."""


class RadioBackend(Backend, Protocol):
    """A source of `RADIO_IQ`, live or recorded."""

    front_end: FrontEndSettings

    def restart(self, measured: FrontEndSettings) -> Mapping[str, float]:
        """End a trial: the next read starts afresh. Return the radio's settings as they now are."""
