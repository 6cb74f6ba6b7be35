"""Finding the two pilots, and following them: carrier, clock and gain, measured once a frame.

A pilot of frequency f has the phase φ + 2πft, so two of them give the carrier's phase φ and the
transmitter's time t. There is no loop to settle or to slip, and a break in the stream is seen
before its samples are used.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import fft

from rxapp.hw.pluto.air import CENTRE_CYCLES_PER_SAMPLE, AirFormat
from rxapp.receiver.history import SampleHistory

_MAX_CARRIER_OFFSET = 0.12  # cycles a sample
_MAX_CLOCK_ERROR = 300e-6
_PILOT_OVER_BAND = 30  # a true pilot's bin stands 1000 times above the band's
_SIGNAL_OVER_FLOOR = 2
_LEAST_JUMP = 0.15  # radians or nepers
_JUMP_OVER_JITTER = 6
_MOST_JITTER = 0.25
_RETUNE_TURNS_PER_FRAME = 0.01


class LockLostError(Exception):
    """The samples do not continue the signal."""


def power_spectrum(samples: NDArray[np.complex64]) -> NDArray[np.float32]:
    """The Hann-windowed periodogram without DC, whose mean is the samples' power."""
    spectrum = fft.fft(samples - samples.mean(), norm="ortho")
    windowed = spectrum - (np.roll(spectrum, 1) + np.roll(spectrum, -1)) / 2
    return np.abs(windowed) ** 2 / 1.5


def holds_signal(power: NDArray[np.float32]) -> bool:
    """Whether a spectrum shows more than a receiver's own noise, which is flat."""
    bands = np.array([part.mean() for part in np.array_split(power[8:-8], 32)])
    passband = np.concatenate([bands[:13], bands[-13:]])
    floor = max(np.quantile(passband, 0.25), 1 / 6)  # no lower than that of rounding
    return bool(passband.mean() > _SIGNAL_OVER_FLOOR * floor)


def find_pilots(power: NDArray[np.float32], air: AirFormat) -> NDArray[np.float64] | None:
    """The pilots' frequencies in cycles a sample, if two tones stand the right distance apart."""
    size = len(power)
    nominal = (CENTRE_CYCLES_PER_SAMPLE + air.pilots / air.samples_per_symbol) * size
    reach = int(_MAX_CARRIER_OFFSET * size)
    lowers = round(nominal[0]) + np.arange(-reach, reach + 1)
    distance = round(nominal[1] - nominal[0])
    slack = int(distance * _MAX_CLOCK_ERROR) + 1
    distances = distance + np.arange(-slack, slack + 1)
    scores = power[lowers] * power[lowers + distances[:, None]].max(axis=0)
    lower = lowers[scores.argmax()]
    upper = lower + distances[power[lower + distances].argmax()]
    band = np.median(power[np.arange(lower, upper)])
    if min(power[lower], power[upper]) <= _PILOT_OVER_BAND * band:
        return None
    return np.array([lower, upper]) / size


class PilotTracker:
    """Measures the pilots at `positions`, which lie a frame apart, from a frame after `start`."""

    def __init__(self, air: AirFormat, start: int, frequencies: NDArray[np.float64]) -> None:
        self._frame, self._sent = air.frame_samples, air.pilots
        self._spacing = float(np.ptp(self._sent))
        self._frequencies = self._tuned_to = frequencies
        self._probes = self._make_probes()
        self._first = start + self._frame
        self._logs = np.empty((0, 2), complex)  # of each pilot at each position, unwrapped
        self._jump_limit: float | None = None

    @property
    def positions(self) -> NDArray[np.intp]:
        """Among the received samples."""
        return self._first + self._frame * np.arange(len(self._logs))

    @property
    def times(self) -> NDArray[np.float64]:
        """The transmitter's time at each position, in symbols, up to a constant."""
        return (self._logs[:, 1] - self._logs[:, 0]).imag / (2 * np.pi * self._spacing)

    @property
    def log_gains(self) -> NDArray[np.complex128]:
        """The logarithm of the band centre's gain and phase at each position, up to a constant."""
        return self._logs.mean(axis=1) - 2j * np.pi * self._sent.mean() * self.times

    @property
    def samples_per_symbol(self) -> float:
        """As received."""
        return float(self._spacing / (self._frequencies[1] - self._frequencies[0]))

    @property
    def centre(self) -> float:
        """Where the band's centre is received, in cycles a sample."""
        return float(self._frequencies[0] - self._sent[0] / self.samples_per_symbol)

    def measure(self, history: SampleHistory, stop: int) -> None:
        """Take in the samples up to `stop`; several frames, the first time."""
        start = self._first + self._frame * (len(self._logs) - 1)
        if stop - start < 2 * self._frame:
            return
        windows = sliding_window_view(history.read(start, stop, 0), 2 * self._frame)
        tones = np.vecdot(self._probes, windows[:: self._frame, None])
        if not tones.all():
            raise LockLostError
        self._logs = np.concatenate([self._logs, np.log(tones.astype(complex))])
        self._unwrap()
        self._check_continuity()

    def forget(self, position: float) -> None:
        """Drop the measurements that lie well before this position."""
        passed = max(int((position - self._first) // self._frame) - 1, 0)
        self._logs, self._first = self._logs[passed:], self._first + passed * self._frame

    def _make_probes(self) -> NDArray[np.complex64]:
        offsets = np.arange(-self._frame, self._frame)
        hann = (1 + np.cos(np.pi * offsets / self._frame)) / (2 * self._frame)
        return (hann * np.exp(2j * np.pi * np.outer(self._tuned_to, offsets))).astype(np.complex64)

    def _unwrap(self) -> None:
        expected = 2 * np.pi * self._frequencies * self._frame
        slips = np.rint((expected - np.diff(self._logs.imag, axis=0)) / (2 * np.pi))
        self._logs[1:] += 2j * np.pi * slips.cumsum(axis=0)
        advance = (self._logs[-1] - self._logs[0]).imag / (len(self._logs) - 1)
        self._frequencies = advance / (2 * np.pi * self._frame)
        if np.abs(self._frequencies - self._tuned_to).max() * self._frame > _RETUNE_TURNS_PER_FRAME:
            self._tuned_to = self._frequencies
            self._probes = self._make_probes()

    def _check_continuity(self) -> None:
        """A steady tone's logarithm is a line; lost samples or a step in gain bend it."""
        bends = np.abs(np.diff(self._logs, 2, axis=0)).max(axis=1)
        if self._jump_limit is None:
            jitter = min(float(np.median(bends)), _MOST_JITTER)
            self._jump_limit = max(_LEAST_JUMP, _JUMP_OVER_JITTER * jitter)
        if bends.max() > self._jump_limit:
            raise LockLostError
