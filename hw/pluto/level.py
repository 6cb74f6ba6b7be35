"""How well the 12-bit ADC is used, and the gain that would use it better."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rxapp.hw.pluto.air import FULL_SCALE
from rxapp.sim.core.stream import Block, Status

CLIPS = "The radio's ADC clips: lower --rx-gain or --tx-gain, or add attenuation."

_CLIP_WARNING_SECONDS = 1.0
_TARGET_DBFS = -13.0
_LOWEST_DBFS, _HIGHEST_DBFS = -20.0, -10.0
_MOST_CLIPPED_SHARE = 1e-4
_CLIPPED_STEP_DB = -6.0
_METERED_SAMPLES = 4096
_LOUDEST_ADC_NOISE_DBFS = -40.0
_LOUDEST_INPUT_NOISE_DBFS = -60.0  # at a gain of 0 dB


class AdcLevel(NamedTuple):
    """A buffer's power without DC, over that of a full-scale tone, and its share at the rails."""

    dbfs: float
    clipped_share: float

    @classmethod
    def of(cls, iq: NDArray[np.int16]) -> "AdcLevel":
        """The level of samples shaped (count, 2)."""
        power = float(iq[:_METERED_SAMPLES].astype(np.float32).view(np.complex64).var())
        dbfs = 10 * math.log10(max(power, 1e-2) / FULL_SCALE**2)
        if iq.min() > -FULL_SCALE and iq.max() < FULL_SCALE - 1:
            return cls(dbfs, 0.0)
        return cls(dbfs, float(np.mean((iq <= -FULL_SCALE) | (iq >= FULL_SCALE - 1))))

    @property
    def clips(self) -> bool:
        """Whether enough samples are clipped to matter."""
        return self.clipped_share > _MOST_CLIPPED_SHARE

    def exceeds_own_noise(self, gain_db: float) -> bool:
        """Whether this is far more than a receiver makes by itself at that gain."""
        return self.dbfs > max(_LOUDEST_ADC_NOISE_DBFS, _LOUDEST_INPUT_NOISE_DBFS + gain_db)

    @property
    def gain_change_db(self) -> float:
        """What would bring the level to the target; 0 while it is near enough.

        >>> AdcLevel(-40.0, 0.0).gain_change_db, AdcLevel(-18.0, 0.0).gain_change_db
        (27.0, 0.0)
        """
        if self.clips:
            return min(_TARGET_DBFS - self.dbfs, _CLIPPED_STEP_DB)
        return 0.0 if _LOWEST_DBFS <= self.dbfs <= _HIGHEST_DBFS else _TARGET_DBFS - self.dbfs


class LevelMeter:
    """Follows the level of a radio's blocks."""

    def __init__(self, sample_rate_hz: float) -> None:
        self._memory = _CLIP_WARNING_SECONDS * sample_rate_hz
        self._clipped_at = -math.inf
        self.clips = self.is_loud = False

    def readings(self, block: Block) -> Status:
        """The block's own readings, and its level."""
        if not len(block.samples):
            return block.status
        level = AdcLevel.of(block.samples)
        self._clipped_at = block.end if level.clips else self._clipped_at
        self.clips = block.end - self._clipped_at < self._memory
        self.is_loud = level.exceeds_own_noise(float(block.status.get("rx_gain_db", math.inf)))
        return {**block.status, "level_dbfs": round(level.dbfs, 1)}
