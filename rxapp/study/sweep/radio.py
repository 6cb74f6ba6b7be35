"""Measures a sweep's points on a Pluto, one after another, in this process."""

import contextlib
import dataclasses
import threading
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from rxapp.detectors.settings import METHODS
from rxapp.detectors.stream import make_receiver
from rxapp.hw.backend import SourceSettings
from rxapp.hw.files.base import as_signal
from rxapp.hw.pluto.settings import DEFAULT_SAMPLE_RATE_HZ, PlutoSettings
from rxapp.hw.registry import BackendSettings
from rxapp.metrics.bounds import Bounds
from rxapp.metrics.conventional import ConventionalCount
from rxapp.metrics.counter import SerCounter
from rxapp.metrics.level import Achieved
from rxapp.metrics.quality import Quality
from rxapp.metrics.scoreboard import sent_pattern
from rxapp.metrics.symbol_set import SymbolSet
from rxapp.pipeline.source import Source, make_source
from rxapp.sim.core.errors import DeviceError, InputError
from rxapp.sim.core.options import flag_of
from rxapp.sim.core.stream import Block, StreamInfo
from rxapp.sim.link_options import LinkOptions
from rxapp.study.sweep.batches import check_point
from rxapp.study.sweep.point import Modulated, Point
from rxapp.study.sweep.result import Result, Tally, Update
from rxapp.study.sweep.settings import SweepSource

_EXCERPT_SAMPLES = 2**18
_LOCKED_SHARE = 0.9


class RadioMeter:
    """Measures points over the air. `tell` hears each of the radio's notes and warnings once."""

    def __init__(
        self, source: SweepSource, pluto: PlutoSettings, tell: Callable[[str], None]
    ) -> None:
        self._source = source
        self._pluto = pluto
        self._tell = tell
        self._told = {""}
        changed = [
            f"{flag_of(field)} {getattr(group, field.name)}"
            for group in (source, pluto)
            for field in dataclasses.fields(group)
            if field.name != "backend" and getattr(group, field.name) != field.default
        ]
        self.description = " ".join(["pluto", *changed])

    def check(self, point: Point) -> None:
        """Refuse a point that cannot be measured."""
        if point.framing.burst or point.detector not in (("receive",) if point.signal else METHODS):
            raise InputError(
                f"{'--burst' if point.framing.burst else '--detector ' + point.detector} cannot "
                "run on a Pluto's stream; use --backend emulated."
            )
        check_point(point)
        self._make_source(point)

    def measure(self, points: Sequence[Point]) -> Iterator[Update]:
        """Work through the points, with a step for each block of samples."""
        for point in points:
            with contextlib.closing(self._make_source(point)) as source:
                count = _Count(point, source.open())
                self._remark(*count.info.notes)
                while (share := count.tally().share_done(point.sampling)) < 1:
                    yield Update(point, share)
                    if (block := source.read()) is None:
                        raise DeviceError("The radio's stream ended; run this again to resume.")
                    self._remark(str(block.status.get("warning", "")))
                    count.push(block, source.unfolded)
            yield Update(point, 1.0, count.result())

    def _make_source(self, point: Point) -> Source:
        link, signal, radio = point.link, point.signal, self._source
        source = SourceSettings(point.sampling.seed, radio.sample_rate_hz, radio.uri)
        settings = BackendSettings("pluto", source, pluto=self._pluto)
        if not isinstance(signal, Modulated):
            levels = ",".join(map(repr, link.alphabet))
            stated: dict[str, Any] = vars(link) | {"sigma": repr(link.sigma), "alphabet": levels}
            return make_source(replace(settings, link=LinkOptions(**stated)))
        if not (isinstance(signal.modulation, str) and isinstance(signal.pulse, str)):
            raise InputError("A Pluto sends only the named modulations and pulses.")
        symbol_rate_hz = (radio.sample_rate_hz or DEFAULT_SAMPLE_RATE_HZ) / point.samples_per_symbol
        source = replace(source, modulation=signal.modulation, symbol_rate_hz=symbol_rate_hz)
        options = LinkOptions(point.fold_threshold, link.bits, pulse=signal.pulse, flaws=link.flaws)
        return make_source(replace(settings, source=source, link=options, channel=signal.channel))

    def _remark(self, *remarks: str) -> None:
        for remark in remarks:
            if remark not in self._told:
                self._told.add(remark)
                self._tell(remark)


class _Count:
    """One point's detector and counters."""

    def __init__(self, point: Point, info: StreamInfo) -> None:
        self.info, self._chooses_threshold = info, point.fold_threshold is None
        settings = point.options if info.signal else replace(point.options, method=point.detector)
        self._detector = make_receiver(info, settings)
        self._counter = SerCounter(sent_pattern(info), SymbolSet.of_stream(info))
        self._quality = Quality(info)
        self._unlocked = 0
        self._has_clocked_rival = point.detector == "block"
        self._sigma: float | str | None = None
        self._excerpt: list[Block] = []

    def push(self, block: Block, unfolded: Block | None) -> None:
        """Take the next codes, and what they were made from, which the detector does not get."""
        self._unlocked = int(block.status.get("unlocked_symbols", self._unlocked))
        self._sigma = block.status.get("sigma", self._sigma)
        for decided in self._detector.push(block):
            self._counter.push(decided)
            self._quality.push(decided.detection)
        kept = sum(len(each.samples) for each in self._excerpt)
        if self.info.signal and unfolded and kept < _EXCERPT_SAMPLES:
            self._excerpt = [*([] if unfolded.overflows else self._excerpt), unfolded]

    def tally(self) -> Tally:
        """The counts so far. Symbols missed for want of a lock are erased, as one long burst."""
        counter = self._counter
        missed = self._unlocked + counter.unplaced_symbols
        tally = Tally.of(counter.batches.errors, counter.batches.symbols, counter.erased_symbols)
        if missed:
            tally.add(Tally.of([missed], missed, missed))
        total, width = counter.symbols + missed, counter.aligner.symbols.bits
        tally.add_ratios(
            {
                "ber": (counter.bit_errors + missed * width, total * width),
                "availability": (counter.symbols - counter.unavailable_symbols, total),
            }
        )
        return tally

    def result(self) -> Result:
        """This runs the conventional ADC too, so close the radio first."""
        result, mer_db = self.tally().result(), self._quality.mer_db
        has_locked = mer_db is not None and (result.availability or 0) > _LOCKED_SHARE
        achieved = Achieved(mer_db or 0, result.ser_low) if has_locked else None
        if self._has_clocked_rival:
            bounds = Bounds(self.info)
            bounds.update(self._sigma)
            bounds.wait(threading.Event())
            bits = bounds.conventional_bits(achieved)
            return replace(result, conventional_ser=bounds.conventional, conventional_bits=bits)
        if not self._excerpt:
            return result
        rival = ConventionalCount(self.info, sent_pattern(self.info))
        rival.push(as_signal(np.concatenate([block.samples for block in self._excerpt])))
        found = rival.statistics(achieved)
        return replace(
            result,
            conventional_ser=found["ser_conventional"],
            conventional_bits=found["conventional_bits"],
            chosen=f"lambda={self.info.link.fold_threshold:g}" if self._chooses_threshold else None,
        )
