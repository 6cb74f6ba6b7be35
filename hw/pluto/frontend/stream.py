"""The front end as a whole: it searches, locks, loses lock, and accounts for every sample."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rxapp.hw.pluto import resample
from rxapp.hw.pluto.air import CENTRE_CYCLES_PER_SAMPLE, AirFormat
from rxapp.hw.pluto.frontend.lock import Lock
from rxapp.hw.pluto.frontend.matched_filter import MAX_FRAMES
from rxapp.hw.pluto.frontend.search import find_pilots, holds_signal, power_spectrum
from rxapp.hw.pluto.frontend.tracker import LockLostError
from rxapp.sim.link import Link

SEARCHING = "searching"
NO_SIGNAL = "no signal"
NO_LOCK = "signal but no lock"
LOCKED = ""

_SEARCH_STEPS = 2
_DC_MEMORY_STEPS = 64


@dataclass(frozen=True, eq=False)
class Baseband:
    """The signal as a converter would see it, and what was measured on the way."""

    index: int
    """On the stream at OF, where every OF-th sample is a symbol's peak."""
    samples: NDArray[np.float32]
    noise_variance: float
    carrier_offset: float
    """In cycles a radio sample."""
    clock_error: float


class FrontEnd:
    """Works in steps of a fixed size, so its output does not depend on how its input is cut.

    The stream starts at the first lock. What is not delivered after that moves `index` on.
    """

    def __init__(self, link: Link) -> None:
        resample.prepare()
        self._air = AirFormat(link)
        self._step = MAX_FRAMES * self._air.frame_samples
        self._held = np.empty(0, np.complex64)
        self._held_at = 0
        self._dc = 0j
        self._dc_steps = 0
        self._lock: Lock | None = None
        self._locked_at = 0
        self._delivered: tuple[int, int] | None = None
        """Where the last delivery ended: among the radio's samples, and on the stream."""
        self.state = SEARCHING

    @property
    def index(self) -> int:
        """The stream index up to which everything has been delivered or lost."""
        return self._index_at(self._locked_at if self._lock else self._held_at)

    def push(self, iq: NDArray[np.int16]) -> Iterator[Baseband | None]:
        """Take samples shaped (count, 2) that follow on from the last. None marks a lost lock."""
        self._held = np.concatenate([self._held, iq.astype(np.float32).view(np.complex64)[:, 0]])
        while len(self._held) >= (size := self._step * (1 if self._lock else _SEARCH_STEPS)):
            samples = self._without_dc(self._held[:size])
            if self._lock is None:
                self._search(samples)
            if self._lock is not None:
                yield from self._follow(self._lock, samples)
            # Searches overlap, so that the start of a signal is not missed.
            self._drop(size if self._lock else self._step)

    def skip(self, lost: int) -> None:
        """Note a gap of about this many radio samples."""
        self._drop(len(self._held))
        self._held_at += lost
        self._lock = None
        self.state = SEARCHING

    def _without_dc(self, samples: NDArray[np.complex64]) -> NDArray[np.complex64]:
        self._dc_steps = min(self._dc_steps + 1, _DC_MEMORY_STEPS) if self._lock else 1
        self._dc += (complex(samples.mean()) - self._dc) / self._dc_steps
        return samples - np.complex64(self._dc)

    def _search(self, samples: NDArray[np.complex64]) -> None:
        power = power_spectrum(samples)
        pilots = find_pilots(power, self._air)
        self.state = NO_LOCK if pilots is not None or holds_signal(power) else NO_SIGNAL
        if pilots is not None:
            self._lock = Lock(self._air, pilots)
            self._locked_at = self._held_at

    def _follow(self, lock: Lock, samples: NDArray[np.complex64]) -> Iterator[Baseband | None]:
        try:
            for frames in lock.extend(samples):
                index = self._index_at(self._locked_at + frames.start)
                self._delivered = self._locked_at + frames.end, index + len(frames.samples)
                self.state = LOCKED
                clock_error = lock.tracker.clock_error
                centre = CENTRE_CYCLES_PER_SAMPLE * (1 + clock_error)
                offset = lock.tracker.centre_frequency - centre
                yield Baseband(index, frames.samples, lock.noise_variance, offset, clock_error)
        except LockLostError:
            self._lock = None
            if self.state == LOCKED:
                self.state = SEARCHING
                yield None

    def _drop(self, count: int) -> None:
        self._held = self._held[count:]
        self._held_at += count

    def _index_at(self, position: int) -> int:
        if self._delivered is None:
            return 0
        end, index = self._delivered
        symbols = max(position - end, 0) // self._air.samples_per_symbol
        return index + symbols * self._air.link.oversampling
