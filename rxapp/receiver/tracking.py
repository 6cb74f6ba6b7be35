"""One window of a lock: decide its symbols, and learn from the decisions."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import maximum_filter1d

from rxapp.receiver import carrier, lock_detector
from rxapp.receiver.block_sums import BlockSums
from rxapp.receiver.carrier import Oscillator
from rxapp.receiver.equaliser import REACH, Equaliser, rows
from rxapp.receiver.filters import slope_at_next_symbol
from rxapp.receiver.lock import Downconverter, Synchronisation
from rxapp.receiver.slicer import Symbols, power
from rxapp.receiver.smoothing import BLOCK, fit_trend, powers, smooth
from rxapp.receiver.timing import SymbolClock

MARGIN = 32
"""Symbols decided beyond each end of a window, so that its ends are smoothed like its middle."""

_NOISE_FLOOR = 3e-5  # no effort is spent on errors below this
_UNTRUSTED_SYMBOLS = 2.0  # erased on each side of untrusted samples
_TRAINED_SYMBOLS = 6000
_SHARE_SYMBOLS = 1024
_STEADY_SYMBOLS = 2048
_SWELL_BLOCKS = 64


@dataclass(frozen=True, eq=False)
class TrackedWindow:
    """The symbols from `first` on, margins included."""

    first: int
    soft: Symbols
    indices: NDArray[np.int16]
    bad: NDArray[np.bool_]
    noise: NDArray[np.float64]
    """The variance on a rail, for each block."""
    sync: Synchronisation
    """The new estimates, but for the gain and the phase, and the DC level, of each block."""
    logs: NDArray[np.complex128]
    offsets: NDArray[np.complex128]
    surprise: float
    """How much the old estimates' errors added to the noise, as a share of it."""
    swell: float
    """The error power of the worst stretch over the mean, unless it is known to vary."""

    def sync_at(self, symbol: int) -> Synchronisation:
        """The estimates with which to go on from a symbol."""
        sync, block = self.sync, min(max((symbol - self.first) // BLOCK, 0), len(self.logs) - 1)
        position, log = sync.clock.at(symbol), complex(self.logs[block])
        return replace(
            sync,
            clock=SymbolClock(symbol, position, sync.clock.period),
            oscillator=sync.oscillator + Oscillator(position, log.imag / (2 * math.pi), 0.0),
            gain=sync.gain * math.exp(-log.real),
            dc=sync.dc + complex(self.offsets[block]),
        )


def track(
    front: Downconverter, sync: Synchronisation, first: int, count: int, backward: bool, refit: bool
) -> TrackedWindow | None:
    """Decide `count` symbols from `first`, or return None if hardly any of them are symbols.

    A loop makes the first decisions. Gain, phase and DC are then smoothed both ways, and the
    symbols decided again. With `refit` the equaliser and the smoothing rates are learnt too.
    """
    first, count, slicer = first - MARGIN, count + 2 * MARGIN, front.nominal.slicer
    sync = replace(sync, passband=front.passband_at(sync, sync.clock.at(first + count / 2)))
    halves = front.halves(sync, first, count)
    equalised = sync.equaliser.apply(halves)
    phase_rate = min(max(1.3 * sync.rates[1], 96 / count, 0.03), 0.7)
    rates = max(sync.rates[0], 0.03), phase_rate, min(1.3 * sync.rates[2], 0.7)
    rotating_dc = dc_at_symbols(sync, first, count)
    limit = 3 * lock_detector.error_limit(slicer, sync.error_power * sync.error_swing)
    soft, decided, (logs, offsets) = carrier.follow(
        equalised, rotating_dc, slicer, rates, limit, backward
    )
    bad, contrast = _judge(front, sync, first, soft, decided)
    if count - np.count_nonzero(bad) < 2 * BLOCK:
        return None

    sums = BlockSums(soft, decided, bad, rotating_dc)
    error_power = sums.error_power(slicer.constellation.is_real)
    slope, from_dc = slicer.sensitivity(error_power), dc_gain(sync)
    chosen = list(sync.rates)
    for _ in range(3):
        measured = logs + sums.gain_errors * (1 / slope)
        gains, _, chosen[0] = smooth(measured.real, sums.energies, 1, chosen[0], refit)
        turns = measured.imag * (not slicer.one_rail)
        phases, trend, chosen[1] = smooth(turns, sums.energies, 2, chosen[1], refit)
        if abs(from_dc) > 0.3 * sync.gain:
            measured = offsets + sums.dc_errors * carrier.factors(math.log(slope) - logs)
            offsets, _, chosen[2] = smooth(measured, sums.counts, 0, chosen[2], refit)
        logs = gains + 1j * phases
        factors = carrier.each_symbol(carrier.factors(logs))
        soft = (equalised - carrier.each_symbol(offsets) * rotating_dc) * factors
        indices, decided = slicer.decide(soft)
        sums = BlockSums(soft, decided, bad, rotating_dc)
        if not chosen[2]:  # only a wandering DC level needs more rounds
            break
    errors = sums.error_powers(slicer.constellation.is_real)
    mean_error = float(errors @ sums.counts / sums.counts.sum())
    relative, _, chosen[3] = smooth(errors / (mean_error + 1e-30), sums.counts, 0, chosen[3], refit)
    noise = slicer.noise(mean_error * np.maximum(relative, 0.3) + 1e-12)

    stretches = errors[: len(errors) // _SWELL_BLOCKS * _SWELL_BLOCKS].reshape(-1, _SWELL_BLOCKS)
    swell = 1.0 if chosen[3] else stretches.mean(axis=1).max(initial=0) / (mean_error + 1e-30)

    floor = max(float(sums.errors.sum() / sums.counts.sum()), _NOISE_FLOOR)
    clock, timing_error, clock_symbols = _retime(front, sync, first, sums, slope)
    oscillator, logs = _retune(sync, first, count, logs, trend)
    surprise = (3 * timing_error + 30 * (trend[1] ** 2 + trend[2] ** 2) / count**2) / floor
    weight = sums.counts.sum() ** 3
    weight /= weight + min(sync.clock_symbols, _STEADY_SYMBOLS) ** 3
    learnt = replace(
        sync,
        steady_frequency=(1 - weight) * sync.steady_frequency + weight * oscillator.frequency,
        clock=clock,
        clock_symbols=clock_symbols,
        oscillator=oscillator,
        error_power=error_power,
        error_swing=max(1.0, float(np.quantile(relative, 0.95)) / 1.2) if chosen[3] else 1.0,
        contrast=contrast,
        rates=tuple(chosen),
    )
    # A few symbols cannot pay for the taps that the acquisition found, and would drop them.
    fewest = max(MARGIN, min(4 * len(sync.equaliser.taps), 200) - sync.equaliser.symbols)
    if refit and len(share := _share(bad, sync.equaliser)) > fewest:
        misses = (soft - decided)[share]
        inputs = rows(halves, share) * factors[share, None]
        equaliser, mismatch = sync.equaliser.refit(inputs, misses, _NOISE_FLOOR)
        image = _image(front, sync, first, halves, share, factors, misses)
        learnt = replace(learnt, equaliser=equaliser, image=sync.image + image)
        surprise += 4 * mismatch + abs(image) ** 2 / floor
    return TrackedWindow(
        first, soft, indices, bad, noise, learnt, logs, offsets / (from_dc or 1), surprise, swell
    )


def _judge(
    front: Downconverter, sync: Synchronisation, first: int, soft: Symbols, decided: Symbols
) -> tuple[NDArray[np.bool_], float]:
    """Which symbols are not to be trusted, and the contrast of the rest."""
    slicer, clock, history = front.nominal.slicer, sync.clock, front.history

    def between(before: float, after: float) -> slice:
        low, high = (max(clock.first_from(edge) - first, 0) for edge in (before, after))
        return slice(low, high)

    bad = np.zeros(len(soft), bool)
    spread = _UNTRUSTED_SYMBOLS * clock.period
    start, stop = clock.at(first) - spread, clock.at(first + len(soft)) + spread
    gaps = (history.gaps(int(start), int(stop)) + np.array([-spread, spread])).tolist()
    for before, after in [*gaps, (start, -0.5), (min(history.end - 0.5, stop), stop)]:
        bad[between(before, after)] = True
    errors = soft - decided
    errors[bad] = 0
    bad |= lock_detector.far_from_points(errors, slicer, sync.error_power * sync.error_swing)
    for edge in (0, history.end):
        near = between(edge - clock.period, edge + clock.period)
        bad[near] |= lock_detector.cut_short(errors[near], slicer, sync.error_power)
    if len(slicer.points) >= 8 and np.abs(slicer.points).min() < 0.3:
        bad |= lock_detector.too_quiet(soft, slicer)
    if front.nominal.preamble:  # which vouches for the lock, however weak its pattern
        return bad | lock_detector.unchanging(decided, slicer), 1.0
    if bad.all() or not lock_detector.is_weak(slicer, sync.error_power * sync.error_swing):
        return bad, max(sync.contrast, 0.5)
    scores = lock_detector.pattern_scores(soft[~bad], slicer)
    lost = lock_detector.without_pattern(scores, sync.contrast)
    contrast = 0.0 if lost.all() else lock_detector.contrast(scores[~lost])
    bad[~bad] = lost | (contrast < max(0.8 * lock_detector.WEAKEST, sync.contrast / 3))
    return bad, contrast


def dc_at_symbols(sync: Synchronisation, first: int, count: int) -> Symbols:
    """What the mixer makes of a constant 1."""
    ones = np.ones(count, np.complex64)
    return sync.oscillator.remove(ones, sync.clock.at(first), sync.clock.period)


def dc_gain(sync: Synchronisation) -> complex:
    offset = (sync.passband.carrier + 0.5) % 1 - 0.5
    return sync.passband.dc_gain * sync.gain * sync.equaliser.response(-offset * sync.clock.period)


def _retime(
    front: Downconverter, sync: Synchronisation, first: int, sums: BlockSums, slope: float
) -> tuple[SymbolClock, float, int]:
    """By Mueller and Müller's detector: (clock, the old one's square error, `clock_symbols`)."""
    # The true pulse may be sharper than the nominal one, and the correction would then overshoot.
    scale = -2 * slope * max(slope_at_next_symbol(front.nominal.pulse), 0.7)
    early = sums.timing / (sums.counts + 1e-30) / scale
    middle, rise = fit_trend(early, sums.counts, 1).tolist()
    clock, half, symbols = sync.clock, len(early) * BLOCK / 2, int(sums.counts.sum())
    time = powers(len(early), 1)[1]
    spread = sums.counts @ time**2 / symbols - (sums.counts @ time / symbols) ** 2
    deviation = math.sqrt(sums.errors.sum() / (spread + 1e-9)) / symbols / abs(scale)
    if abs(rise) < 4 * deviation:  # no sign that the rate has changed, so the past counts too
        rise *= symbols**3 / (symbols**3 + sync.clock_symbols**3)
        middle = float(sums.counts @ (early - rise * time)) / symbols
        symbols = max(symbols, sync.clock_symbols)
    bend = float(fit_trend(early, sums.counts, 2)[2])  # which only a shorter window can follow
    missed = middle**2 + rise**2 / 3 + 2 * bend**2 * (abs(bend) > 8 * deviation)
    period = clock.period * (1 + rise / half)
    position = clock.at(first + half - 0.5) + middle * clock.period - (half - 0.5) * period
    return SymbolClock(first, position, period), missed, symbols


def _retune(
    sync: Synchronisation,
    first: int,
    count: int,
    logs: NDArray[np.complex128],
    trend: NDArray[np.float64],
) -> tuple[Oscillator, NDArray[np.complex128]]:
    """Move the phase's trend from `logs` into the oscillator."""
    half = count / 2 * sync.clock.period
    phase, rise, bend = (trend / (2 * np.pi)).tolist()
    moved = Oscillator(
        sync.clock.at(first + (count - 1) / 2), phase, rise / half, 2 * bend / half**2
    )
    return sync.oscillator + moved, logs - 1j * (trend @ powers(len(logs), 2))


def _share(bad: NDArray[np.bool_], equaliser: Equaliser) -> NDArray[np.intp]:
    """The symbols to learn from: all while the equaliser is young, and then a sample."""
    # Beside a bad stretch the filters hold some of it, and a cut blocker splashes far.
    good = np.flatnonzero(~(maximum_filter1d(bad, 2 * REACH + 1) if bad.any() else bad))
    most = max(_SHARE_SYMBOLS, _TRAINED_SYMBOLS - equaliser.symbols)
    return good[:: max(1, int(len(good) / most)) | 1]


def mirrored(halves: Symbols, sync: Synchronisation, first: int) -> Symbols:
    """What the conjugate of the samples would have given in place of `halves`."""
    image = halves.conj()
    for half, row in enumerate(image):
        twice = sync.oscillator + sync.oscillator
        twice.remove(row, sync.clock.at(first - REACH + half / 2), sync.clock.period)
    return image


def sees_image(front: Downconverter, sync: Synchronisation) -> bool:
    """Whether I/Q imbalance would put the signal's image on it, as more than a change of gain."""
    offset = abs(sync.oscillator.frequency) * sync.clock.period
    lowest = 0.002 if front.nominal.slicer.constellation.is_real else 0
    return not front.nominal.real_samples and lowest <= offset < 0.5


def _image(
    front: Downconverter,
    sync: Synchronisation,
    first: int,
    halves: Symbols,
    share: NDArray[np.intp],
    factors: Symbols,
    errors: Symbols,
) -> complex:
    """The share of the samples' conjugate that the errors hold, if it stands out of the noise."""
    if not sees_image(front, sync):
        return 0
    image = (sync.equaliser.apply(mirrored(halves, sync, first)) * factors)[share]
    energy, shared = float(power(image).sum()), complex(np.vdot(image, errors))
    return shared / energy if abs(shared) ** 2 > 8 * energy * power(errors).mean() else 0
