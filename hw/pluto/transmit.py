"""The cyclic buffers that the Pluto transmits. Nothing on the receive side imports this.

Each is made from its spectrum, so that it repeats with no seam.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rxapp.hw.pluto.air import CENTRE_CYCLES_PER_SAMPLE, FULL_SCALE, PILOT_POWER, AirFormat
from rxapp.hw.pluto.settings import MAX_BUFFER_SAMPLES
from rxapp.sim.channel_settings import NEIGHBOUR_ROLL_OFF, Blocker
from rxapp.sim.constellation import constellation
from rxapp.sim.core.errors import InputError
from rxapp.sim.core.options import real_number
from rxapp.sim.core.stream import StreamInfo
from rxapp.sim.link import Link
from rxapp.sim.pattern import PERIOD_SYMBOLS, modulation_pattern, standard_pattern
from rxapp.sim.pulse import make_pulse

Values = NDArray[np.complex128]

_PEAK_OVER_FULL_SCALE = 0.8  # the rest is room for the radio's filters to ripple
_PEAK_SEARCH_STEPS = 4  # a sample
_DAC_STEP = 16  # the DAC drops the low four bits of a 16-bit word
_FLAT_BAND = 0.45  # of the radio's filters, in cycles a sample
_LEAST_ESN0_DB = 30  # that the DAC's rounding may leave


def cyclic_buffer(link: Link) -> Values:
    """One period of the test signal, with its pilots, in whole DAC words."""
    air = AirFormat(link)
    size = PERIOD_SYMBOLS * air.samples_per_symbol
    symbols = air.levels(standard_pattern(link).indices)
    spectrum = _band(symbols, air.transmit_filter, CENTRE_CYCLES_PER_SAMPLE, size)
    pilots = np.rint(CENTRE_CYCLES_PER_SAMPLE * size + air.pilots * PERIOD_SYMBOLS).astype(int)
    spectrum[pilots] = math.sqrt(PILOT_POWER)
    return _words(spectrum)[0]


def modulated_buffer(info: StreamInfo, blockers: Sequence[Blocker]) -> Values:
    """One period of the pattern in `info`'s modulation, and these blockers, in whole DAC words."""
    signal, per_symbol = info.signal, info.samples_per_symbol
    assert signal and per_symbol
    most = MAX_BUFFER_SAMPLES // PERIOD_SYMBOLS
    real_number("To transmit, the samples a symbol (--oversampling)", per_symbol, 2, most)
    size, points = 2 * round(PERIOD_SYMBOLS * per_symbol / 2), constellation(signal.modulation)
    pulse = make_pulse(signal.pulse, per_symbol)
    _check_band("The signal", abs(signal.carrier) + (1 + pulse.roll_off) / 2 / per_symbol)
    symbols = points.points[modulation_pattern(points).indices[:, 0]]
    spectrum = _band(symbols, pulse.spectrum, signal.carrier, size)
    for number, blocker in enumerate(blockers):
        if blocker.start > -math.inf:
            raise InputError(
                f"The radio repeats one buffer, so it cannot switch --blocker {blocker}. "
                "The emulator and `rxapp virtual-pluto` can."
            )
        centre, width = signal.carrier + blocker.frequency / per_symbol, blocker.edge
        width -= abs(blocker.frequency)
        _check_band(f"--blocker {blocker}", abs(centre) + width / per_symbol)
        count = max(round(blocker.rate * PERIOD_SYMBOLS), 1)  # one symbol for ever is a tone
        others = np.random.default_rng(number).choice(constellation("qpsk").points, count)
        shape = make_pulse(f"rrc:{NEIGHBOUR_ROLL_OFF}", 1).spectrum
        spectrum += 10 ** (blocker.level_db / 20) * _band(others, shape, centre, size)
    words, counts = _words(spectrum)
    esn0_db = 10 * math.log10(6 * counts**2 * per_symbol)  # rounding adds 1/12 to each rail
    if esn0_db < _LEAST_ESN0_DB:
        raise InputError(
            f"Beside this --blocker the radio's 12 bits leave the signal an Es/N0 of {esn0_db:.0f} "
            f"dB. Lower it by {math.ceil(_LEAST_ESN0_DB - esn0_db)} dB, or use --backend emulated."
        )
    return words


def _check_band(name: str, edge: float) -> None:
    if edge > _FLAT_BAND:
        raise InputError(
            f"{name} reaches {edge:.2g} of the sample rate, and the radio's filters pass "
            f"{_FLAT_BAND}. Raise --oversampling, or move it towards the centre."
        )


def _band(symbols: Values, shape: Callable[[Any], Any], centre: float, size: int) -> Values:
    """The spectrum, of power 1, of repeating symbols at the bin nearest to `centre`."""
    bins = np.arange(size) - size // 2 - round(centre * size)
    band = np.fft.fft(symbols).take(bins, mode="wrap") * shape(bins / len(symbols))
    return np.fft.ifftshift(band) / np.linalg.norm(band)


def _words(spectrum: Values) -> tuple[Values, float]:
    """The waveform scaled by its true peak, which may lie between samples; and the counts of 1."""
    step = np.exp(2j * np.pi * np.fft.fftfreq(len(spectrum)) / _PEAK_SEARCH_STEPS)
    shifted = (np.fft.ifft(spectrum * step**n, norm="forward") for n in range(_PEAK_SEARCH_STEPS))
    counts = _PEAK_OVER_FULL_SCALE * FULL_SCALE / max(np.abs(each).max() for each in shifted)
    return _DAC_STEP * np.round(counts * np.fft.ifft(spectrum, norm="forward")), counts
