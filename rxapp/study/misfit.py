"""Why `detect` erased a record: the codes are unfolded blindly, and compared with the link."""

import math
import warnings

import numpy as np
from numpy.typing import NDArray

from rxapp.receiver.unfold.record import unfold
from rxapp.sim.adc.calibrated import calibrated
from rxapp.sim.adc.converter import Codes
from rxapp.sim.core.errors import InputError
from rxapp.sim.link import Link
from rxapp.study.feasibility import link_warning

_SAMPLES = 4096
_SPECTRUM_SYMBOLS = 32
_MOST_GAIN = 1.1
_MOST_OUT_OF_BAND = 4  # times the white noise that the link allows for


def likely_cause(codes: Codes, link: Link) -> str:
    """A sentence on what keeps one rail's codes from fitting the link."""
    if link.bits > 1 and codes.max() < 2 ** (link.bits - 1):
        return f"No code is over {codes.max()}, so the converter may have under {link.bits} bits."
    if warning := link_warning(link):
        return warning
    samples = _unfolded(codes, link)
    measured = "" if samples is None else _measured(samples, link)
    causes = [measured or "The gain, timing, pulse or noise may differ, or a blocker may be there."]
    if link.roll_off:
        causes.append(
            f"Link(pulse={link.pulse!r}) expects samples that are already matched-filtered, "
            "not a root-raised-cosine waveform as it was sent."
        )
    return " ".join(causes)


def _unfolded(codes: Codes, link: Link) -> NDArray[np.float64] | None:
    converter = calibrated(link)
    with warnings.catch_warnings(action="ignore"):
        try:
            found = unfold(converter.values[codes[:_SAMPLES]], converter.fold_step / 2)
        except InputError:  # too short a record, or a constant one
            return None
    return None if found.lost.any() else found.samples


def _measured(samples: NDArray[np.float64], link: Link) -> str:
    """The first of the spectrum and the level that differs from the link's."""
    size = _SPECTRUM_SYMBOLS * link.oversampling
    if len(samples) < 2 * size:
        return ""
    window = np.kaiser(size, 12)
    stretches = np.lib.stride_tricks.sliding_window_view(samples - samples.mean(), size)
    spectra = np.abs(np.fft.rfft(stretches[:: size // 4] * window)) ** 2 / (window @ window)
    frequency = np.fft.rfftfreq(size, 1 / link.oversampling)
    beyond = frequency > (1 + link.roll_off) / 2 + 5 / _SPECTRUM_SYMBOLS
    density = spectra.mean(axis=0)[beyond]
    excess = density.mean() / calibrated(link).white_variance if beyond.any() else 0.0
    if excess > _MOST_OUT_OF_BAND:
        return (
            f"Beyond the link's band the signal is {10 * math.log10(excess):.0f} dB over the "
            f"converter's noise, most of all at {frequency[beyond][density.argmax()]:.2g} symbol "
            "rates: a blocker, unfiltered noise, or a wider pulse."
        )
    expected = np.var(link.alphabet) * (1 - link.roll_off / 4) + link.sigma**2
    gain = math.sqrt(samples.var() / expected)
    doubt = 1 + 2 / math.sqrt(len(samples) / link.oversampling)
    if max(gain, 1 / gain) > max(_MOST_GAIN, doubt):
        return f"The signal is {gain:.2f} times as large as the link's."
    return (
        "The signal's level and band fit, so look to its timing (first_symbol_at), an echo, "
        "or the pulse's shape."
    )
