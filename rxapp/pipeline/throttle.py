"""Keeps no more samples in flight than the detector clears in a moment."""

import time
from collections import deque

_MIN_WINDOW = 2**10
_MAX_WINDOW = 2**19
_SEGMENTS_A_WINDOW = 4
_SLOW_SECONDS = 0.25


class Throttle:
    """A window that grows with each quick acknowledgement and halves with each slow one.

    Detectors differ in speed by five orders of magnitude. A fixed window would starve a fast one,
    or leave a slow one minutes of work after Ctrl-C.
    """

    def __init__(self) -> None:
        self._window = _MIN_WINDOW
        self._in_flight: deque[tuple[int, float]] = deque()
        self._samples = 0
        self._acknowledged = 0

    @property
    def segment_samples(self) -> int:
        """The most samples that the next message should hold."""
        return self._window // _SEGMENTS_A_WINDOW

    @property
    def is_open(self) -> bool:
        """Whether another message may go."""
        return self._samples < self._window

    def sent(self, samples: int) -> None:
        """Note a message that has gone."""
        self._in_flight.append((samples, time.monotonic()))
        self._samples += samples

    def acknowledged(self, messages: int) -> None:
        """Note how many messages the detector has dealt with in all."""
        while self._acknowledged < messages:
            samples, sent_at = self._in_flight.popleft()
            self._acknowledged += 1
            self._samples -= samples
            slow = time.monotonic() - sent_at > _SLOW_SECONDS
            window = self._window // 2 if slow else self._window + samples
            self._window = min(max(window, _MIN_WINDOW), _MAX_WINDOW)
