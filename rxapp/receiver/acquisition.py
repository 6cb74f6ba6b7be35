"""A cold start on one stretch of samples: clock, equaliser and carrier."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from rxapp.receiver import framing, lock_detector
from rxapp.receiver.carrier import Oscillator, carrier_line, each_symbol, factors
from rxapp.receiver.equaliser import Equaliser, blind_taps, rows
from rxapp.receiver.filters import BlockerMask, band_edge
from rxapp.receiver.likelihood import most_likely
from rxapp.receiver.lock import Downconverter, Synchronisation
from rxapp.receiver.nominal import CARRIER_TOLERANCE, RATE_TOLERANCE
from rxapp.receiver.slicer import Symbols, power
from rxapp.receiver.smoothing import BLOCK, powers, smooth
from rxapp.receiver.survey import survey
from rxapp.receiver.timing import ClockLine, SymbolClock, band_edge_line, envelope_lines
from rxapp.receiver.tracking import dc_at_symbols, dc_gain, mirrored, sees_image
from rxapp.receiver.tuner import Baseband, Tuner

_CLEAR_LINE = 4.0  # over the highest that noise would be expected to give
_SMALL_ROLL_OFF = 0.15
_DRIFTING_SYMBOLS = 1100
_SURVEYED_SYMBOLS = 200
_FAR_CARRIER = "there is a symbol clock, but its band lies too far from the carrier. Correct that."


@dataclass(frozen=True, order=True)
class NoLock:
    """Why a stretch gave no lock. The greater of two got further, and says more."""

    progress: int
    symbols: int
    stage: str
    finding: str

    def __str__(self) -> str:
        return f"{self.stage}: {self.finding}"


class Acquisition:
    """Tries stretches of one stream."""

    def __init__(self, front: Downconverter) -> None:
        self._front, self._nominal = front, front.nominal
        self._width = min(band_edge(self._nominal.pulse), 1.0) + CARRIER_TOLERANCE
        self._tuner = Tuner(self._nominal, 4)

    def attempt(self, start: int, stop: int) -> Synchronisation | NoLock:
        """A lock whose symbol 0 is the first of these samples, or what stood in its way."""
        nominal, history = self._nominal, self._front.history
        per_symbol, dc = nominal.samples_per_symbol, history.mean(start, stop)
        samples = history.read(start, stop, dc) - history.cast(dc)
        mask = BlockerMask.measure(samples, per_symbol, nominal.carrier)
        wide = self._tuner.passband(
            lambda f: np.clip((self._width - np.abs(f)) * 10 + 1, 0, 1),
            nominal.carrier,
            per_symbol,
            mask,
        )
        baseband = self._tuner.tune(history, start, stop, wide, dc)
        symbols = round((stop - start) / per_symbol)
        if nominal.preamble:
            return self._from_preamble(baseband, mask, dc, start, stop)
        chance = math.log(1 + symbols / 10)
        lines = [band_edge_line(baseband, nominal)] if nominal.pulse.roll_off else []
        strongest = max((line.strength for line in lines), default=0.0)
        lines = [line for line in lines if line.strength > chance + _CLEAR_LINE - 1]
        if nominal.pulse.roll_off < _SMALL_ROLL_OFF:
            weak = envelope_lines(baseband, nominal, 3)
            strongest = max(strongest, weak[0].strength)
            lines += [line for line in weak if line.strength > max(chance + 1, strongest / 2)]
        finding = (
            f"no symbol clock within {RATE_TOLERANCE:.0%} of {per_symbol:.5g} samples a symbol; "
            f"the strongest line in {symbols:,} symbols is {10 * math.log10(strongest + 1e-9):.0f} "
            "dB over the noise. Check the symbol rate, the carrier and the signal."
        )
        best = NoLock(1, symbols, "timing", finding)
        for line in lines:
            if abs(line.carrier - nominal.carrier) * per_symbol > 0.95 * CARRIER_TOLERANCE:
                if line.strength > chance + 3 * _CLEAR_LINE:
                    best = NoLock(2, symbols, "carrier", _FAR_CARRIER)
                continue
            for blind in (False, True):
                found = self._from_line(line, mask, dc, start, stop, blind)
                if isinstance(found, Synchronisation):
                    return found
                if line.strength > chance + 3 * _CLEAR_LINE or found.progress > 3:
                    best = max(best, found)
        if symbols > _SURVEYED_SYMBOLS and (elsewhere := survey(samples, nominal)):
            return replace(best, finding=f"{best.finding} {elsewhere}")
        return best

    def _from_preamble(
        self, baseband: Baseband, mask: BlockerMask, dc: complex, start: int, stop: int
    ) -> Synchronisation | NoLock:
        """Settle on the symbols around one preamble, and on all between two; keep the better."""
        assert self._nominal.preamble
        frame, length = self._nominal.preamble.every, len(self._nominal.preamble.symbols)
        (match, clock), *later = framing.sightings(baseband, self._nominal)
        if abs(match) < framing.CLEAR_MATCH:
            return self._without_preamble(start, stop)
        history = self._front.history
        if clock.at(frame + length) > stop and not (history.closed and stop >= history.end):
            return NoLock(1, 0, "framing", "a preamble showed, but no second one yet.")

        def settled(
            clock: SymbolClock, low: float, high: float, blind: bool
        ) -> Synchronisation | NoLock:
            first, last = int(max(clock.at(low), start)), int(min(clock.at(high), stop))
            line = ClockLine(abs(match), clock, 0.0, phase=0.5 * (match < 0))
            found = self._from_line(line, mask, dc, first, last, blind)
            if isinstance(found, NoLock):
                return found
            symbols = round((last - first) / clock.period)
            return replace(found, frame_start=-clock.first_from(first), clock_symbols=symbols)

        tries = []
        for _, second in later:
            spaced = replace(clock, period=(second.position - clock.position) / frame)
            tries += [settled(spaced, -0.5, frame + length, blind) for blind in (False, True)]
        for reach in (length // 2, length, 3 * length):  # a young clock holds little beyond its fit
            if isinstance(alone := settled(clock, -reach, length + reach, False), NoLock):
                break
            clock = SymbolClock(0, alone.clock.at(alone.frame_start), alone.clock.period)
        locks = [lock for lock in (*tries, alone) if isinstance(lock, Synchronisation)]
        # The short stretch fits its own noise, so it must be much the better.
        return min(locks, key=lambda lock: lock.error_power * (1 + (lock is alone)), default=alone)

    def _without_preamble(self, start: int, stop: int) -> NoLock:
        samples = self._front.history.read(start, stop, math.nan)
        count = round(np.count_nonzero(~np.isnan(samples)) / self._nominal.samples_per_symbol)
        finding = "the readings unfold, but hold no preamble at any timing, in either polarity"
        if (
            count > 256
            and abs((ratio := framing.bandwidth_ratio(samples, self._nominal)) - 1) > 0.05
        ):
            other = f"{ratio:.2g} times that symbol rate" if ratio < 3 else "noise"
            finding += f"; their bandwidth suggests {other}"
        return NoLock(1, count, "framing", f"{finding}.")

    def _from_line(
        self, line: ClockLine, mask: BlockerMask, dc: complex, start: int, stop: int, blind: bool
    ) -> Synchronisation | NoLock:
        front, slicer, period = self._front, self._nominal.slicer, line.clock.period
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
            if self._nominal.real_baseband:
                continue
            symbols = sync.equaliser.apply(halves) * present
            found = carrier_line(symbols, slicer, count < _DRIFTING_SYMBOLS and not second)
            if found.strength < _CLEAR_LINE:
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
            settled = self._settle(replace(sync, oscillator=turned), count, reach)
            if isinstance(settled, Synchronisation):
                return settled
            best = max(best, settled)
        return best

    def _settle(self, sync: Synchronisation, count: int, reach: int) -> Synchronisation | NoLock:
        """Raise the likelihood of the constellation over every estimate at once, and judge it."""
        front, slicer, clock = self._front, self._nominal.slicer, sync.clock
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
        weights, soft, phases, rate = most_likely(
            inputs * present[:, None], weights, present, slicer
        )

        sync = replace(sync, equaliser=Equaliser(weights[: len(taps)]))
        later = np.array([halves[1], np.roll(halves[0], -1)])
        midway = np.multiply(sync.equaliser.apply(later), each_symbol(factors(1j * phases)))
        judged = soft[present], midway[present], slicer, len(weights)
        if not self._nominal.preamble and (objection := lock_detector.objection(*judged)):
            progress = 3 if "gather" in objection else 4
            return NoLock(
                progress, count, "decisions", f"{objection}. Check the modulation and the pulse."
            )
        ratio = self._nominal.samples_per_symbol / clock.period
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
