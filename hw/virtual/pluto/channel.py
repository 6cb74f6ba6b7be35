"""What the virtual ADC sees of a repeating transmission: the radios around the channel model."""

import functools
import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from rxapp.hw.pluto.air import FULL_SCALE
from rxapp.hw.virtual.pluto.settings import ChannelSettings
from rxapp.sim.channel_model import amplitude, through_channel
from rxapp.sim.signals import Endless, repeated

_ADC_NOISE = 0.7  # RMS counts, at any gain
_AGC_DBFS = -12


@dataclass(frozen=True, eq=False)
class Waveform:
    """One period of the DAC's output, in 12-bit counts."""

    samples: NDArray[np.complex64]


@dataclass(frozen=True)
class Scene:
    """The radio's state while some samples are converted. Frequencies are over the sample rate."""

    waveform: Waveform
    digital_loopback: bool
    tx_gain_db: float
    rx_gain_db: float | None
    """None under automatic gain control."""
    carrier_offset: float
    tx_bandwidth: float
    rx_bandwidth: float
    phase: float


def adc_counts(
    settings: ChannelSettings, scene: Scene, first: int, count: int
) -> NDArray[np.int16]:
    """The ADC's counts from sample `first` on, shaped (count, 2)."""
    signal, gain = _at_adc(settings, scene)
    pairs = (signal(first, count) * np.float32(gain))[:, None].view(np.float32)
    np.clip(pairs, -FULL_SCALE, FULL_SCALE - 1, out=pairs)
    return np.rint(pairs, out=pairs).astype(np.int16)


@functools.lru_cache(maxsize=2)
def _at_adc(settings: ChannelSettings, scene: Scene) -> tuple[Endless, float]:
    """The channel's output, and the counts of its unit: the stronger of signal and noise."""
    if scene.digital_loopback:
        return repeated(scene.waveform.samples), 1.0
    bandwidths = scene.tx_bandwidth, scene.rx_bandwidth
    period = _filtered(scene.waveform, scene.carrier_offset, settings.delay_samples, *bandwidths)
    path = amplitude(scene.tx_gain_db + settings.path_gain_db)
    signal = path * float(np.linalg.norm(period)) / math.sqrt(len(period))
    noise = FULL_SCALE * amplitude(settings.noise_dbfs)
    automatic = FULL_SCALE * amplitude(_AGC_DBFS) / math.hypot(signal, noise)
    gain = automatic if scene.rx_gain_db is None else amplitude(scene.rx_gain_db)
    noise = math.hypot(gain * noise, _ADC_NOISE)
    unit, per_symbol = max(gain * signal, noise), settings.oversampling
    offset = min(max(math.remainder(scene.carrier_offset, 1), -0.499), 0.499)
    channel = replace(
        settings.air,
        esn0_db=min(10 * math.log10(per_symbol * (unit / noise) ** 2), 200),
        carrier_offset=offset * per_symbol,
        dc_db=max(settings.dc_dbfs + 20 * math.log10(FULL_SCALE / unit), -200),
    )
    sent = repeated(period * np.complex64(gain * path / unit * np.exp(1j * scene.phase)))
    return through_channel(sent, channel, per_symbol, settings.seed), unit


@functools.lru_cache(maxsize=2)
def _filtered(
    waveform: Waveform, offset: float, delay: float, tx_bandwidth: float, rx_bandwidth: float
) -> NDArray[np.complex64]:
    """The waveform after the delay and both radios' filters, with the carrier `offset` high."""
    sent = fft.fftfreq(len(waveform.samples))
    heard = sent + offset
    # The analog filters of the AD9361 reference manual (UG-570), from half the RF bandwidth.
    response = _butterworth(sent / (0.8 * tx_bandwidth)) / (1 + 1j * sent / (2.5 * tx_bandwidth))
    response *= _butterworth(heard / (0.7 * rx_bandwidth)) / (
        1 + 1j * heard / (1.25 * rx_bandwidth)
    )
    response *= _fir(sent) * _fir(heard) * np.exp(-2j * np.pi * sent * delay)
    return fft.ifft(fft.fft(waveform.samples) * response).astype(np.complex64)


def _butterworth(over_corner: NDArray[np.float64]) -> NDArray[np.complex128]:
    s = 1j * over_corner
    return 1 / ((1 + s) * (1 + s + s**2))


def _fir(frequency: NDArray[np.float64]) -> NDArray[np.float64]:
    """Flat to 0.45 of the sample rate, and 6 dB down at half of it."""
    return np.sin(np.pi / 2 * np.clip((0.55 - np.abs(frequency)) / 0.1, 0, 1)) ** 2
