"""The monitor stage: from symbols to statistics. Only it knows what was sent."""

import time
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path

from rxapp.hw.files.output import unused_path
from rxapp.hw.files.reference import read_reference
from rxapp.hw.files.symbols import SymbolWriter
from rxapp.metrics.delivery import Delivery
from rxapp.metrics.scoreboard import Scoreboard, sent_pattern
from rxapp.monitor.traces import TraceKeeper
from rxapp.pipeline.control import Control
from rxapp.pipeline.excerpt_counter import ExcerptCounter
from rxapp.pipeline.excerpts import has_excerpts
from rxapp.pipeline.messages import End, read_symbols
from rxapp.pipeline.settings import MonitorJob
from rxapp.pipeline.subscriber import Subscriber
from rxapp.pipeline.wire import Message
from rxapp.sim.core.errors import DeviceError
from rxapp.sim.core.stream import StreamInfo

_REPORT_SECONDS = 0.2


def monitor(job: MonitorJob, control: Control) -> None:
    """Run the stage to its end, reporting statistics as it goes and on every way out."""
    with Subscriber("symbols", job.connect, job.keys) as subscriber, ExitStack() as stack:
        if joined := subscriber.join(control.stop, control.abort):
            _Monitor(job, control, subscriber, stack, *joined).run()


class _Monitor:
    """Counts a stream, and starts a new count whenever its settings change."""

    def __init__(
        self,
        job: MonitorJob,
        control: Control,
        subscriber: Subscriber,
        stack: ExitStack,
        info: StreamInfo,
        start: Message,
    ) -> None:
        self._job, self._control, self._subscriber, self._stack = job, control, subscriber, stack
        self._detector, self._lossless = str(start.meta.get("detector")), start.meta.get("lossless")
        path = job.score.reference
        self._reference = read_reference(path, info.link, info.signal) if path else None
        self._restarts = 0
        self._writer: SymbolWriter | None = None
        self._begin(info, job.score.output)
        self._rival: ExcerptCounter | None = None
        if job.unfolded and has_excerpts(info):
            sent = self._reference or (sent_pattern(info) if info.carries_test_signal else None)
            self._rival = ExcerptCounter(
                job.unfolded, job.keys, sent, lambda: self._scoreboard.achieved
            )
            stack.enter_context(closing(self._rival)).begin(control.stop, control.abort)

    def run(self) -> None:
        control = self._control
        try:
            if end := self._count():
                self._subscriber.confirm_end()
        finally:
            self._scoreboard.flush(control.abort)
            self._report()
        if end and self._rival:
            self._rival.settle(control.stop, control.abort)
            self._report()
        if end and end.fault:
            raise end.fault
        accepted = self._scoreboard.quality.decided_symbols
        if end and self._lossless and end.sent != accepted:
            raise DeviceError(
                f"The detector sent {end.sent} symbols, but {accepted} were accepted."
            )

    def _begin(self, info: StreamInfo, output: Path | None) -> None:
        if self._writer:
            self._writer.close()
        if output:
            self._writer = SymbolWriter(output, info.link, self._job.overwrite, info.signal)
            self._stack.enter_context(closing(self._writer))
            if self._restarts:
                info = replace(info, notes=(*info.notes, f"The symbols now go to {output}."))
        self._info, self._traces = info, TraceKeeper(info)
        self._scoreboard = Scoreboard(info, self._detector, self._reference, bool(self._lossless))

    def _count(self) -> End | None:
        control, output, next_report = self._control, self._job.score.output, 0.0
        while not (control.stop.is_set() or control.abort.is_set()):
            if time.monotonic() >= next_report:
                next_report = time.monotonic() + _REPORT_SECONDS
                self._report()
            item = self._subscriber.receive(lambda message: read_symbols(message, self._info))
            if isinstance(item, End):
                return item
            if isinstance(item, StreamInfo):
                self._scoreboard.flush(control.abort)
                self._report("earlier")
                self._restarts += 1
                self._begin(item, output and unused_path(output))
            elif item:
                self._take(item)
        return None

    def _take(self, delivery: Delivery) -> None:
        self._scoreboard.push(delivery)
        if self._job.draws:
            self._traces.push(delivery)
        if self._writer:
            found = delivery.decided.detection
            self._writer.write(delivery.decided.index, found.indices, found.erased, found.soft)

    def _report(self, topic: str = "statistics") -> None:
        rival = self._rival.results.get(self._restarts, {}) if self._rival else {}
        statistics = self._scoreboard.statistics(self._subscriber.refused)
        if self._job.draws:
            traces = self._traces.traces(self._scoreboard.quality.history_db)
            self._control.report("traces", vars(traces))
        self._control.report(topic, replace(statistics, **rival).to_json())
