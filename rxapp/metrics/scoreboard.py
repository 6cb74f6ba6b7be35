"""Turns what the detector delivers into statistics."""

import threading
import time
from collections import deque
from typing import Any

import numpy as np

from rxapp.metrics.bounds import Bounds
from rxapp.metrics.counter import Reference, SerCounter
from rxapp.metrics.delivery import Delivery, Totals
from rxapp.metrics.interval import ser_interval
from rxapp.metrics.latency import Latencies
from rxapp.metrics.level import Achieved, implied_ser
from rxapp.metrics.margins import MarginCounter
from rxapp.metrics.quality import Quality
from rxapp.metrics.statistics import History, Statistics, warning_key
from rxapp.metrics.symbol_set import SymbolSet
from rxapp.sim.constellation import constellation
from rxapp.sim.core.stream import Status, StreamInfo
from rxapp.sim.core.text import counted
from rxapp.sim.pattern import Pattern, modulation_pattern, standard_pattern

NO_REFERENCE = (
    "There is no reference, and the test signal is not in the stream, so only the detection "
    "quality is reported. Give the symbols that were sent with --reference FILE."
)
_NEVER_FOUND = "The {} has not been found, so every symbol counts as wrong. {}"
_CHECK_LINK = (
    "Check that the link's settings match the signal; `rxapp design` tells which bits and "
    "oversampling can work."
)
_CHECK_MAPPING = "The receiver has locked, so check how the reference maps to --modulation."
_NOT_SENT = "This source sends rxapp's own test signal; leave out --reference."
_OTHER_SIGNAL = "The receiver has locked, but on something else."
_LOOPED_BITS = (
    "The bits of --reference do not fill a last symbol; took them to repeat with no padding. "
    "If the sender pads them, pad the file too."
)
_RECENT_SECONDS = 2.0
_RECENT_SYMBOLS = 2048
_SYMBOLS_TO_SEEK = 2**15  # the test signal, in a stream that need not carry it
_MAX_WARNINGS = 20
_FAILED_SER = 0.4


def sent_pattern(info: StreamInfo) -> Pattern:
    """What rxapp's own transmitters send on such a stream."""
    if info.signal:
        return modulation_pattern(constellation(info.signal.modulation))
    return standard_pattern(info.link)


class Scoreboard:
    """Everything that the monitor counts. None of it grows with the run."""

    def __init__(
        self, info: StreamInfo, detector: str, reference: Reference | None, lossless: bool = True
    ) -> None:
        self.quality = Quality(info)
        self.achieved: Achieved | None = None
        """As of the latest statistics; None if the link has failed."""
        self._info = info
        self._detector = detector
        self._reference = reference
        self._lossless = lossless
        kind = MarginCounter if info.signal and reference else SerCounter
        self._counter = kind(reference or sent_pattern(info), SymbolSet.of_stream(info))
        self._bounds = Bounds(info)
        self._latencies = Latencies()
        self._totals = Totals()
        self._status: Status = {}
        self._failure = ""
        self._unlocked_at_start = 0
        self._trusted_at: int | None = None  # the symbols decided when one was last trusted
        self._notes = list(info.notes)
        if isinstance(reference, Pattern) and reference.first_pass:
            self._notes.append(_LOOPED_BITS)
        self._warnings: dict[str, str] = {}
        self._marks: deque[tuple[float, int, int]] = deque([(time.monotonic(), 0, 0)])
        self._is_finished = False

    def push(self, delivery: Delivery) -> None:
        """Take the detector's next message."""
        found, quality = delivery.decided.detection, self.quality
        trusted = quality.decided_symbols - quality.erased_symbols
        if self._has_reference() or not self._info.signal or trusted < _SYMBOLS_TO_SEEK:
            self._counter.push(delivery.decided)
        self._status = delivery.decided.status
        if not self._totals.samples:
            self._unlocked_at_start = self._unlocked()
        self._totals = delivery.totals
        self._failure = str(self._status.get("failure", self._failure))
        for warning in str(self._status.get("warning", "")).splitlines():
            self._keep(warning)
        if len(found):
            self._latencies.add(time.time() - delivery.captured_at, len(found))
            quality.push(found)
            if not found.erased[-_RECENT_SYMBOLS:].all():
                self._trusted_at = quality.decided_symbols

    def flush(self, abort: threading.Event) -> None:
        """The stream has ended: settle every figure."""
        whole = self._counter
        whole.flush()
        if isinstance(whole, MarginCounter) and self._info.finite:
            self._counter = whole.without_margins()
            if outside := whole.symbols - self._counter.symbols:
                self._marks = deque([(time.monotonic(), 0, 0)])
                self._notes.append(
                    f"The reference is there once. Not compared: {counted(outside, 'symbol')} "
                    "before and after it."
                )
        self._bounds.update(self._status.get("sigma"))
        self._bounds.wait(abort)
        self._is_finished = True

    def statistics(self, refused_messages: int = 0) -> Statistics:
        """The statistics now. `refused_messages` adds the monitor's own to the detector's."""
        self._bounds.update(self._status.get("sigma"))
        info, totals, mer_db = self._info, self._totals, self.quality.mer_db
        unlocked = self._unlocked()
        flow: dict[str, Any] = dict(vars(totals))
        flow["refused_messages"] += refused_messages
        counts = self._error_counts(unlocked) if self._has_reference() else self._erasures(unlocked)
        if counts["availability"]:
            counts["availability"] *= self._undropped_share()
        least_ser, self.achieved = counts.get("ser_low") or 0.0, None
        if mer_db is not None and least_ser < _FAILED_SER:
            self.achieved = Achieved(mer_db, least_ser, self.quality.trusted_share)
        return Statistics(
            **counts,
            **flow,
            ser_bound=self._bounds.bound,
            ser_from_mer=None if mer_db is None else implied_ser(mer_db, info.link, info.signal),
            ser_conventional=self._bounds.conventional,
            conventional_bits=self._bounds.conventional_bits(self.achieved),
            decided_symbols=self.quality.decided_symbols,
            unlocked_symbols=unlocked,
            mer_db=mer_db,
            evm_percent=None if mer_db is None else 100 * 10 ** (-mer_db / 20),
            latency_p50_ms=self._latencies.percentile_ms(50),
            latency_p99_ms=self._latencies.percentile_ms(99),
            source=info.source,
            detector=self._detector,
            link=self._bounds.link,
            signal=info.signal,
            kind=info.kind,
            sample_rate_hz=info.sample_rate_hz,
            has_symbol_clock=info.samples_per_symbol is None,
            has_reference=self._has_reference(),
            is_file=info.finite,
            is_observer=not self._lossless,
            failure=self._failure or None,
            readings=self._status,
            notes=self._notes,
            warnings=self._all_warnings(),
        )

    def _has_reference(self) -> bool:
        known = self._reference is not None or self._info.carries_test_signal
        return known or self._counter.has_locked

    def _unlocked(self) -> int:
        """The symbols that a radio's front end has missed for want of a lock."""
        unlocked = self._status.get("unlocked_symbols", 0)
        return max(int(unlocked), 0) if isinstance(unlocked, float | int) else 0

    def _undropped_share(self) -> float:
        """Of the run's time. A lost lock shows among the dropped samples too, and is left out."""
        totals, per_symbol = self._totals, self._info.link.oversampling
        lead_in = self._unlocked_at_start * per_symbol
        counted_samples = totals.samples + self._unlocked() * per_symbol
        return min(counted_samples / max(lead_in + totals.samples + totals.dropped_samples, 1), 1)

    def _error_counts(self, unlocked: int) -> dict[str, Any]:
        counter, marks, now = self._counter, self._marks, time.monotonic()
        marks.append((now, counter.errors, counter.symbols))
        while len(marks) > 2 and marks[1][0] <= now - _RECENT_SECONDS:
            marks.popleft()
        _, errors, symbols = np.diff(marks, axis=0).T
        low, high = counter.interval() if counter.symbols else (None, None)
        recent_low, recent_high = ser_interval(errors, symbols) if symbols.any() else (None, None)
        outage = unlocked + counter.unplaced_symbols
        periods = counter.symbols + outage
        return {
            "symbols": counter.symbols,
            "errors": counter.errors,
            "ser": _share(counter.errors, counter.symbols),
            "ser_low": low,
            "ser_high": high,
            "ser_with_outages": _share(counter.errors + outage, periods),
            "availability": _share(counter.symbols - counter.unavailable_symbols, periods),
            "bits": counter.bits,
            "bit_errors": counter.bit_errors,
            "ber": _share(counter.bit_errors, counter.bits),
            "recent_symbols": int(symbols.sum()),
            "recent_errors": int(errors.sum()),
            "recent_ser_low": recent_low,
            "recent_ser_high": recent_high,
            "lock": counter.lock,
            "orientation": (counter.has_locked and counter.aligner.alignment.orientation) or None,
            "erased_symbols": counter.erased_symbols,
            "sync_losses": counter.sync_losses,
            "unplaced_symbols": counter.unplaced_symbols,
            "history": History(counter.batches.errors.tolist(), counter.batches.symbols.tolist()),
        }

    def _erasures(self, unlocked: int) -> dict[str, Any]:
        """What can be said with no reference. The lock is then the adaptive receiver's own."""
        decided, erased, lock = self.quality.decided_symbols, self.quality.erased_symbols, None
        if self._info.signal and decided > erased:
            is_recent = self._trusted_at and decided - self._trusted_at < _RECENT_SYMBOLS
            lock = "locked" if is_recent else "lost"
        return {
            "lock": lock or "searching",
            "erased_symbols": erased,
            "availability": _share(decided - erased, decided + unlocked),
        }

    def _keep(self, warning: str) -> None:
        """Keep a warning for the summary, in place of one that differs only in its numbers."""
        key = warning_key(warning)
        if key in self._warnings or len(self._warnings) < _MAX_WARNINGS:
            self._warnings[key] = warning

    def _all_warnings(self) -> list[str]:
        warnings = [self._bounds.warning, *self._warnings.values()]
        is_overdue = self._is_finished or self._totals.elapsed_s > _RECENT_SECONDS
        if is_overdue and self._counter.symbols and not self._counter.has_locked:
            sought = "reference" if self._reference else "test signal"
            if not self._info.signal:
                missing = _NEVER_FOUND.format(sought, _CHECK_LINK)
                warnings.append(missing if self._has_reference() else NO_REFERENCE)
            elif self._has_reference() and self.quality.trusted_share > 0.5:
                remedy = _CHECK_MAPPING
                if self._info.carries_test_signal:
                    remedy = _NOT_SENT if self._reference else _OTHER_SIGNAL
                warnings.append(_NEVER_FOUND.format(sought, remedy))
        return [warning for warning in warnings if warning]


def _share(part: int, whole: int) -> float | None:
    return part / whole if whole else None
