"""When to try a cold start again. One that fails costs as much as a million samples unfolded."""

import math

import numpy as np

from rxapp.receiver.unfold.cold_start import SAMPLES
from rxapp.receiver.unfold.spectrum import Signal

_MAX_WAIT = 16  # windows
_THOROUGH_EVERY = 8
_CHANGED = 0.15  # in the log of the readings' roughness


class Retries:
    """Waits ever longer after each failure, unless the readings change."""

    def __init__(self) -> None:
        self._failures = self._due = self._failed_at = 0
        self._roughness = 0.0

    @property
    def is_thorough(self) -> bool:
        """Whether the next attempt should try everything."""
        return self._failures < 2 or self._failures % _THOROUGH_EVERY == 0

    def is_due(self, window: int, readings: Signal) -> bool:
        """Whether to try on these readings of this window."""
        if window >= self._due:
            return True
        return (
            window > self._failed_at
            and abs(_roughness(readings[-SAMPLES:]) - self._roughness) > _CHANGED
        )

    def part_of(self, readings: Signal) -> Signal:
        """One of the loudest, since silence says nothing of a signal; another at each attempt."""
        last = max(len(readings) - SAMPLES, 0)
        parts = [readings[at : at + SAMPLES] for at in (last, *range(0, last, SAMPLES))]
        levels = [round(_roughness(part)) for part in parts]
        loudest = [part for part, level in zip(parts, levels, strict=True) if level == max(levels)]
        return loudest[len(loudest) // 2 if self._failures == 1 else 0]

    def failed(self, window: int, readings: Signal, was_near: bool) -> None:
        """Count a failure. A first near miss is worth another attempt at once."""
        is_urgent = was_near and not self._failures and len(readings) > 2 * SAMPLES
        self._due = window + (0 if is_urgent else min(2 ** min(self._failures, 8), _MAX_WAIT))
        self._failures, self._failed_at = self._failures + 1, window
        self._roughness = _roughness(readings[-SAMPLES:])

    def hurry(self) -> None:
        """Allow an attempt at once."""
        self._due = 0

    def relax(self) -> None:
        """A window has unfolded whole."""
        self._failures //= 2


def _roughness(readings: Signal) -> float:
    """The log of the variance of their differences."""
    return math.log(float(np.var(np.diff(readings))) + 1e-300)
