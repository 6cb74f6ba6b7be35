"""One unbroken stretch of the signal, from its acquisition until it is lost."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rxapp.hw.pluto.air import AirFormat
from rxapp.hw.pluto.frontend.equaliser import Equaliser
from rxapp.hw.pluto.frontend.matched_filter import DELAY_SYMBOLS, MAX_FRAMES, MatchedFilter
from rxapp.hw.pluto.frontend.search import find_preamble
from rxapp.hw.pluto.frontend.tracker import LockLostError, PilotTracker
from rxapp.sim.frame import FRAME_SYMBOLS, PREAMBLE_SYMBOLS

_EAGER_PIECES = 8
_PIECES_PER_LESSON = 16
_NOISE_MEMORY_FRAMES = 256
_MOST_ERROR_OVER_POWER = 0.5
_OUTLIER_OVER_POWER = 0.25
_OUTLIER_OVER_NOISE = 4


class Frames(NamedTuple):
    """Whole frames at OF, and the positions of the received samples that they span."""

    samples: NDArray[np.float32]
    start: int
    end: int


class Lock:
    """Turns received samples into frames. Any step may raise `LockLostError`."""

    def __init__(self, air: AirFormat, pilot_frequencies: NDArray[np.float64]) -> None:
        self._air = air
        self._preamble = air.preamble
        self._power = float(np.var(self._preamble))
        self._delay = DELAY_SYMBOLS * air.samples_per_symbol
        self._filter = MatchedFilter(air)
        self._equaliser = Equaliser(air)
        self.tracker = PilotTracker(air, pilot_frequencies)
        self._pieces = 0
        self._frames_measured = 0
        self._error_power = 0.0

    @property
    def noise_variance(self) -> float:
        """Noise and distortion at the output, on one rail, in the alphabet's units."""
        return self._error_power / 2

    def extend(self, samples: NDArray[np.complex64]) -> Iterator[Frames]:
        """The frames that these samples complete. The first call needs 20 frames' worth or more."""
        self.tracker.extend(samples)
        if not self._pieces:
            # Pieces start mid-frame. Preambles then lie clear of their edges, and the filter's
            # delay makes the output start with a frame.
            preamble = find_preamble(self.tracker.aligned(self.tracker.frames), self._air)
            self.tracker.advance((preamble + self._delay) % self._air.frame_samples)
        while frames := min(self.tracker.frames, MAX_FRAMES):
            yield self._next_piece(frames)

    def _next_piece(self, frames: int) -> Frames:
        link = self._air.link
        band = self._filter.band(self.tracker.aligned(frames))
        if not self._pieces:
            self._train(band, frames)
        output = self._filter.output(band, frames).reshape(frames + 1, -1)
        self._measure(output[1:, :: link.oversampling][:, :PREAMBLE_SYMBOLS])
        # Trained last, so that the error is measured on preambles new to the taps, as payload is.
        if self._pieces and (self._pieces < _EAGER_PIECES or not self._pieces % _PIECES_PER_LESSON):
            self._train(band, frames)

        run_in = 0 if self._pieces else 1
        self._pieces += 1
        start = self.tracker.position - self._delay + run_in * self._air.frame_samples
        self.tracker.advance(frames * self._air.frame_samples)
        samples = output[run_in:-1].view(np.float32).reshape(-1, 2)[:, : link.rails]
        return Frames(samples, start, self.tracker.position - self._delay)

    def _train(self, band: NDArray[np.complex64], frames: int) -> None:
        preambles = 2 * FRAME_SYMBOLS * np.arange(1, frames + 1)
        self._filter.set_taps(self._equaliser.train(self._filter.waveform(band, 2), preambles))

    def _measure(self, preambles: NDArray[np.complex64]) -> None:
        """Update the noise from the preambles that follow each frame, or find that one is amiss."""
        errors = np.mean(np.abs(preambles - self._preamble) ** 2, axis=1)
        usual = self._error_power or float(np.median(errors))
        outlier = max(_OUTLIER_OVER_POWER * self._power, _OUTLIER_OVER_NOISE * usual)
        self._frames_measured = min(self._frames_measured + len(errors), _NOISE_MEMORY_FRAMES)
        self._error_power += float(np.sum(errors - self._error_power)) / self._frames_measured
        is_usable = self._error_power <= _MOST_ERROR_OVER_POWER * self._power
        if not (is_usable and errors.max() <= outlier):
            raise LockLostError
