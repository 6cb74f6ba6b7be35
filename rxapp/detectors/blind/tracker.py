"""Working along a stream a window at a time: acquiring, holding and regaining the lock."""

import numpy as np
from numpy.typing import NDArray

from rxapp.detectors.blind.acquisition import Failure, acquire, describe
from rxapp.detectors.blind.board import COLD, Board
from rxapp.detectors.blind.clock import Track
from rxapp.detectors.blind.lock import MIN_RUN_SYMBOLS, Lock, Run, RunFinder
from rxapp.detectors.blind.report import Findings
from rxapp.detectors.result import Decided, Detection
from rxapp.sim.alphabet import nearest_index
from rxapp.sim.core.errors import InputError
from rxapp.sim.core.stream import Status, StreamInfo
from rxapp.sim.frame import FRAME_SYMBOLS, preamble_indices

Array = NDArray[np.float64]

WINDOW_SYMBOLS = 4 * FRAME_SYMBOLS

_MARGIN_SYMBOLS = 16
_SKIP_SYMBOLS = (2, 64)
_RELEARN_SYMBOLS = 32
_SILENT_SYMBOLS = FRAME_SYMBOLS
_EFFORT_WHEN_LOST = 1 / 16
_PATIENCE_SYMBOLS = (2**14, 2**18)
_PATIENCE_SECONDS = 3
_UNSTEADY = Failure(4, "a preamble showed, but the lock did not hold", "Sample faster.")
_RAILS_APART = Failure(4, "I and Q show preambles, but not together", "Play both from one clock.")


class Tracker:
    """Turns windows of readings into decisions. Positions count every `stride`-th sample."""

    def __init__(self, info: StreamInfo, per_symbol: float, stride: int, effort: float) -> None:
        self._info, self._link = info, info.link
        self._per_symbol, self._stride, self._effort = per_symbol, stride, effort
        indices = preamble_indices(len(self._link.alphabet), self._link.rails)
        self._preambles = np.array(self._link.alphabet)[indices]
        self._findings = Findings(info, stride)
        self._boards: list[Board] = []
        self._lock: Lock | None = None
        self._known = [COLD] * self._link.rails  # the wraps that the next window starts with
        self._fresh_start: tuple[int, int] | None = None  # a position, and the next number there
        self._next = 0
        self._realign = False
        self._lost_samples = 0  # since the last run
        self._relearn_at = 0  # when this many are lost
        self._failure = Failure(-1, "there are too few readings", "Capture for longer.")

    def advance(self, start: int, readings: Array, closed: bool) -> tuple[int, list[Decided]]:
        """Decide the first part of a window; `closed` says that no readings follow on from it.

        Returns how many readings are done with, at least one, and the decisions.
        """
        if self._lost_samples >= self._relearn_at and not self._learn_boards(readings):
            return self._give_up(start, len(readings) // (1 if closed else 2))
        known, self._known = self._known, [COLD] * self._link.rails
        rails = zip(self._boards, readings.T, known, strict=True)
        effort = self._effort * (_EFFORT_WHEN_LOST if self._silent else 1)
        unfolded = [board.unfold(rail, effort, wraps) for board, rail, wraps in rails]
        length = min(map(len, unfolded))
        if run := self._find_run(start, [rail[:length] for rail in unfolded]):
            return self._take(
                run, start, readings[:length], unfolded, closed or length < len(readings)
            )
        if length == len(readings) and not closed:
            return self._give_up(start, length // 2)  # a preamble may yet vouch for the rest
        fewest, most = (symbols * self._per_symbol for symbols in _SKIP_SYMBOLS)
        skip = int(np.clip(self._lost_samples / 8, fewest, most))
        return self._give_up(start, min(max(length, skip), len(readings)))

    def resume(self, start: int, unknown_length: bool) -> None:
        """The next readings are from `start`: the stream's first, or those after a gap."""
        self._known = [COLD] * self._link.rails
        if self._lock:
            self._next = max(self._next, self._lock.clocks[0].first_from(start - 0.5))
            self._realign |= unknown_length
            if unknown_length or self._fresh_start:
                self._fresh_start = (start, self._next)
        else:
            self._fresh_start = (start - self._lost_samples * self._info.finite, 0)

    def finish(self) -> None:
        """The stream has ended: complain if it never held the test signal."""
        if self._lock is None:
            raise InputError(self._complaint())

    @property
    def _silent(self) -> bool:
        return self._lost_samples > _SILENT_SYMBOLS * self._per_symbol

    def _learn_boards(self, readings: Array) -> bool:
        """Start afresh, as the scope's range or the board may have changed."""
        boards = []
        for rail, preamble, name in zip(readings.T, self._preambles.T, "IQ", strict=False):
            found = acquire(rail, self._per_symbol, self._link, preamble, self._effort)
            if isinstance(found, Failure):
                where = f"on the {name} rail, " if self._link.iq else ""
                failure = Failure(found.stage, where + found.finding, found.remedy)
                self._failure = max(self._failure, failure)
                self._relearn_at = self._lost_samples + len(readings) // 2
                return bool(self._boards)
            boards.append(found)
        self._failure = _RAILS_APART if self._link.iq else _UNSTEADY
        self._boards, self._known = boards, [COLD] * self._link.rails
        self._relearn_at = self._lost_samples + len(readings) // 2
        return True

    def _find_run(self, start: int, unfolded: list[Array]) -> Run | None:
        order = self._boards[0].predictor.order
        if len(unfolded[0]) < max(MIN_RUN_SYMBOLS * self._per_symbol, 2 * order):
            return None
        tracks = [
            Track(start, rail, board.predictor, self._link.roll_off)
            for rail, board in zip(unfolded, self._boards, strict=True)
        ]
        finder = RunFinder(tracks, self._link.alphabet, self._preambles)
        held = finder.continuing(self._lock) if self._lock and not self._fresh_start else None
        if held and len(held.soft) > FRAME_SYMBOLS:
            return held
        # No preamble vouches for a shorter run, which may be inverted, or off by whole symbols.
        found = finder.from_preamble(
            self._lock.clocks[0].period if self._lock else self._per_symbol
        )
        found = found and self._numbered(found)
        return found if found and not (held and held.end < found.first + MIN_RUN_SYMBOLS) else held

    def _numbered(self, run: Run) -> Run:
        """A run from a preamble, numbered by the time that has gone by."""
        clock = run.lock.clocks[0]
        if self._fresh_start:
            position, number = self._fresh_start
            by = number - clock.first_from(position - 0.5)
        else:
            assert self._lock
            by = self._lock.clocks[0].first_from(float(clock.position(0)) - clock.period / 2)
        return Run(run.lock.renumbered(by), run.first + by, run.soft)

    def _take(
        self, run: Run, start: int, readings: Array, unfolded: list[Array], last: bool
    ) -> tuple[int, list[Decided]]:
        """Hand on a run. `readings` are those that unfolded; `last` if their track ends there."""
        if self._lock and (run.lock.frame_start - self._lock.frame_start) % FRAME_SYMBOLS:
            self._realign = True
        if self._lock is None and self._info.finite and run.first > MIN_RUN_SYMBOLS:
            self._findings.note_late_start(run.first)
        self._lock, self._fresh_start, clock = run.lock, None, run.lock.clocks[0]
        first, after = clock.position(np.array([run.first, run.end])) - start
        goes_on = not last and after > len(readings) - 1 and len(run.soft) > 3 * _MARGIN_SYMBOLS
        rows = slice(max(int(first), 0), min(int(after), len(readings)))
        end, done = run.end, rows.stop
        if goes_on:  # the next window overlaps this one, so that no symbol lies near an edge
            end -= _MARGIN_SYMBOLS
            done -= int(2 * _MARGIN_SYMBOLS * clock.period)
            kept = slice(done, done + self._boards[0].predictor.order)
            self._known = [
                signal[kept] - board.values(rail[kept])
                for board, rail, signal in zip(self._boards, readings.T, unfolded, strict=True)
            ]
        if len(run.soft) >= FRAME_SYMBOLS // 2:
            self._boards = [
                board.refitted(rail[rows], signal[rows])
                for board, rail, signal in zip(self._boards, readings.T, unfolded, strict=True)
            ]
        self._lost_samples, self._relearn_at = 0, int(_RELEARN_SYMBOLS * self._per_symbol)
        decided = self._erase_until(run.first, {})
        if end > self._next:
            soft = run.soft[self._next - run.first : end - run.first]
            status = self._findings.add(self._boards, run.lock, len(soft))
            decided.append(self._decided(soft, False, status))
        return done, decided

    def _give_up(self, start: int, count: int) -> tuple[int, list[Decided]]:
        """Pass over `count` readings, whose symbols are erased."""
        count = max(count, 1)
        self._lost_samples += count
        if self._lock:
            status = {"state": "no signal"} if self._silent else {}
            until = self._lock.clocks[0].first_from(start + count - 0.5)
            return count, self._erase_until(until, status)
        if self._lost_samples / self._per_symbol > self._patience_symbols():
            raise InputError(self._complaint())
        if self._info.finite or self._boards:
            return count, []
        self._fresh_start = (start + count, 0)  # a live stream's symbols count from the first lock
        status = {"state": "no signal", "warning": self._complaint().replace("\n", " ")}
        return count, [self._decided(np.zeros((0, self._link.rails)), True, status)]

    def _erase_until(self, number: int, status: Status) -> list[Decided]:
        blank = np.zeros((max(number - self._next, 0), self._link.rails))
        return [self._decided(blank, True, status)] if len(blank) else []

    def _decided(self, soft: Array, erased: bool, status: Status) -> Decided:
        indices = nearest_index(soft, self._link.alphabet).astype(np.int16)
        detection = Detection(indices, np.full(soft.shape, erased), soft.astype(np.float32))
        decided = Decided(self._next, detection, self._realign and not erased, status)
        self._next += len(soft)
        self._realign &= erased
        return decided

    def _patience_symbols(self) -> float:
        """How far to search for a first lock."""
        rate_hz = (self._info.sample_rate_hz or 0) / self._stride / self._per_symbol
        wanted = np.inf if self._info.finite else _PATIENCE_SECONDS * rate_hz
        return float(np.clip(wanted, *_PATIENCE_SYMBOLS))

    def _complaint(self) -> str:
        return describe(self._failure, self._info, self._lost_samples / self._per_symbol)
