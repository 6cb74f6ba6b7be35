"""One point of a sweep: everything that its result depends on."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from rxapp.detectors.settings import BASELINES, DetectorSettings
from rxapp.sim.channel_settings import Channel
from rxapp.sim.link import Link
from rxapp.sim.theory import awgn_ser, ideal_ser
from rxapp.study.sweep.own import OwnFunction, OwnWaveform
from rxapp.study.sweep.settings import Framing, Sampling


@dataclass(frozen=True)
class Modulated:
    """A signal for the adaptive receiver, and its channel."""

    modulation: str | tuple[complex, ...]
    pulse: str | tuple[float, ...]
    channel: Channel


@dataclass(frozen=True)
class Point:
    """With a `signal`, the link describes only the converter, and a waveform's noise."""

    link: Link
    detector: str
    options: DetectorSettings
    """All but its method, which `detector` replaces."""
    framing: Framing
    sampling: Sampling
    samples_per_symbol: float
    fold_threshold: float | None
    """None if λ is to be chosen for the signal."""
    signal: Modulated | OwnWaveform | None
    own: OwnFunction | None
    """The user's function, if `detector` names one."""
    given: Mapping[str, Any] = field(compare=False)
    """The values of the axes that were given, as numbers or text."""

    @property
    def favours_shift(self) -> bool:
        """Whether the scoring gives the detector the shift by 2λ with the fewest errors."""
        return self.unfolds and self.framing.burst > 0 and not self.sampling.own_shift

    @property
    def unfolds(self) -> bool:
        """Whether the detector is an unfolder, which a plain receiver follows."""
        return self.own.unfolds if self.own else self.detector in (*BASELINES, "unfold")

    @property
    def ser_bound(self) -> float:
        """The ideal receiver's SER on a stream, in closed form; 0 where there are no symbols."""
        if isinstance(self.signal, Modulated):
            return awgn_ser(self.signal.modulation, self.signal.channel.esn0_db)
        return 0.0 if self.signal else ideal_ser(self.link)
