"""The public parts of a simulation: the transmitter, a conventional ADC and the error counter."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rxapp.sim.channel import Noise
from rxapp.sim.constellation import Constellation, constellation
from rxapp.sim.core.arrays import checked_samples
from rxapp.sim.core.errors import InputError
from rxapp.sim.core.options import real_number, whole_number
from rxapp.sim.core.signal import DEFAULT_PULSE, DEFAULT_SAMPLES_PER_SYMBOL
from rxapp.sim.link import Link
from rxapp.sim.signals import in_silence
from rxapp.sim.transmitter import periodic_waveform, shaped
from rxapp.study.rival import Rival
from rxapp.study.sweep.result import Result
from rxapp.study.sweep.scoring import aligned, decisions_of, score_symbols

Modulation = str | ArrayLike | Constellation | Link


def transmit(
    indices: ArrayLike,
    modulation: Modulation,
    samples_per_symbol: float | None = None,
    pulse: str | ArrayLike | None = None,
    *,
    seed: int | None = None,
) -> NDArray[Any]:
    """The waveform of these symbols. Symbol m peaks at sample m·`samples_per_symbol`.

    Args:
        indices: Each symbol's place in the constellation, or in the link's alphabet.
        modulation: A name or points, for a complex waveform of power 1 with silence around it.
            Or a `Link`, for one period of what its converter sees if the symbols repeat; on an
            I/Q link the indices and the samples have a column a rail.
        samples_per_symbol: Need not be whole. Default: 8.
        pulse: `rrc:β`, `rc:β`, `sinc`, `rect`, or taps at the sample rate. Default: `rrc:0.35`.
        seed: With a `Link`, adds the link's noise, drawn from this seed.

    >>> transmit([0, 1, 1], Link(alphabet=[-1, 1], oversampling=2))[::2].round(9)
    array([-1.,  1.,  1.])
    """
    if isinstance(link := modulation, Link):
        if samples_per_symbol is not None or pulse is not None:
            raise InputError("A Link has its own oversampling and pulse; leave them out.")
        samples = periodic_waveform(_checked(indices, len(link.alphabet), link.iq), link)
        if seed is None:
            return samples
        noise = Noise(link, whole_number("seed", seed, 0, 2**63 - 1)).samples(0, len(samples))
        return samples + noise.reshape(samples.shape)
    if seed is not None:
        raise InputError("With a modulation, add the noise with rxapp.Channel(esn0_db=...).apply.")
    points = constellation(link).points
    symbols = points[_checked(indices, len(points), iq=False)]
    rate = DEFAULT_SAMPLES_PER_SYMBOL if samples_per_symbol is None else samples_per_symbol
    waveform = shaped(in_silence(symbols), rate, DEFAULT_PULSE if pulse is None else pulse)
    return waveform(0, math.ceil(len(symbols) * rate))


def clip(
    samples: ArrayLike,
    bits: int,
    samples_per_symbol: float | None = None,
    pulse: str | ArrayLike = DEFAULT_PULSE,
    carrier: float = 0.0,
) -> NDArray[Any]:
    """What a conventional ADC reads at its best gain, in the unit of `samples`.

    The best gain leaves the least distortion after the matched filter that the other arguments
    describe, as for `receive`; with no `samples_per_symbol`, over the whole band.

    >>> len(set(clip(np.sin(np.arange(100)), bits=2)))
    4
    """
    if samples_per_symbol is not None:
        real_number("samples_per_symbol", samples_per_symbol, 1, 1e4)
    carrier = real_number("carrier", carrier, -0.5, 0.5)
    return Rival(samples, samples_per_symbol, pulse, carrier).readings(bits)


def count_errors(sent: ArrayLike, heard: Any, modulation: Modulation) -> Result:
    """Count the errors in a record. Every sent symbol counts, and one that never came is erased.

    Args:
        sent: The indices that were sent.
        heard: The result of `receive` or `detect`; or indices, with -1 for an erasure; or soft
            values.
        modulation: A name or points: the delay, the rotation and an I/Q swap are then found, if
            some 50 symbols bear them out. Or a `Link`: the symbols are compared as they stand.

    >>> result = count_errors([0, 1, 2, 3], [0, 1, 3, 3], "pam4")
    >>> result.ser, result.ber
    (0.25, 0.125)
    """
    if not isinstance(modulation, Link):
        symbols = constellation(modulation)
        indices = _checked(sent, len(symbols), iq=False, name="sent")
        found = aligned(indices, heard, symbols)
        return score_symbols(indices, found, symbols.points, symbols.labels).result()
    levels = np.array(modulation.alphabet)
    indices, found = _checked(sent, len(levels), modulation.iq, "sent"), decisions_of(heard, levels)
    if found.indices.shape != indices.shape:
        raise InputError(f"sent has the shape {indices.shape}, but heard {found.indices.shape}.")
    return score_symbols(indices, found, levels, constellation(levels).labels).result()


def _checked(indices: ArrayLike, size: int, iq: bool, name: str = "indices") -> NDArray[np.integer]:
    array = checked_samples(name, indices)
    if not array.size or not array.ndim or array.shape[1:] != ((2,) if iq else ()):
        wanted = "(symbols, 2)" if iq else "(symbols,)"
        raise InputError(f"{name} must have the shape {wanted}, not {array.shape}.")
    if array.dtype.kind not in "iu" or array.min() < 0 or array.max() >= size:
        raise InputError(f"{name} must be whole numbers from 0 to {size - 1}.")
    return array
