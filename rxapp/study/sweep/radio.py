"""Measures a sweep's points on a Pluto, one after another, in this process."""

import contextlib
import dataclasses
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from rxapp.detectors.result import StreamDetector
from rxapp.detectors.stream import make_receiver
from rxapp.hw.backend import Backend, SourceSettings
from rxapp.hw.pluto.settings import PlutoSettings
from rxapp.hw.registry import BackendSettings, make_backend
from rxapp.metrics.counter import SerCounter
from rxapp.sim.core.errors import DeviceError, InputError
from rxapp.sim.core.options import flag_of
from rxapp.sim.link_options import LinkOptions
from rxapp.sim.pattern import standard_pattern
from rxapp.study.sweep.grid import Point
from rxapp.study.sweep.result import Step, Tally
from rxapp.study.sweep.settings import CONVENTIONAL, Source
from rxapp.study.sweep.trials import check_point


class Radio:
    """Measures points over the air. `tell` hears each of the radio's notes and warnings once."""

    def __init__(self, source: Source, pluto: PlutoSettings, tell: Callable[[str], None]) -> None:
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
        if point.framing.burst or point.detector in CONVENTIONAL:
            raise InputError(
                "A Pluto delivers a stream of folded samples; bursts and the conventional "
                "converters need --backend emulated."
            )
        check_point(point)
        self._backend(point)

    def measure(self, points: Sequence[Point]) -> Iterator[Step]:
        """Work through the points, with a step for each block of samples."""
        for point in points:
            with contextlib.closing(self._backend(point)) as backend:
                info = backend.open()
                self._remark(*info.notes)
                settings = dataclasses.replace(point.options, method=point.detector)
                yield from self._count(point, backend, make_receiver(info, settings))

    def _count(self, point: Point, backend: Backend, receiver: StreamDetector) -> Iterator[Step]:
        counter, share = SerCounter(standard_pattern(point.link)), 0.0
        while share < 1:
            block = backend.read()
            if block is None:
                raise DeviceError("The radio's stream ended; run the same command to resume.")
            self._remark(str(block.status.get("warning", "")))
            for decided in receiver.push(block):
                counter.push(decided)
            tally = Tally.of(
                counter.batches.errors, counter.batches.symbols, counter.erased_symbols
            )
            share = tally.share_done(point.sampling)
            yield Step(point, share, tally.result() if share == 1 else None)

    def _backend(self, point: Point) -> Backend:
        link = point.link
        stated: dict[str, Any] = {
            "sigma": repr(link.sigma),
            "alphabet": ",".join(map(repr, link.alphabet)),
        }
        source = SourceSettings(point.sampling.seed, self._source.sample_rate_hz, self._source.uri)
        options = LinkOptions(**vars(link) | stated)
        return make_backend(BackendSettings("pluto", source, link=options, pluto=self._pluto))

    def _remark(self, *remarks: str) -> None:
        for remark in remarks:
            if remark not in self._told:
                self._told.add(remark)
                self._tell(remark)
