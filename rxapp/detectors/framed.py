"""The test signal from a real converter: the adaptive receiver on each rail."""

import math
from collections import deque

import numpy as np

from rxapp.detectors.adaptive import recent_of
from rxapp.detectors.findings import Findings
from rxapp.detectors.result import Decided, Detection, Recent
from rxapp.detectors.settings import DetectorSettings
from rxapp.receiver.chain import Chain
from rxapp.receiver.nominal import RATE_TOLERANCE, Nominal, Preamble
from rxapp.receiver.readings import check_finite
from rxapp.receiver.result import Reception
from rxapp.receiver.slicer import Slicer
from rxapp.sim.constellation import constellation
from rxapp.sim.core.errors import InputError
from rxapp.sim.core.stream import Block, Status, StreamInfo
from rxapp.sim.frame import FRAME_SYMBOLS, PREAMBLE_SYMBOLS, preamble_indices
from rxapp.sim.pulse import Pulse

MIN_SAMPLES_PER_SYMBOL = 3

_AMPLE_SAMPLES_PER_SYMBOL = 26
_LATENCY_SYMBOLS = {True: 16384, False: 2048}  # by "is a file"
_PATIENCE_SYMBOLS = (2**14, 2**18)
_PATIENCE_SECONDS = 3
_MOST_SKEW = 2  # symbols between the rails
_USUAL_REMEDY = "Play what `rxapp waveform` gives; check --channel, --symbol-rate and --alphabet."


class FramedDetector:
    """Finds the fold step, the clock and the channel from the readings and the preamble."""

    def __init__(self, info: StreamInfo, settings: DetectorSettings) -> None:
        link, per_symbol = info.link, info.samples_per_symbol or 0
        if settings.method != "block":
            raise InputError(
                f"--detector {settings.method} needs codes on a symbol clock; "
                "leave it out for readings from a real converter."
            )
        if per_symbol < MIN_SAMPLES_PER_SYMBOL:
            raise InputError(
                f"Synchronising needs {MIN_SAMPLES_PER_SYMBOL} or more samples a symbol, not "
                f"{per_symbol:.3g}. Check --symbol-rate and --sample-rate, or sample faster."
            )
        self._info, self._per_symbol = info, per_symbol
        # Folded samples cannot be filtered, but any regular subset of them is as valid.
        self._stride = max(1, int(per_symbol / _AMPLE_SAMPLES_PER_SYMBOL))
        points = constellation(np.array(link.alphabet) - np.mean(link.alphabet))
        slicer, pulse = Slicer(points, one_rail=True), Pulse("rc", link.roll_off)
        self._chains = []
        for known in points.points.real[preamble_indices(len(points), link.rails)].T:
            preamble = Preamble(known, FRAME_SYMBOLS)
            nominal = Nominal(slicer, pulse, per_symbol / self._stride, 0.0, True, preamble)
            self._chains.append(
                Chain(nominal, None, _LATENCY_SYMBOLS[info.finite], settings.workers)
            )
        self._waiting: list[deque[Reception]] = [deque() for _ in self._chains]
        self._latest: list[Reception] = []
        self._findings = Findings(info, self._stride)
        self._frame_start: int | None = None
        self._origin: int | None = 0 if info.finite else None
        self._end: int | None = None
        self._count = self._skew = 0
        self._span = math.inf, -math.inf  # of the readings, until the first lock
        self._realign, self._state = False, ""

    @property
    def recent(self) -> Recent | None:
        """The latest readings, and what they were unfolded to."""
        return recent_of([chain.unfolded for chain in self._chains], self._stride)

    def push(self, block: Block) -> list[Decided]:
        """Take the next block, and return what has been decided since the last call."""
        check_finite(block.samples, block.index)
        decided = []
        if self._end is not None and (block.index != self._end or block.overflows):
            lost = -self._end // self._stride - -block.index // self._stride
            decided = self._drained(max(lost, 0))
            self._realign |= block.overflows > 0 and self._frame_start is not None
        self._end, self._count = block.end, self._count + len(block.samples)
        fresh = block.samples[-block.index % self._stride :: self._stride]
        rails = zip(self._chains, fresh.T, strict=True)
        decided += self._paired([chain.push(np.ascontiguousarray(rail)) for chain, rail in rails])
        if self._frame_start is None and len(fresh):
            self._span = min(self._span[0], fresh.min()), max(self._span[1], fresh.max())
        return decided + self._without_lock()

    def flush(self) -> list[Decided]:
        """The stream has ended: return the rest, or raise if it never held the test signal."""
        decided = self._drained(0)
        if self._frame_start is None:
            raise InputError(self._complaint())
        return decided

    def _drained(self, lost: int) -> list[Decided]:
        decided = self._paired([chain.flush(lost) for chain in self._chains])
        for waiting in self._waiting:
            waiting.clear()
        return decided

    def _paired(self, rails: list[list[Reception]]) -> list[Decided]:
        """The symbols that every rail has given. Q's are numbered as I's, by their preambles."""
        self._latest = [parts[-1] for parts in rails]
        for waiting, parts in zip(self._waiting, rails, strict=True):
            waiting.extend(part for part in parts if len(part))
        decided = []
        while all(self._waiting):
            parts = [waiting.popleft() for waiting in self._waiting]
            skew = _skew(parts)
            if skew is not None and abs(skew) <= _MOST_SKEW:
                self._skew = skew
            firsts = [part.first + rail * self._skew for rail, part in enumerate(parts)]
            start, stop = max(firsts), min(n + len(p) for n, p in zip(firsts, parts, strict=True))
            for waiting, part, first in zip(self._waiting, parts, firsts, strict=True):
                if len(rest := part[max(stop - first, 0) :]):
                    waiting.appendleft(rest)
            if start < stop:
                shared = [p[start - n : stop - n] for n, p in zip(firsts, parts, strict=True)]
                decided += self._decided(shared, is_locked=skew == self._skew)
        return decided

    def _decided(self, parts: list[Reception], is_locked: bool) -> list[Decided]:
        alphabet, first = self._info.link.alphabet, parts[0].first
        soft = np.column_stack([part.soft.real for part in parts])
        found = Detection(
            np.column_stack([part.indices for part in parts]),
            np.column_stack([part.erased | (not is_locked) for part in parts]),
            soft * np.float32(np.std(alphabet)) + np.float32(np.mean(alphabet)),
        )
        if not is_locked:
            return [] if self._origin is None else [Decided(first - self._origin, found)]
        if self._origin is None:  # a live stream's symbols count from the first lock
            self._origin = first
        assert parts[0].frame_start is not None
        before, self._frame_start = self._frame_start, parts[0].frame_start % FRAME_SYMBOLS
        if before is None:
            self._findings.note_start(first - self._origin)
        realign = self._realign or before not in (None, self._frame_start)
        self._realign, self._state = False, ""
        status = self._findings.add(parts, [chain.unfolded for chain in self._chains])
        return [Decided(first - self._origin, found, realign, status)]

    def _without_lock(self) -> list[Decided]:
        """Say that there is no signal, and give up if there never was one."""
        if not any(part.failure for part in self._latest) and (
            self._frame_start is not None or self._count < self._patience()
        ):
            return []
        status: Status = {"state": "no signal"}
        if self._frame_start is None:
            if self._count > self._patience():
                raise InputError(self._complaint())
            status = {**status, "warning": self._complaint().replace("\n", " ")}
        if self._info.finite or self._state:
            return []
        self._state = "no signal"
        index = self._latest[0].first - self._origin if self._origin is not None else 0
        index -= sum(map(len, self._waiting[0])) if self._origin is not None else 0
        return [Decided(index, Detection.empty(0, len(self._chains)), status=status)]

    def _patience(self) -> float:
        """Through how many readings to search for a first lock."""
        rate_hz = (self._info.sample_rate_hz or 0) / self._per_symbol
        wanted = math.inf if self._info.finite else _PATIENCE_SECONDS * rate_hz
        return self._per_symbol * float(np.clip(wanted, *_PATIENCE_SYMBOLS))

    def _complaint(self) -> str:
        symbols, rate = self._count / self._per_symbol, f"{self._per_symbol:.5g} samples a symbol"
        if self._info.sample_rate_hz:
            rate = f"{self._info.sample_rate_hz / self._per_symbol:.6g} symbols/s ({rate})"
        names = ("I rail, ", "Q rail, ") if self._info.link.iq else ("",)
        failed = [
            n + part.failure for n, part in zip(names, self._latest, strict=False) if part.failure
        ]
        remedy = _USUAL_REMEDY
        if symbols < (needed := FRAME_SYMBOLS + PREAMBLE_SYMBOLS):
            failed, remedy = (
                ["there are too few readings."],
                f"It takes {needed} symbols to be sure of a whole preamble.",
            )
        elif self._span[0] == self._span[1]:
            failed = [f"every reading is {self._span[0]:g}, so there is no signal."]
        elif not failed and self._info.link.iq:
            failed, remedy = (
                ["I and Q show preambles, but not together."],
                "Play both from one clock.",
            )
        return (
            f"Found no test signal in {symbols:,.0f} symbol periods at {rate} "
            f"± {100 * RATE_TOLERANCE:g} %: {failed[0] if failed else 'no lock held.'}\n{remedy}"
        )


def _skew(parts: list[Reception]) -> int | None:
    """By how many symbols the last rail's preambles come before the first's, if all are locked."""
    starts = [part.frame_start for part in parts if part.locked and part.frame_start is not None]
    if len(starts) < len(parts):
        return None
    return (starts[0] - starts[-1] + FRAME_SYMBOLS // 2) % FRAME_SYMBOLS - FRAME_SYMBOLS // 2
