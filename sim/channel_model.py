"""The channel's model: from a transmitter's waveform to the converter's input."""

import cmath
import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rxapp.sim.channel_settings import NEIGHBOUR_ROLL_OFF, Blocker, Channel
from rxapp.sim.constellation import constellation
from rxapp.sim.core.arrays import checked_samples
from rxapp.sim.core.errors import InputError
from rxapp.sim.core.options import real_number, whole_number
from rxapp.sim.pulse import raised_cosine_spectrum
from rxapp.sim.signals import (
    Endless,
    filtered,
    impulse_response,
    in_segments,
    in_silence,
    interpolated,
    oscillator,
    polar,
    random_signal,
    white_noise,
)
from rxapp.sim.transmitter import shaped

_SEGMENT = 2**15
_NOISE, _PHASE_NOISE, _BLOCKERS = range(3)  # each has its own random stream


def through_channel(
    sent: Endless, channel: Channel, samples_per_symbol: float, seed: int = 0
) -> Endless:
    """What reaches the converter, as complex64. `sent` is complex, and taken to have power 1.

    The noise and each blocker depend on the seed and the index alone. So channels that differ in
    one setting share the rest, and a reader may skip samples or change the channel as it goes.
    """
    channel.check_rate(samples_per_symbol)
    parts = [_wanted(sent, channel, samples_per_symbol, seed)]
    if channel.esn0_db is not None:
        parts.append(channel_noise(channel, samples_per_symbol, seed))
    for number, blocker in enumerate(channel.blockers):
        parts.append(_blocker(blocker, samples_per_symbol, seed, _BLOCKERS + number))

    def at_antenna(index: int, count: int) -> NDArray[np.complex64]:
        total = parts[0](index, count).astype(np.complex64, copy=False)
        for part in parts[1:]:
            total += part(index, count)
        return total

    band: Endless = at_antenna
    if channel.anti_alias:
        band = filtered(at_antenna, anti_alias_taps(channel, samples_per_symbol))
    q_axis = cmath.rect(amplitude(channel.iq_gain_db), math.radians(channel.iq_phase_deg))

    def at_converter(index: int, count: int) -> NDArray[np.complex64]:
        samples = band(index, count)
        if q_axis != 1:
            samples.imag = samples.imag * q_axis.real + samples.real * q_axis.imag
        if channel.dc_db is not None:
            samples += cmath.rect(amplitude(channel.dc_db), 1.0)
        return samples

    return in_segments(at_converter, _SEGMENT)


def record_through_channel(
    samples: ArrayLike, channel: Channel, samples_per_symbol: float, seed: int
) -> NDArray[np.complex64]:
    """`through_channel` for a user's finite record."""
    sent = checked_samples("samples", samples).astype(np.complex64)
    if sent.ndim != 1:
        raise InputError(f"samples must be one row, not of the shape {sent.shape}.")
    rate = real_number("samples_per_symbol", samples_per_symbol, 1, 1e4)
    seed = whole_number("seed", seed, 0, 2**63 - 1)
    return through_channel(in_silence(sent), channel, rate, seed)(0, len(sent))


def channel_noise(channel: Channel, samples_per_symbol: float, seed: int) -> Endless:
    """The channel's white noise, before the anti-alias filter."""
    density = 0.0 if channel.esn0_db is None else amplitude(-channel.esn0_db) ** 2
    white, deviation = white_noise(seed, _NOISE), math.sqrt(density * samples_per_symbol / 2)
    return lambda index, count: white(index, count) * deviation


def anti_alias_taps(channel: Channel, samples_per_symbol: float) -> NDArray[np.float64]:
    """The analogue Butterworth response within half the sample rate, centred on the middle tap.

    A delay of at most half a sample makes it real at the band's ends, so that the taps die away.
    """
    order, corner = channel.anti_alias_order, channel.anti_alias / samples_per_symbol
    poles = 1j * np.exp(1j * np.pi * (np.arange(order) + 0.5) / order)

    def analogue(frequency: NDArray[Any]) -> NDArray[np.complex128]:
        return 1 / np.prod(1j * frequency[:, None] / corner - poles, axis=1)

    delay = np.angle(analogue(np.array([0.5]))[0] ** 2) / (2 * np.pi)
    reach = 32 + math.ceil(3 * order / corner)
    return impulse_response(lambda f: analogue(f) * np.exp(-2j * np.pi * f * delay), reach).real


def _wanted(signal: Endless, channel: Channel, samples_per_symbol: float, seed: int) -> Endless:
    if channel.clock_ppm:  # exact within 0.4 of the sample rate
        step = 1 + channel.clock_ppm * 1e-6
        signal = interpolated(signal, lambda f: raised_cosine_spectrum(f, 0.2), 32, step)
    if channel.echoes:
        signal = filtered(signal, _echo_taps(channel, samples_per_symbol))
    wander = None
    if channel.phase_noise_deg:
        spacing = samples_per_symbol / (2 * channel.phase_noise_bandwidth)
        wander = shaped(white_noise(seed, _PHASE_NOISE), spacing, "rrc:0.5")

    def read(index: int, count: int) -> NDArray[np.complex64]:
        samples = signal(index, count).astype(np.complex64, copy=False)
        if channel.carrier_offset:
            samples *= oscillator(channel.carrier_offset / samples_per_symbol, index, count)
        if wander:
            angle = wander(index, count).real * math.radians(channel.phase_noise_deg)
            samples *= polar(1.0, angle)
        return samples

    return read


def _echo_taps(channel: Channel, samples_per_symbol: float) -> NDArray[np.complex128]:
    """The direct path and its echoes, scaled to keep the power of a band one symbol rate wide."""
    delays, levels_db, phases_deg = np.array([(0, 0, 0), *channel.echoes], dtype=float).T
    gains = 10 ** (levels_db / 20) * np.exp(1j * np.radians(phases_deg))
    power = (gains.conj() @ np.sinc(delays[:, None] - delays) @ gains).real
    if power < 1e-6:
        raise InputError("The echoes cancel the signal; change a phase or a level of --echo.")
    lags = delays * samples_per_symbol
    return impulse_response(
        lambda f: np.exp(-2j * np.pi * np.outer(f, lags)) @ gains / math.sqrt(power),
        64 + 2 * math.ceil(np.abs(lags).max()),
    )


def _blocker(blocker: Blocker, samples_per_symbol: float, *key: int) -> Endless:
    phase = 2 * np.pi * np.random.default_rng(key).random()
    gain = cmath.rect(amplitude(blocker.level_db), phase)
    points = constellation("qpsk").points.astype(np.complex64)
    modulated = None
    if blocker.rate:
        symbols = random_signal(lambda generator, count: generator.choice(points, count), *key)
        modulated = shaped(symbols, samples_per_symbol / blocker.rate, f"rrc:{NEIGHBOUR_ROLL_OFF}")

    def read(index: int, count: int) -> NDArray[np.complex64]:
        samples = oscillator(blocker.frequency / samples_per_symbol, index, count) * gain
        if modulated:
            samples *= modulated(index, count)
        if blocker.start > -math.inf:
            since = np.arange(index, index + count) / samples_per_symbol - blocker.start
            inside = np.minimum(since, blocker.length + blocker.ramp - since)
            samples *= np.clip(inside / blocker.ramp, 0, 1) if blocker.ramp else inside >= 0
        return samples

    return read


def amplitude(level_db: float) -> float:
    """The ratio of amplitudes that a level stands for."""
    return float(10 ** (level_db / 20))
