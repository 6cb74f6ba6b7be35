"""What the virtual ADC sees of a repeating transmission."""

import functools
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from rxapp.hw.pluto.air import FULL_SCALE
from rxapp.hw.pluto.resample import REACH, resample
from rxapp.hw.virtual.pluto.settings import ChannelSettings

_UPSAMPLING = 2  # brings the band within the interpolator's
_PIECE_SAMPLES = 2**15
_NOISE_SAMPLES = 2**19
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


class RadioChannel:
    """Filters, offsets, noise and the ADC, for any stretch of the receiver's clock."""

    def __init__(self, settings: ChannelSettings, generator: np.random.Generator) -> None:
        self._settings = settings
        self._generator = generator
        # Drawing afresh would cost more than all the rest, so pieces of this are turned at random.
        pairs = generator.standard_normal(2 * _NOISE_SAMPLES, np.float32)
        self._noise = pairs.view(np.complex64) / np.float32(np.sqrt(2))

    def samples(self, scene: Scene, first: int, count: int) -> NDArray[np.int16]:
        """The ADC's counts from sample `first` on, shaped (count, 2)."""
        if scene.digital_loopback:
            sent = scene.waveform.samples
            return _counts(sent[(first + np.arange(count)) % len(sent)])
        starts = range(first, first + count, _PIECE_SAMPLES)
        sizes = (min(_PIECE_SAMPLES, first + count - start) for start in starts)
        return np.concatenate([self._piece(scene, *at) for at in zip(starts, sizes, strict=True)])

    def _piece(self, scene: Scene, first: int, count: int) -> NDArray[np.int16]:
        settings = self._settings
        table, rms = _filtered(
            scene.waveform, scene.carrier_offset, scene.tx_bandwidth, scene.rx_bandwidth
        )
        signal = _amplitude(scene.tx_gain_db + settings.path_gain_db)
        noise = FULL_SCALE * _amplitude(settings.noise_dbfs)
        automatic = FULL_SCALE * _amplitude(_AGC_DBFS) / np.hypot(signal * rms, noise)
        gain = automatic if scene.rx_gain_db is None else _amplitude(scene.rx_gain_db)

        pace = 1 + settings.clock_ppm * 1e-6
        ends = np.array([0, count])
        start = (first - settings.delay_samples) * pace % len(scene.waveform.samples)
        turns = first * scene.carrier_offset % 1 + ends * scene.carrier_offset
        log_gains = np.log(gain * signal) + 1j * (scene.phase + 2 * np.pi * turns)
        received = resample(table, REACH + _UPSAMPLING * (start + ends * pace), log_gains, count)

        at = self._generator.integers(_NOISE_SAMPLES - count)
        turn = np.exp(2j * np.pi * self._generator.random())
        scale = np.complex64(np.hypot(gain * noise, _ADC_NOISE) * turn)
        received += self._noise[at : at + count] * scale
        received += received.conj() * np.complex64(_amplitude(settings.image_db) * np.exp(1j))
        received += np.complex64(FULL_SCALE * _amplitude(settings.dc_dbfs) * np.exp(-2j))
        return _counts(received)


def _amplitude(gain_db: float) -> float:
    return float(10 ** (gain_db / 20))


def _counts(samples: NDArray[np.complex64]) -> NDArray[np.int16]:
    pairs = samples.view(np.float32).reshape(-1, 2)
    np.clip(pairs, -FULL_SCALE, FULL_SCALE - 1, out=pairs)
    return np.rint(pairs, out=pairs).astype(np.int16)


@functools.lru_cache(maxsize=2)
def _filtered(
    waveform: Waveform, carrier_offset: float, tx_bandwidth: float, rx_bandwidth: float
) -> tuple[NDArray[np.complex64], float]:
    """The waveform after both radios' filters, upsampled and continued by a piece; and its RMS."""
    period = len(waveform.samples)
    sent = fft.fftfreq(period)
    heard = sent + carrier_offset
    # The analog filters of the AD9361 reference manual (UG-570), from half the RF bandwidth.
    response = _butterworth(sent / (0.8 * tx_bandwidth)) / (1 + 1j * sent / (2.5 * tx_bandwidth))
    response *= _butterworth(heard / (0.7 * rx_bandwidth)) / (
        1 + 1j * heard / (1.25 * rx_bandwidth)
    )
    spectrum = np.zeros(period * _UPSAMPLING, np.complex64)
    bins = np.rint(sent * period).astype(int)
    spectrum[bins] = fft.fft(waveform.samples, norm="forward") * response * _fir(sent) * _fir(heard)
    fine = fft.ifft(spectrum, norm="forward")
    span = np.arange(-REACH, len(fine) + int(1.01 * _UPSAMPLING * _PIECE_SAMPLES))
    return fine[span % len(fine)], float(np.sqrt(np.mean(np.abs(fine) ** 2)))


def _butterworth(over_corner: NDArray[np.float64]) -> NDArray[np.complex128]:
    s = 1j * over_corner
    return 1 / ((1 + s) * (1 + s + s**2))


def _fir(frequency: NDArray[np.float64]) -> NDArray[np.float64]:
    """Flat to 0.45 of the sample rate, and 6 dB down at half of it."""
    return np.sin(np.pi / 2 * np.clip((0.55 - np.abs(frequency)) / 0.1, 0, 1)) ** 2
