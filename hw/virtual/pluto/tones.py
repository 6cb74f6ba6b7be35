"""The transmit core's tone generators, which are heard while it has no buffer."""

import functools

import numpy as np

from rxapp.hw.pluto.air import FULL_SCALE
from rxapp.hw.virtual.iiod.model import Attribute, IioChannel
from rxapp.hw.virtual.pluto.channel import Waveform
from rxapp.hw.virtual.pluto.transceiver import number, within

_NAMES = ("I_F1", "I_F2", "Q_F1", "Q_F2")
_PERIOD = 2**16  # of the phase accumulator
_MILLIDEGREES = 360_000


class ToneGenerators:
    """Two tones on I and two on Q for each transmitter. Only the first transmitter is heard."""

    def __init__(self, transmitters: int) -> None:
        self._names = [f"TX{n + 1}_{name}" for n in range(transmitters) for name in _NAMES]
        self._tones = [
            {
                "raw": Attribute("1", within(0, 1)),
                "scale": Attribute("0.000000", within(-1, 1, float)),
                "frequency": Attribute("9279985", within(0, 30_720_000)),
                "phase": Attribute("90000" if "_I_" in name else "0", within(0, _MILLIDEGREES)),
            }
            for name in self._names
        ]

    @property
    def are_silent(self) -> bool:
        """Whether every scale is zero."""
        return not any(number(tone["scale"]) for tone in self._tones)

    def channels(self) -> list[IioChannel]:
        """The generators as IIO channels."""
        return [
            IioChannel(f"altvoltage{n}", dict(self._tones[n]), output=True, name=name)
            for n, name in enumerate(self._names)
        ]

    def waveform(self, rate_hz: float) -> Waveform:
        """One period of their sum."""
        return _sum_of_tones(
            *(
                (
                    number(tone["raw"]) * number(tone["scale"]) * (1j if "_Q_" in name else 1),
                    round(number(tone["frequency"]) / rate_hz * _PERIOD),
                    number(tone["phase"]) / _MILLIDEGREES,
                )
                for name, tone in zip(self._names[:4], self._tones[:4], strict=True)
            )
        )


@functools.lru_cache(maxsize=1)
def _sum_of_tones(*tones: tuple[complex, int, float]) -> Waveform:
    total = np.zeros(_PERIOD, np.complex64)
    for scale, cycles, turns in tones:
        if scale:
            angle = 2 * np.pi * (cycles * np.arange(_PERIOD) / _PERIOD + turns)
            total += (FULL_SCALE - 1) * scale * np.sin(angle)
    return Waveform(total)
