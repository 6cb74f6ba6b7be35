"""The monitor stage: from symbols to statistics. Only it knows what was sent."""

import time
from contextlib import ExitStack, closing
from functools import partial

from rxapp.hw.files.symbols import SymbolWriter, read_reference
from rxapp.metrics.scoreboard import Scoreboard
from rxapp.pipeline.control import Control
from rxapp.pipeline.messages import End, read_symbols
from rxapp.pipeline.settings import MonitorJob
from rxapp.pipeline.subscriber import Subscriber
from rxapp.sim.core.errors import DeviceError

_REPORT_SECONDS = 0.2


def monitor(job: MonitorJob, control: Control) -> None:
    """Run the stage to its end, reporting statistics as it goes and on every way out."""
    with Subscriber("symbols", job.connect, job.keys) as subscriber, ExitStack() as stack:
        joined = subscriber.join(control.stop, control.abort)
        if joined is None:
            return
        info, start = joined
        reference = read_reference(job.score.reference, info.link) if job.score.reference else None
        lossless = bool(start.meta.get("lossless"))
        board = Scoreboard(info, str(start.meta.get("detector")), reference, lossless)
        writer = None
        if job.score.output:
            writer = SymbolWriter(job.score.output, info.link, job.overwrite)
            stack.enter_context(closing(writer))
        try:
            end = _count(subscriber, board, writer, control)
            if end:
                subscriber.confirm_end()
        finally:
            board.flush(control.abort)
            control.report("statistics", board.statistics(subscriber.refused).to_json())
    if end and end.fault:
        raise end.fault
    if end and lossless and end.sent != board.decided_symbols:
        raise DeviceError(
            f"The detector sent {end.sent} symbols, but {board.decided_symbols} were accepted."
        )


def _count(
    subscriber: Subscriber, board: Scoreboard, writer: SymbolWriter | None, control: Control
) -> End | None:
    read = partial(read_symbols, link=board.link)
    next_report = 0.0
    while not (control.stop.is_set() or control.abort.is_set()):
        if time.monotonic() >= next_report:
            next_report = time.monotonic() + _REPORT_SECONDS
            control.report("statistics", board.statistics(subscriber.refused).to_json())
        item = subscriber.receive(read)
        if isinstance(item, End):
            return item
        if item:
            board.push(item)
            found = item.decided.detection
            if writer and len(found):
                writer.write(item.decided.index, found.indices, found.erased)
    return None
