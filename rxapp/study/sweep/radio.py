"""Measures a sweep's points on a Pluto, one after another, in this process."""

import contextlib
import dataclasses
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from rxapp.detectors.result import StreamDetector
from rxapp.detectors.settings import METHODS
from rxapp.detectors.stream import make_receiver
from rxapp.hw.backend import Backend, SourceSettings
from rxapp.hw.pluto.settings import PlutoSettings
from rxapp.hw.registry import BackendSettings
from rxapp.metrics.counter import SerCounter
from rxapp.metrics.symbol_set import SymbolSet
from rxapp.pipeline.source import make_source
from rxapp.sim.core.errors import DeviceError, InputError
from rxapp.sim.core.options import flag_of
from rxapp.sim.core.stream import StreamInfo
from rxapp.sim.link_options import LinkOptions
from rxapp.sim.pattern import standard_pattern
from rxapp.study.sweep.batches import check_point
from rxapp.study.sweep.point import Point
from rxapp.study.sweep.result import Tally, Update
from rxapp.study.sweep.settings import SweepSource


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
        if point.framing.burst or point.detector not in METHODS or point.signal:
            raise InputError(
                "A Pluto delivers a stream of folded samples; bursts and the conventional "
                "converters need --backend emulated."
            )
        check_point(point)
        self._backend(point)

    def measure(self, points: Sequence[Point]) -> Iterator[Update]:
        """Work through the points, with a step for each block of samples."""
        for point in points:
            with contextlib.closing(self._backend(point)) as backend:
                info = backend.open()
                self._remark(*info.notes)
                settings = dataclasses.replace(point.options, method=point.detector)
                yield from self._count(point, backend, info, make_receiver(info, settings))

    def _count(
        self, point: Point, backend: Backend, info: StreamInfo, detector: StreamDetector
    ) -> Iterator[Update]:
        counter = SerCounter(standard_pattern(info.link), SymbolSet.of_stream(info))
        share, unlocked = 0.0, 0
        while share < 1:
            block = backend.read()
            if block is None:
                raise DeviceError("The radio's stream ended; run the same command to resume.")
            self._remark(str(block.status.get("warning", "")))
            unlocked = int(block.status.get("unlocked_symbols", unlocked))
            for decided in detector.push(block):
                counter.push(decided)
            tally = _tally(counter, unlocked + counter.unplaced_symbols)
            share = tally.share_done(point.sampling)
            yield Update(point, share, tally.result() if share == 1 else None)

    def _backend(self, point: Point) -> Backend:
        link = point.link
        stated: dict[str, Any] = {
            "sigma": repr(link.sigma),
            "alphabet": ",".join(map(repr, link.alphabet)),
        }
        source = SourceSettings(point.sampling.seed, self._source.sample_rate_hz, self._source.uri)
        options = LinkOptions(**vars(link) | stated)
        return make_source(BackendSettings("pluto", source, link=options, pluto=self._pluto))

    def _remark(self, *remarks: str) -> None:
        for remark in remarks:
            if remark not in self._told:
                self._told.add(remark)
                self._tell(remark)


def _tally(counter: SerCounter, missed: int) -> Tally:
    """The counts so far. Symbols `missed` for want of a lock are erased, as one long burst."""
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
