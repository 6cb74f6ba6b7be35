"""The carrier: finding it in the symbols, and following its phase and the gain on decisions."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from rxapp.receiver.block_sums import PAIRS, as_pairs, block_of, correlation, turned
from rxapp.receiver.slicer import Slicer, Symbols, nearest_of_all, power
from rxapp.receiver.smoothing import BLOCK
from rxapp.sim.core.jit import Floats, kernel
from rxapp.sim.core.vectors import maximum, minimum, pointer, rint, store, total

_RADII = np.linspace(0, 4, 129)
_RING_WIDTH = 0.12
_CHIRPS = np.arange(-15, 16)


@dataclass(frozen=True)
class Oscillator:
    """A phase in cycles, as a quadratic in the samples since `position`."""

    position: float
    phase: float
    frequency: float
    chirp: float = 0.0

    def moved_to(self, position: float) -> "Oscillator":
        """The same oscillator, described at another sample index."""
        time = position - self.position
        frequency = self.frequency + self.chirp * time
        phase = self.phase + (self.frequency + frequency) / 2 * time
        return Oscillator(position, phase % 1, frequency, self.chirp)

    def __add__(self, other: "Oscillator") -> "Oscillator":
        mine = self.moved_to(other.position)
        terms = mine.phase + other.phase, mine.frequency + other.frequency, mine.chirp + other.chirp
        return Oscillator(other.position, *terms)

    def remove(self, samples: Symbols, start: float, step: float) -> Symbols:
        """Mix down, in place, samples that lie `step` apart from the index `start`."""
        here = self.moved_to(start)
        _rotate(samples, -here.phase, -here.frequency * step, -here.chirp * step**2 / 2)
        return samples


class CarrierLine(NamedTuple):
    """The line that a power of the symbols has at a multiple of the carrier."""

    strength: float
    """Its power over the noise's, less what the search for it could gain by chance."""
    oscillator: Oscillator
    """With time in symbols."""
    order: int
    """The phase is known but for a multiple of 1/order."""


def carrier_line(symbols: Symbols, slicer: Slicer, drifting: bool) -> CarrierLine:
    """Find the carrier in symbols of unit power (Viterbi and Viterbi), and its drift if asked."""
    order, weights = _ring_weights(slicer)
    radii = np.abs(symbols)
    tone = np.interp(radii, _RADII, weights) * np.exp(1j * order * np.angle(symbols))
    count, size = len(tone), fft.next_fast_len(2 * len(tone))
    time = np.arange(count) - (count - 1) / 2
    chirps = _CHIRPS * 1.5 / count**2 if drifting else np.zeros(1)
    trials = np.tile(tone.astype(np.complex64), (len(chirps), 1))
    for trial, chirp in zip(trials, chirps, strict=True):
        Oscillator(0.0, 0.0, 0.0, chirp).remove(trial, time[0], 1.0)
    heights = power(fft.fft(trials, size)) / (power(tone).sum() + 1e-30)
    heights -= np.where(chirps, 4 + 0.03 * heights.max(), 0)[:, None]
    row, top = np.unravel_index(heights.argmax(), heights.shape)
    frequency = (top / size + 0.5) % 1 - 0.5
    for _ in range(3):  # Newton's steps to the peak
        mixed = trials[row] * np.exp(-2j * np.pi * frequency * time)
        line = mixed.sum() + 1e-30
        frequency += np.clip((mixed @ time / line).imag * 6 / np.pi / count**2, -1 / size, 1 / size)
    terms = np.array([np.angle(line) / (2 * np.pi), frequency, chirps[row]]) / order
    oscillator = Oscillator(-time[0], *terms.tolist())
    return CarrierLine(float(heights[row, top]) - math.log(count), oscillator, order)


@lru_cache(maxsize=16)
def _ring_weights(slicer: Slicer) -> tuple[int, NDArray[np.complex128]]:
    """The lowest useful order m, and E[e^(-jm·angle) | radius] over the constellation."""
    points = slicer.constellation.points
    odds = np.exp(-(((_RADII[:, None] - np.abs(points)) / _RING_WIDTH) ** 2) / 2) + 1e-200
    for order in range(slicer.constellation.symmetry, 65, slicer.constellation.symmetry):
        weights = odds @ (np.exp(-1j * order * np.angle(points)) * (points != 0)) / odds.sum(axis=1)
        if power(np.interp(np.abs(points), _RADII, weights)).mean() > 0.04:
            break
    return order, weights * np.minimum(_RADII / np.abs(points).max(), 1)


def follow(
    symbols: Symbols,
    rotating_dc: Symbols,
    slicer: Slicer,
    rates: tuple[float, float, float],
    limit: float,
    backward: bool,
) -> tuple[Symbols, Symbols, NDArray[np.complex128]]:
    """Run the loop at these `rates` for the gain, the phase and the DC level.

    Returns the corrected symbols, the decisions, and two rows of what was taken off each block:
    the logarithm of its gain and phase, and its multiple of `rotating_dc`.
    """
    soft, decided = np.empty_like(symbols), np.empty_like(symbols)
    taken = np.empty((2, len(symbols) // BLOCK), complex)
    tops = np.tile([slicer.grid.top_i, slicer.grid.top_q], BLOCK)
    inputs, outputs = map(as_pairs, (symbols, rotating_dc)), map(as_pairs, (soft, decided))
    _loop(*inputs, slicer.points, slicer.grid.step, tops, rates, limit, backward, *outputs, taken)
    return soft, decided, taken


def factors(logs: NDArray[Any]) -> Symbols:
    """e^(-logs)."""
    angles, out = logs.imag.astype(np.float32), np.empty(len(logs), np.complex64)
    out.real, out.imag = np.cos(angles), -np.sin(angles)
    return out * np.exp(-logs.real.astype(np.float32))


def each_symbol(blocks: NDArray[Any]) -> Symbols:
    """Values at the blocks' centres, joined by straight lines."""
    out = np.empty(BLOCK * len(blocks), np.complex64)
    _join(blocks.astype(np.complex64, copy=False), out)
    return out


@kernel
def _join(blocks: Symbols, out: Symbols) -> None:
    for n in range(BLOCK // 2):
        out[n], out[len(out) - 1 - n] = blocks[0], blocks[len(blocks) - 1]
    for block in range(len(blocks) - 1):
        left, rise = blocks[block], blocks[block + 1] - blocks[block]
        for n in range(BLOCK):
            share = np.float32((n + 0.5) / BLOCK)
            value = complex(left.real + share * rise.real, left.imag + share * rise.imag)
            out[BLOCK * block + BLOCK // 2 + n] = value


@kernel
def _rotate(samples: Symbols, phase: float, frequency: float, curve: float) -> None:
    """samples[n] *= e^(2πj·(phase + frequency·n + curve·n²)), by series at half the angle."""
    f = np.float32
    for n in range(len(samples)):
        time = np.float64(np.int32(n))
        cycles = phase + (frequency + curve * time) * time
        x = f(cycles - np.rint(cycles)) * f(np.pi)
        u = x * x
        sin = x + x * u * (f(-1 / 6) + u * (f(1 / 120) + u * (f(-1 / 5040) + u * f(1 / 368000))))
        cos = f(1) + u * (f(-1 / 2) + u * (f(1 / 24) + u * (f(-1 / 720) + u * f(1 / 41400))))
        samples[n] *= np.complex64(complex(cos * cos - sin * sin, f(2) * sin * cos))


@kernel
def _loop(
    symbols: Floats,
    rotating_dc: Floats,
    points: Symbols,
    step: np.float32,
    tops: Floats,
    rates: tuple[float, float, float],
    limit: float,
    backward: bool,
    soft: Floats,
    decided: Floats,
    taken: NDArray[np.complex128],
) -> None:
    """A decision-directed loop, of first order in the gain and DC, and second in the phase.

    Its error is the mean of (soft - decided)·decided* over a block. It coasts through a block
    whose mean |soft - decided|² exceeds `limit`. `step` and `tops` are the slicer's `Grid`.
    """
    gain_rate, phase_rate, dc_rate = rates
    factor, log, dc, frequency = 1 + 0j, 0j, 0j, 0.0
    top, half, f = block_of(tops, 0), np.float32(0.5), np.float32
    for turn in range(taken.shape[1]):
        block = taken.shape[1] - 1 - turn if backward else turn
        taken[0, block], taken[1, block] = log, dc
        mixed = block_of(rotating_dc, block)
        value = block_of(symbols, block) - mixed * f(dc.real) - turned(mixed) * f(dc.imag)
        value = value * f(factor.real) + turned(value) * f(factor.imag)
        store(pointer(soft, 0), PAIRS * block, value)
        if step:
            level = minimum(maximum(rint(value * (f(1) / step) + top * half), top * f(0)), top)
            store(pointer(decided, 0), PAIRS * block, (level - top * half) * step)
        else:
            for at in range(PAIRS * block, PAIRS * (block + 1), 2):
                nearest = nearest_of_all(np.complex64(complex(soft[at], soft[at + 1])), points)[1]
                decided[at], decided[at + 1] = nearest.real, nearest.imag
        point = block_of(decided, block)
        miss = value - point
        error, dc_error = correlation(miss, point), correlation(miss, mixed)
        distance = total(miss * miss)
        weight = 1 / BLOCK if distance < limit * BLOCK else 0.0
        frequency += weight * phase_rate * phase_rate / 4 * float(error.imag)
        move = complex(
            weight * gain_rate * error.real, weight * phase_rate * error.imag + frequency
        )
        log, dc = log + move, dc + weight * dc_rate * complex(dc_error) * factor.conjugate()
        factor *= 1 - move * (1 - move * 0.5 * (1 - move * (1 / 3) * (1 - move * 0.25)))
