"""The cyclic buffer that the Pluto transmits. Nothing on the receive side imports this."""

import numpy as np
from numpy.typing import NDArray

from rxapp.hw.pluto.air import CENTRE_CYCLES_PER_SAMPLE, FULL_SCALE, PILOT_POWER, AirFormat
from rxapp.sim.link import Link
from rxapp.sim.pattern import standard_pattern

_PEAK_OVER_FULL_SCALE = 0.8  # the rest is room for the radio's filters to ripple
_PEAK_SEARCH_OVERSAMPLING = 4
_DAC_STEP = 16  # the DAC drops the low four bits of a 16-bit word


def cyclic_buffer(link: Link) -> NDArray[np.complex128]:
    """One period of the test signal in whole DAC words, shaped circularly so that it has no seam.

    It is scaled by its true peak, which may lie between two samples.
    """
    air = AirFormat(link)
    symbols = np.fft.fft(air.levels(standard_pattern(link).indices))
    period = len(symbols)
    bins = np.arange(-period, period)
    band = symbols[bins] * air.transmit_filter(bins / period)

    size = period * air.samples_per_symbol
    centre = round(CENTRE_CYCLES_PER_SAMPLE * size)
    spectrum = np.zeros(size * _PEAK_SEARCH_OVERSAMPLING, complex)
    spectrum[centre + bins] = band
    pilot_bins = np.rint(air.pilots * period).astype(int)
    spectrum[centre + pilot_bins] = np.sqrt(PILOT_POWER) * np.linalg.norm(band)
    fine = np.fft.ifft(spectrum)
    scale = _PEAK_OVER_FULL_SCALE * FULL_SCALE / np.abs(fine).max()
    return _DAC_STEP * np.round(scale * fine[::_PEAK_SEARCH_OVERSAMPLING])
