"""Turns what the detector delivers into statistics."""

import math
import threading
import time
from collections import deque
from typing import Any

import numpy as np

from rxapp.detectors.result import Detection
from rxapp.metrics.bounds import Bounds
from rxapp.metrics.counter import SerCounter
from rxapp.metrics.interval import ser_interval
from rxapp.metrics.latency import Latencies
from rxapp.metrics.statistics import Statistics, Traces, warning_key
from rxapp.pipeline.messages import Delivery, Totals
from rxapp.sim.core.stream import Status, StreamInfo
from rxapp.sim.pattern import Pattern, standard_pattern

NO_REFERENCE = (
    "There is no reference, and the test signal is not in the stream, so only the detection "
    "quality is reported. Give the symbols that were sent with --reference FILE."
)
_NEVER_FOUND = (
    "The {} has not been found, so every symbol counts as wrong. Check that the link's settings "
    "match the signal; `rxapp design` tells which bits and oversampling can work."
)
_RECENT_SECONDS = 2.0
_SOFT_SYMBOLS = 4096
_MAX_WARNINGS = 20


class Scoreboard:
    """Everything that the monitor keeps. None of it grows with the run."""

    def __init__(
        self, info: StreamInfo, detector: str, reference: Pattern | None, lossless: bool = True
    ) -> None:
        self.link = info.link
        self.decided_symbols = 0
        self._info = info
        self._detector = detector
        self._reference = reference
        self._lossless = lossless
        self._counter = SerCounter(reference or standard_pattern(info.link))
        self._bounds = Bounds(info)
        self._latencies = Latencies()
        self._levels = np.array(info.link.alphabet, np.float32)
        self._erased_symbols = 0
        self._error_energy = 0.0
        self._totals = Totals()
        self._status: Status = {}
        self._warnings: dict[str, str] = {}
        self._marks: deque[tuple[float, int, int]] = deque([(time.monotonic(), 0, 0)])
        self._folded: list[float] = []
        self._soft = np.empty((0, info.link.rails), np.float32)
        self._is_finished = False

    def push(self, delivery: Delivery) -> None:
        """Take the detector's next message."""
        found = delivery.decided.detection
        self._counter.push(delivery.decided)
        self._totals, self._status = delivery.totals, delivery.decided.status
        self._folded = delivery.preview or self._folded
        for warning in str(self._status.get("warning", "")).splitlines():
            self._keep(warning)
        if len(found):
            self._latencies.add(time.time() - delivery.captured_at, len(found))
            self._measure_quality(found)

    def flush(self, abort: threading.Event) -> None:
        """The stream has ended: settle every figure."""
        self._counter.flush()
        self._bounds.update(self._status.get("sigma"))
        self._bounds.finish(abort)
        self._is_finished = True

    def statistics(self, refused_messages: int = 0) -> Statistics:
        """The statistics now. `refused_messages` adds the monitor's own to the detector's."""
        self._bounds.update(self._status.get("sigma"))
        counter, totals = self._counter, self._totals
        return Statistics(
            **self._error_counts() if self._has_reference() else {},
            **vars(totals) | {"refused_messages": totals.refused_messages + refused_messages},
            ser_bound=self._bounds.bound,
            ser_from_mer=self._bounds.implied_by(self._mer_db()),
            ser_conventional=self._bounds.conventional,
            lock=counter.lock,
            erased_symbols=counter.erased_symbols
            if self._has_reference()
            else self._erased_symbols,
            decided_symbols=self.decided_symbols,
            mer_db=self._mer_db(),
            latency_p50_ms=self._latencies.percentile_ms(50),
            latency_p99_ms=self._latencies.percentile_ms(99),
            source=self._info.source,
            detector=self._detector,
            link=self._bounds.link,
            has_symbol_clock=self._info.samples_per_symbol is None,
            has_reference=self._has_reference(),
            is_file=self._info.finite,
            is_observer=not self._lossless,
            readings=self._status,
            notes=list(self._info.notes),
            warnings=self._all_warnings(),
            traces=self._traces(),
        )

    def _has_reference(self) -> bool:
        known = self._reference is not None or self._info.carries_test_signal
        return known or self._counter.has_locked

    def _error_counts(self) -> dict[str, Any]:
        counter, marks, now = self._counter, self._marks, time.monotonic()
        marks.append((now, counter.errors, counter.symbols))
        while len(marks) > 2 and marks[1][0] <= now - _RECENT_SECONDS:
            marks.popleft()
        _, errors, symbols = np.diff(marks, axis=0).T
        low, high = counter.interval() if counter.symbols else (None, None)
        recent_low, recent_high = ser_interval(errors, symbols) if symbols.any() else (None, None)
        return {
            "symbols": counter.symbols,
            "errors": counter.errors,
            "ser": counter.errors / counter.symbols if counter.symbols else None,
            "ser_low": low,
            "ser_high": high,
            "recent_symbols": int(symbols.sum()),
            "recent_errors": int(errors.sum()),
            "recent_ser_low": recent_low,
            "recent_ser_high": recent_high,
            "sync_losses": counter.sync_losses,
            "unplaced_symbols": counter.unplaced_symbols,
        }

    def _measure_quality(self, found: Detection) -> None:
        self.decided_symbols += len(found)
        self._erased_symbols += int(np.count_nonzero(found.erased[:, 0] | found.erased[:, -1]))
        with np.errstate(all="ignore"):
            error = (found.soft - self._levels.take(found.indices)).ravel()
            self._error_energy += float(error @ error)
        self._soft = np.concatenate([self._soft, found.soft[-_SOFT_SYMBOLS:]])[-_SOFT_SYMBOLS:]

    def _mer_db(self) -> float | None:
        """The modulation error ratio: the alphabet's power over that of soft less decided."""
        if not 0 < self._error_energy < math.inf:
            return None
        values = self.decided_symbols * self.link.rails
        return 10 * math.log10(self.link.power * values / self._error_energy)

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
            warnings.append(_NEVER_FOUND.format(sought) if self._has_reference() else NO_REFERENCE)
        return [warning for warning in warnings if warning]

    def _traces(self) -> Traces:
        batches = self._counter.batches
        soft = self._soft[np.isfinite(self._soft).all(axis=1)].T.astype(float)
        decimals = 4 - math.ceil(math.log10(np.abs(self._levels).max()))
        counts = (batches.errors, batches.symbols) if self._has_reference() else ()
        return Traces(self._folded, soft.round(decimals).tolist(), *(c.tolist() for c in counts))
