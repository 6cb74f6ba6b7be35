"""Following the pilots: carrier, clock and gain, measured once a frame.

A pilot of frequency f has the phase φ + 2πft, so two of them give the carrier's phase φ and the
transmitter's time t. Both are interpolated between measurements. There is no loop to settle or to
slip, the output has no jumps, and a break in the stream is seen before its samples are used.
"""

import numpy as np
from numpy.typing import NDArray

from rxapp.hw.pluto.air import AirFormat
from rxapp.hw.pluto.resample import REACH, resample

_LEAST_JUMP = 0.15  # radians or nepers
_JUMP_OVER_JITTER = 6
_MOST_JITTER = 0.25
_RETUNE_TURNS_PER_FRAME = 0.01


class LockLostError(Exception):
    """The samples do not continue the signal."""


class PilotTracker:
    """Puts samples on the transmitter's clock, with the band at zero frequency and a fixed gain.

    Positions count received samples from the first one given. Times count transmitted samples.
    """

    def __init__(self, air: AirFormat, pilot_frequencies: NDArray[np.float64]) -> None:
        self._frame = air.frame_samples
        self._sent = air.pilots / air.samples_per_symbol
        self._spacing = self._sent[1] - self._sent[0]
        # A whole number of turns a frame, so that one table serves every frame.
        self._mixed_by = round(pilot_frequencies.mean() * self._frame) / self._frame
        phase = -2 * np.pi * self._mixed_by * np.arange(self._frame)
        self._oscillator = np.exp(1j * phase).astype(np.complex64)
        self._frequencies = pilot_frequencies - self._mixed_by
        self._tune()
        self._samples = np.empty(0, np.complex64)
        self._first = 0
        self._logs = np.empty((0, 2), complex)
        """The pilots' unwrapped logarithms. Row j is centred on frame j + 1 of `_samples`."""
        self._jump_limit: float | None = None
        self._time = 0.0

    @property
    def clock_error(self) -> float:
        """How much faster the transmitter's clock runs than the receiver's, as a fraction."""
        return float((self._frequencies[1] - self._frequencies[0]) / self._spacing - 1)

    @property
    def centre_frequency(self) -> float:
        """Where the band's centre is received, in cycles a sample."""
        return float(self._mixed_by + self._frequencies[0] - self._sent[0] * (1 + self.clock_error))

    @property
    def position(self) -> int:
        """The position of the next sample that `aligned` gives."""
        return self._first + round(np.interp(self._time, self._times(), self._knots()))

    @property
    def frames(self) -> int:
        """How many frames are ready. The last measurement only vouches for the one before."""
        return int((self._times()[-2] - REACH - self._time) // self._frame)

    def extend(self, samples: NDArray[np.complex64]) -> None:
        """Take whole frames' worth of samples; several, the first time."""
        mixed = samples.reshape(-1, self._frame) * self._oscillator
        self._samples = np.concatenate([self._samples, mixed.ravel()])
        known = len(self._logs)
        windows = np.lib.stride_tricks.sliding_window_view(self._samples, 2 * self._frame)
        tones = np.vecdot(self._probes, windows[known * self._frame :: self._frame, None])
        if not tones.all():
            raise LockLostError
        self._logs = np.concatenate([self._logs, np.log(tones.astype(complex))])
        self._unwrap()
        self._check_continuity()
        if not known:
            self._time = self._times()[0]

    def aligned(self, frames: int) -> NDArray[np.complex64]:
        """The next frames, which stay until `advance` passes them."""
        times = self._times()
        wanted = self._time + self._frame * np.arange(frames + 1)
        carrier = self._logs.mean(axis=1) - 2j * np.pi * self._sent.mean() * times
        positions = np.interp(wanted, times, self._knots())
        return resample(self._samples, positions, -np.interp(wanted, times, carrier), self._frame)

    def advance(self, samples: float) -> None:
        """Move on by this much of the transmitter's time, and forget what lies behind."""
        self._time += samples
        passed = max(int(np.searchsorted(self._times(), self._time)) - 2, 0)
        self._logs = self._logs[passed:]
        self._samples = self._samples[passed * self._frame :]
        self._first += passed * self._frame

    def _knots(self) -> NDArray[np.intp]:
        return self._frame * np.arange(1, len(self._logs) + 1)

    def _times(self) -> NDArray[np.float64]:
        return (self._logs[:, 1].imag - self._logs[:, 0].imag) / (2 * np.pi * self._spacing)

    def _tune(self) -> None:
        self._tuned_to = self._frequencies
        offsets = np.arange(-self._frame, self._frame)
        hann = (1 + np.cos(np.pi * offsets / self._frame)) / (2 * self._frame)
        tones = np.exp(2j * np.pi * self._frequencies[:, None] * offsets)
        self._probes = (hann * tones).astype(np.complex64)

    def _unwrap(self) -> None:
        expected = 2 * np.pi * self._frequencies * self._frame
        slips = np.rint((expected - np.diff(self._logs.imag, axis=0)) / (2 * np.pi))
        self._logs[1:] += 2j * np.pi * slips.cumsum(axis=0)
        advance = np.diff(self._logs.imag, axis=0).mean(axis=0)
        self._frequencies = advance / (2 * np.pi * self._frame)
        if np.abs(self._frequencies - self._tuned_to).max() * self._frame > _RETUNE_TURNS_PER_FRAME:
            self._tune()

    def _check_continuity(self) -> None:
        """A steady tone's logarithm is a line; lost samples or a step in gain bend it."""
        bends = np.abs(np.diff(self._logs, 2, axis=0)).max(axis=1)
        if self._jump_limit is None:
            jitter = min(float(np.median(bends)), _MOST_JITTER)
            self._jump_limit = max(_LEAST_JUMP, _JUMP_OVER_JITTER * jitter)
        if bends.max() > self._jump_limit:
            raise LockLostError
