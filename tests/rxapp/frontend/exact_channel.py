"""A radio channel by FFT alone. It shares no code with the front end or the virtual Pluto."""

import numpy as np

from rxapp.hw.pluto.transmit import cyclic_buffer
from rxapp.sim.transmitter import standard_waveform

PERIODS = 5


def received(link, carrier=0.0, slip=0, delay=0.0, phase=0.0, snr_db=None, echo=0.0, seed=0):
    """12-bit I/Q of five periods, which the receiver's clock counts as `slip` samples fewer.

    `carrier` is in cycles a sample, and `snr_db` is P/σ² on one rail. A slip of 16 is 49 ppm.
    """
    sent = np.tile(cyclic_buffer(link), PERIODS)
    frequency = np.fft.fftfreq(len(sent))
    response = np.exp(-2j * np.pi * frequency * delay) / (1 + 1j * frequency / 0.4) ** 2
    spectrum = np.fft.fft(sent) * response * (1 + echo * np.exp(-2j * np.pi * frequency * 2.6))
    size = len(sent) - slip
    signal = np.fft.ifft(np.concatenate([spectrum[: size - 1000], spectrum[-1000:]]))
    signal *= 300 / signal.std() * np.exp(1j * (phase + 2 * np.pi * carrier * np.arange(size)))
    if snr_db is not None:
        per_symbol = len(sent) / PERIODS / 16384
        variance = 300**2 / 1.2 / link.rails * per_symbol * 10 ** (-snr_db / 10)
        noise = np.random.default_rng(seed).normal(0, np.sqrt(variance), (size, 2))
        signal += noise @ [1, 1j]
    signal += 0.03j * signal.conj() + 40 - 25j
    return np.rint(np.stack([signal.real, signal.imag], axis=1)).astype(np.int16)


def error_from_ideal(samples, link):
    """`samples` less the noiseless test signal, at the symbols, in the place that fits best."""
    ideal = standard_waveform(link)
    frame = 512 * link.oversampling
    misfit = np.square(ideal.reshape(-1, frame, link.rails) - samples[:frame]).sum(axis=(1, 2))
    ideal = ideal.take(misfit.argmin() * frame + np.arange(len(samples)), 0, mode="wrap")
    return (samples - ideal)[:: link.oversampling]
