"""One unbroken stretch of the test signal, through the receiver's stages.

The pilots and the preamble steer those, so no decision is made, and the lock holds at any SER.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rxapp.frontend.pilots import LockLostError, PilotTracker
from rxapp.hw.pluto.air import AirFormat
from rxapp.receiver.equaliser import REACH, Equaliser, rows
from rxapp.receiver.framing import preamble_gains
from rxapp.receiver.history import SampleHistory
from rxapp.receiver.slicer import Symbols, power
from rxapp.receiver.timing import TAPS, SymbolClock, half_symbols
from rxapp.receiver.tuner import Tuner
from rxapp.sim.frame import FRAME_SYMBOLS, PREAMBLE_SYMBOLS
from rxapp.sim.signals import polar

SEGMENT_FRAMES = 15
ACQUISITION_FRAMES = 24

_HALF_FRAME = FRAME_SYMBOLS // 2
_LOOK_AHEAD_FRAMES = 3  # for the pilots to vouch for a segment's end
_EQUALISER_REACH = 4  # a longer one would learn the preamble's 32 symbols by heart
_EAGER_SEGMENTS, _SEGMENTS_PER_FIT = 8, 16
_RETUNE = 0.001  # symbol rates
_NOISE_MEMORY_FRAMES = 256
_LEAST_NOISE = 1e-9
_MOST_ERROR_OVER_POWER = 0.5
_OUTLIER_OVER_POWER, _OUTLIER_OVER_NOISE = 0.25, 4


class Frames(NamedTuple):
    """Whole frames of equalised symbols, with half a frame more at each end."""

    symbols: Symbols
    start: float
    end: float
    """The positions of the whole frames among the received samples."""


class PilotLock:
    """Needs `ACQUISITION_FRAMES` of samples from `start`. Any step may raise `LockLostError`."""

    def __init__(
        self,
        air: AirFormat,
        tuner: Tuner,
        history: SampleHistory,
        start: int,
        pilot_frequencies: NDArray[np.float64],
    ) -> None:
        self._air, self._tuner, self._history = air, tuner, history
        self._scale = math.sqrt(power(air.preamble).mean())
        self._preamble = (air.preamble / self._scale).astype(np.complex64)
        self._variance = float(np.var(self._preamble))
        self.pilots = PilotTracker(air, start, pilot_frequencies)
        self.pilots.measure(history, start + ACQUISITION_FRAMES * air.frame_samples)
        self._dc = history.mean(start, start + ACQUISITION_FRAMES * air.frame_samples)
        self._tune()
        self._clock: SymbolClock
        self._equaliser = Equaliser(np.ones(1, np.complex64))
        self._tail = np.empty(0, np.complex64)
        self._segments = self._frames_measured = 0
        self._error_powers = np.zeros(2)  # on I and on Q
        self._time, self._gain = self.pilots.times[0] + REACH, 1 + 0j
        self._fit_clock()
        self._find_preamble()

    @property
    def noise_variance(self) -> float:
        """Noise and distortion on a rail that carries symbols, in the alphabet's units."""
        return float(self._error_powers[: self._air.link.rails].mean()) * self._scale**2

    def next_frames(self) -> Frames | None:
        """The next frames, once their samples have come."""
        history, frame = self._history, self._air.frame_samples
        position, frames = math.ceil(self._clock.at(0)), SEGMENT_FRAMES + (not self._segments)
        if history.closed:
            frames = min(frames, (history.end - position) // frame - _LOOK_AHEAD_FRAMES)
        stop = position + (frames + _LOOK_AHEAD_FRAMES) * frame
        if frames < 1 or not history.has(stop):
            return None
        self.pilots.measure(history, stop)
        self._fit_clock()
        symbols = np.concatenate([self._tail, self._equalised(frames)])
        self._tail = symbols[-FRAME_SYMBOLS:]
        self._segments += 1
        self._time += frames * FRAME_SYMBOLS
        self._clock = clock = replace(self._clock, symbol=-frames * FRAME_SYMBOLS)
        self.pilots.forget(clock.at(0))
        start, end = clock.at(_HALF_FRAME - len(symbols)), clock.at(-_HALF_FRAME)
        return Frames(symbols * np.float32(self._scale), start, end)

    def _find_preamble(self) -> None:
        """To the nearest half symbol. The equaliser takes out the rest."""
        halves = self._halves(SEGMENT_FRAMES * FRAME_SYMBOLS)[:, REACH:-REACH]
        gains = np.array([preamble_gains(row, self._preamble, FRAME_SYMBOLS) for row in halves])
        half, offset = np.unravel_index(np.abs(gains).argmax(), gains.shape)
        self._time += (offset + half / 2 - _HALF_FRAME) % FRAME_SYMBOLS
        self._gain = 1 / complex(gains[half, offset])
        self._fit_clock()

    def _equalised(self, frames: int) -> Symbols:
        halves = self._halves(frames * FRAME_SYMBOLS)
        starts = _HALF_FRAME + FRAME_SYMBOLS * np.arange(frames)
        known = starts[:, None] + np.arange(PREAMBLE_SYMBOLS)
        if not self._segments:  # twice, since the first fit takes its own errors for noise
            self._equaliser = self._equaliser.with_taps(self._fitted(halves, known))
            self._equaliser = self._fitted(halves, known)
        symbols = self._equaliser.apply(halves)
        self._measure(symbols[known] - self._preamble)
        # Fitted last, so that the error is measured on preambles new to the taps, as payload is.
        if 0 < self._segments < _EAGER_SEGMENTS or (self._segments + 1) % _SEGMENTS_PER_FIT == 0:
            self._equaliser = self._fitted(halves, known)
        return symbols

    def _fitted(self, halves: Symbols, known: NDArray[np.intp]) -> Equaliser:
        inputs, taps = rows(halves, known.ravel(), _EQUALISER_REACH), self._equaliser.taps
        errors = inputs[:, : len(taps)] @ taps - np.tile(self._preamble, len(known))
        return self._equaliser.refit(inputs, errors, _LEAST_NOISE)[0]

    def _measure(self, errors: Symbols) -> None:
        """Update the noise from each frame's preamble, or find that one is amiss."""
        rails = np.stack([errors.real**2, errors.imag**2], axis=-1).mean(axis=1)
        totals, signal = rails.sum(axis=1), self._variance
        usual = self._error_powers.sum() or float(np.median(totals))
        self._frames_measured = min(self._frames_measured + len(errors), _NOISE_MEMORY_FRAMES)
        self._error_powers += (rails - self._error_powers).sum(axis=0) / self._frames_measured
        is_usable = self._error_powers.sum() <= _MOST_ERROR_OVER_POWER * signal
        outlier = max(_OUTLIER_OVER_POWER * signal, _OUTLIER_OVER_NOISE * usual)
        if not (is_usable and totals.max() <= outlier):
            raise LockLostError

    def _halves(self, count: int) -> Symbols:
        """The equaliser's input for the next symbols: filtered, on their clock, with no carrier."""
        pilots, clock, margin = self.pilots, self._clock, REACH + TAPS
        if abs(pilots.centre - self._passband.carrier) * clock.period > _RETUNE:
            self._tune()
        start, stop = clock.at(-margin), clock.at(count + margin)
        baseband = self._tuner.tune(self._history, start, stop, self._passband, self._dc)
        halves = half_symbols(baseband, clock, -REACH, count + 2 * REACH)
        mixed = 2j * np.pi * baseband.mixer * (pilots.positions - baseband.start)
        logs = np.log(self._gain) + mixed - pilots.log_gains
        logs -= 2j * np.pi * round(logs[0].imag / (2 * np.pi))
        at = clock.at(np.arange(halves.shape[1]) - REACH)
        path = np.interp(at, pilots.positions, logs).astype(np.complex64)
        halves *= polar(np.exp(path.real), path.imag)
        halves[1] *= np.exp((path[-1] - path[0]) / (2 * len(path)))  # half a symbol later
        return halves

    def _fit_clock(self) -> None:
        """The line through the pilots' times. Symbol 0 opens the next segment, in mid-frame."""
        times, positions = self.pilots.times - self._time, self.pilots.positions
        centred = times - (middle := times.mean())
        period = centred @ (positions - positions[0]) / (centred @ centred)
        self._clock = SymbolClock(0, positions.mean() - middle * period, period)

    def _tune(self) -> None:
        shape, pilots = self._air.receive_filter, self.pilots
        self._passband = self._tuner.passband(shape, pilots.centre, pilots.samples_per_symbol)
