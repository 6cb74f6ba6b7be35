"""A cold start on one stretch of samples: its clock, from a spectral line or from a preamble."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from rxapp.receiver import framing
from rxapp.receiver.filters import BlockerMask, band_edge
from rxapp.receiver.lock import Downconverter, Synchronisation
from rxapp.receiver.nominal import CARRIER_TOLERANCE, RATE_TOLERANCE, Preamble
from rxapp.receiver.settling import CLEAR_LINE, NoLock, Stretch, settle
from rxapp.receiver.survey import survey
from rxapp.receiver.timing import ClockLine, SymbolClock, band_edge_line, envelope_lines
from rxapp.receiver.tuner import Baseband, Tuner

_SMALL_ROLL_OFF = 0.15
_SURVEYED_SYMBOLS = 200
_FAR_CARRIER = "there is a symbol clock, but its band lies too far from the carrier. Correct that."
_NO_PREAMBLE = "the readings unfold, but hold no preamble at any timing, in either polarity."


class Acquisition:
    """Tries stretches of one stream."""

    def __init__(self, front: Downconverter) -> None:
        self._front, self._nominal = front, front.nominal
        self._width = min(band_edge(self._nominal.pulse), 1.0) + CARRIER_TOLERANCE
        self._tuner = Tuner(self._nominal, 4)

    def attempt(self, start: int, stop: int) -> Synchronisation | NoLock:
        """A lock whose symbol 0 is among these samples, or what stood in its way."""
        nominal, history = self._nominal, self._front.history
        per_symbol, dc = nominal.samples_per_symbol, history.mean(start, stop)
        samples = history.read(start, stop, dc) - history.cast(dc)
        stretch = Stretch(
            start, stop, dc, BlockerMask.measure(samples, per_symbol, nominal.carrier)
        )
        wide = self._tuner.passband(self._wide_gain, nominal.carrier, per_symbol, stretch.mask)
        baseband = self._tuner.tune(history, start, stop, wide, dc)
        symbols = round((stop - start) / per_symbol)
        if nominal.preamble:
            found = self._from_preamble(baseband, stretch, symbols, nominal.preamble)
        else:
            found = self._from_lines(baseband, stretch, symbols)
        if isinstance(found, NoLock) and symbols > _SURVEYED_SYMBOLS:
            return replace(found, finding=f"{found.finding} {survey(samples, nominal)}".strip())
        return found

    def _wide_gain(self, frequencies: NDArray[np.float64]) -> NDArray[np.float64]:
        return np.clip((self._width - np.abs(frequencies)) * 10 + 1, 0, 1)

    def _from_lines(
        self, baseband: Baseband, stretch: Stretch, symbols: int
    ) -> Synchronisation | NoLock:
        nominal, per_symbol = self._nominal, self._nominal.samples_per_symbol
        chance = math.log(1 + symbols / 10)
        lines = [band_edge_line(baseband, nominal)] if nominal.pulse.roll_off else []
        strongest = max((line.strength for line in lines), default=0.0)
        lines = [line for line in lines if line.strength > chance + CLEAR_LINE - 1]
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
            is_sure = line.strength > chance + 3 * CLEAR_LINE
            if abs(line.carrier - nominal.carrier) * per_symbol > 0.95 * CARRIER_TOLERANCE:
                best = NoLock(2, symbols, "carrier", _FAR_CARRIER) if is_sure else best
                continue
            for blind in (False, True):
                found = settle(self._front, stretch, line, blind)
                if isinstance(found, Synchronisation):
                    return found
                if is_sure or found.progress > 3:
                    best = max(best, found)
        return best

    def _from_preamble(
        self, baseband: Baseband, stretch: Stretch, symbols: int, preamble: Preamble
    ) -> Synchronisation | NoLock:
        """Settle on the symbols around one preamble, and on all between two; keep the better."""
        history, frame, length = self._front.history, preamble.every, len(preamble.symbols)
        (match, clock), *later = framing.sightings(baseband, self._nominal)
        if abs(match) < framing.CLEAR_MATCH:
            return NoLock(1, symbols, "framing", _NO_PREAMBLE)
        is_last = history.closed and stretch.stop >= history.end
        if clock.at(frame + length) > stretch.stop and not is_last:
            return NoLock(1, 0, "framing", "a preamble showed, but no second one yet.")

        def settled(
            clock: SymbolClock, low: float, high: float, blind: bool
        ) -> Synchronisation | NoLock:
            start, stop = (
                max(int(clock.at(low)), stretch.start),
                min(int(clock.at(high)), stretch.stop),
            )
            line = ClockLine(abs(match), clock, 0.0, phase=0.5 * (match < 0))
            found = settle(self._front, stretch._replace(start=start, stop=stop), line, blind)
            if isinstance(found, NoLock):
                return found
            fitted = round((stop - start) / clock.period)
            return replace(found, frame_start=-clock.first_from(start), clock_symbols=fitted)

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
