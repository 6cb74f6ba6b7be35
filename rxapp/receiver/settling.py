"""From a symbol clock to a lock: the carrier, the equaliser, and the proof."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rxapp.receiver import lock_detector
from rxapp.receiver.carrier import Oscillator, carrier_line, each_symbol, factors
from rxapp.receiver.equaliser import Equaliser, blind_taps, rows
from rxapp.receiver.filters import BlockerMask
from rxapp.receiver.likelihood import most_likely
from rxapp.receiver.lock import Downconverter, Synchronisation
from rxapp.receiver.nominal import RATE_TOLERANCE
from rxapp.receiver.slicer import Symbols, power
from rxapp.receiver.smoothing import BLOCK, powers, smooth
from rxapp.receiver.timing import ClockLine, SymbolClock
from rxapp.receiver.tracking import dc_at_symbols, dc_gain, mirrored, sees_image

CLEAR_LINE = 4.0
"""By how much a line must exceed the highest that noise would be expected to give."""

_DRIFTING_SYMBOLS = 1100


class Stretch(NamedTuple):
    """A range of samples, with its DC level and its blockers."""

    start: int
    stop: int
    dc: complex
    mask: BlockerMask


@dataclass(frozen=True, order=True)
class NoLock:
    """Why a stretch gave no lock. The greater of two got further, and says more."""

    progress: int
    symbols: int
    stage: str
    finding: str

    def __str__(self) -> str:
        return f"{self.stage}: {self.finding}"


def settle(
    front: Downconverter, stretch: Stretch, line: ClockLine, blind: bool
) -> Synchronisation | NoLock:
    """A lock on this clock, whose symbol 0 is the stretch's first; or what stood in its way.

    With `blind`, the equaliser starts from a constant modulus, and else from a single tap.
    """
    start, stop, dc, mask = stretch
    slicer, period = front.nominal.slicer, line.clock.period
    clock = SymbolClock(0, line.clock.at(line.clock.first_from(start)), period)
    count = int((stop - clock.position) / period) // BLOCK * BLOCK
    reach = min(round(math.sqrt(count) / 6), 16) if blind or count > 600 else 2
    real, name = slicer.constellation.is_real, slicer.constellation.name
    sync = Synchronisation(
        clock,
        Oscillator(start, line.phase, line.carrier),
        mask,
        front.passband(line.carrier, period, mask),
        dc,
        Equaliser(np.eye(1, 4 * reach + 1, dtype=np.complex64)[0]),
    )
    order = 2
    for second in (False, True):  # the second time, the filter is centred on the signal
        sync = replace(sync, passband=front.passband_at(sync, clock.at(count / 2)))
        sync, halves, present = _levelled(front, sync, count)
        if blind and (second or not real):
            taps = blind_taps(rows(halves, present, reach), real)
            sync = replace(sync, equaliser=Equaliser(taps))
        if front.nominal.real_baseband:
            continue
        symbols = sync.equaliser.apply(halves) * present
        found = carrier_line(symbols, slicer, count < _DRIFTING_SYMBOLS and not second)
        if found.strength < CLEAR_LINE:
            finding = (
                f"there is a symbol clock, at {period:.5g} samples a symbol, but no carrier of "
                f"{name} in {count:,} symbols. Check the modulation and the carrier."
            )
            return NoLock(2, count, "carrier", finding)
        order = found.order
        sync = replace(sync, oscillator=sync.oscillator + _in_samples(found.oscillator, clock))
    best = NoLock(0, 0, "", "")
    for turn in range(max(1, order // slicer.constellation.symmetry)):
        turned = sync.oscillator + Oscillator(start, turn / order, 0.0)
        settled = _fitted(front, replace(sync, oscillator=turned), count, reach)
        if isinstance(settled, Synchronisation):
            return settled
        best = max(best, settled)
    return best


def _fitted(
    front: Downconverter, sync: Synchronisation, count: int, reach: int
) -> Synchronisation | NoLock:
    """Raise the likelihood of the constellation over every estimate at once, and judge it."""
    slicer, clock = front.nominal.slicer, sync.clock
    sync, halves, present = _levelled(front, sync, count)
    taps, time = sync.equaliser.taps, powers(count, 1)[1].astype(np.float32)
    output = sync.equaliser.apply(halves)
    slope = sync.equaliser.apply(_derivative(halves))
    extras = [dc_at_symbols(sync, 0, count), slope * time, output * time, 0 * output]
    if abs(dc_gain(sync)) < 0.3 * sync.gain:
        extras[0] = 0 * output
    if sees_image(front, sync) and count > 500:
        extras[3] = sync.equaliser.apply(mirrored(halves, sync, 0))
    inputs = np.column_stack([rows(halves, slice(count), reach), *extras])
    weights = np.r_[taps, np.zeros(len(extras), np.complex64)]
    weights, soft, phases, rate = most_likely(inputs * present[:, None], weights, present, slicer)

    sync = replace(sync, equaliser=Equaliser(weights[: len(taps)]))
    later = np.array([halves[1], np.roll(halves[0], -1)])
    midway = np.multiply(sync.equaliser.apply(later), each_symbol(factors(1j * phases)))
    judged = soft[present], midway[present], slicer, len(weights)
    objection = "" if front.nominal.preamble else lock_detector.objection(*judged)
    if not objection and lock_detector.is_made_up(soft[present], inputs[present, 0]):
        objection = f"the symbols are of a smaller constellation than {slicer.constellation.name}"
    if objection:
        finding = f"{objection}. Check the modulation and the pulse."
        return NoLock(3 if "gather" in objection else 4, count, "decisions", finding)
    ratio = front.nominal.samples_per_symbol / clock.period
    if abs(ratio - 1) > RATE_TOLERANCE:
        finding = f"the signal is there, but at {ratio:.4g} times that symbol rate. Correct it."
        return NoLock(5, count, "timing", finding)
    offset, late, growth, image = weights[len(taps) :].tolist()
    trend = smooth(phases, np.ones(len(phases)), 2, 0.0)[1] / (2 * np.pi)
    moved = Oscillator((count - 1) / 2, trend[0], 2 * trend[1] / count, 8 * trend[2] / count**2)
    moved += Oscillator(0.0, 0.0, 0.0)
    moved = replace(moved, phase=(phases[0] + growth.imag) / (2 * np.pi))
    moved = replace(moved, frequency=moved.frequency - growth.imag / np.pi / count)
    errors = slicer.rails(soft - slicer.decide(soft)[1])[present]
    return replace(
        sync,
        clock=SymbolClock(0, clock.at(-late.real), clock.period * (1 + 2 * late.real / count)),
        oscillator=sync.oscillator + _in_samples(moved, clock),
        steady_frequency=sync.oscillator.frequency,
        gain=sync.gain * (1 - growth.real),
        dc=sync.dc - (offset / dc_gain(sync) if offset else 0),
        image=-image if abs(image) ** 2 * count > 16 * power(errors).mean() else 0,
        error_power=1.2 * float(power(errors).mean()),
        contrast=lock_detector.contrast(lock_detector.pattern_scores(soft[present], slicer)),
        rates=(0.0, rate, 0.0, 0.0),
    )


def _in_samples(oscillator: Oscillator, clock: SymbolClock) -> Oscillator:
    frequency, chirp = oscillator.frequency / clock.period, oscillator.chirp / clock.period**2
    return Oscillator(clock.at(oscillator.position), oscillator.phase, frequency, chirp)


def _levelled(
    front: Downconverter, sync: Synchronisation, count: int
) -> tuple[Synchronisation, Symbols, NDArray[np.bool_]]:
    """The equaliser's input at unit power, and which symbols are not in a pause."""
    halves = front.halves(sync, 0, count)
    centre = rows(halves, slice(count), 0)[:, 0].astype(complex)
    span = 5 if len(front.nominal.slicer.points) <= 4 else 9
    local = np.convolve(power(centre), np.ones(span) / span, "same")
    present = np.convolve(local < 0.06 * local.mean(), np.ones(span + 2), "same") == 0
    present |= present.mean() < 0.5
    scale = 1 / math.sqrt(power(centre[present]).mean() + 1e-70)
    return replace(sync, gain=sync.gain * scale), halves * np.float32(scale), present


def _derivative(halves: Symbols) -> Symbols:
    """The slope, for a symbol period, of a signal sampled twice in one."""
    taps = np.array([1 / 30, -0.3, 1.5, 0, -1.5, 0.3, -1 / 30], np.float32)
    return np.convolve(halves.T.ravel(), taps, "same").reshape(-1, 2).T.astype(np.complex64, "C")
