"""Finding the signal: its pilots in frequency, then its preamble in time."""

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from rxapp.hw.pluto.air import CENTRE_CYCLES_PER_SAMPLE, AirFormat
from rxapp.sim.frame import FRAME_SYMBOLS

_MAX_CARRIER_OFFSET = 0.12  # cycles a sample
_MAX_CLOCK_ERROR = 300e-6
_PILOT_OVER_BAND = 30  # a true pilot's bin stands 1000 times above the band's
_SIGNAL_OVER_FLOOR = 2
_TIMING_STEPS_PER_SYMBOL = 64


def power_spectrum(samples: NDArray[np.complex64]) -> NDArray[np.float32]:
    """The Hann-windowed periodogram, whose mean is the samples' power."""
    spectrum = fft.fft(samples, norm="ortho")
    windowed = spectrum - (np.roll(spectrum, 1) + np.roll(spectrum, -1)) / 2
    return np.abs(windowed) ** 2 / 1.5


def holds_signal(power: NDArray[np.float32]) -> bool:
    """Whether a spectrum shows more than DC and a receiver's own noise, which is flat."""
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


def find_preamble(aligned: NDArray[np.complex64], air: AirFormat) -> float:
    """Where in each frame the preamble's first symbol peaks, in samples.

    `aligned` is whole frames on the transmitter's clock. Their mean keeps the preamble and
    averages the payload away.
    """
    frame = fft.fft(aligned.reshape(-1, air.frame_samples).mean(axis=0))
    template = fft.fft(air.preamble - air.preamble.mean(), FRAME_SYMBOLS)
    bins = np.arange(-FRAME_SYMBOLS, FRAME_SYMBOLS)
    product = np.zeros(FRAME_SYMBOLS * _TIMING_STEPS_PER_SYMBOL, np.complex64)
    product[bins] = frame[bins] * air.receive_filter(bins / FRAME_SYMBOLS) * template[bins].conj()
    peak = int(np.abs(fft.ifft(product)).argmax())
    return peak / _TIMING_STEPS_PER_SYMBOL * air.samples_per_symbol
