"""The detector stage: from samples to symbols. It never learns the payload or the seed."""

import time
from collections import deque
from dataclasses import replace

from rxapp.detectors.result import Decided, Detection, StreamDetector
from rxapp.detectors.stream import make_receiver
from rxapp.metrics.delivery import Delivery, Totals
from rxapp.pipeline.compiling import announcing_compiles
from rxapp.pipeline.control import Control
from rxapp.pipeline.detector_job import DetectorJob
from rxapp.pipeline.endpoint import POLL_SECONDS
from rxapp.pipeline.faults import Fault, PeerLostError
from rxapp.pipeline.messages import MAX_SYMBOLS, End, read_samples, symbols_message
from rxapp.pipeline.scope import Scope, scope_of
from rxapp.pipeline.sender import MAX_OBSERVERS, Sender
from rxapp.pipeline.subscriber import Subscriber
from rxapp.pipeline.wire import MalformedError, Message
from rxapp.sim.adc.calibrated import calibrated
from rxapp.sim.core.errors import DeviceError, InputError
from rxapp.sim.core.options import changed_flags
from rxapp.sim.core.stream import CODES, Block, Status, StreamInfo

_NEWS_SECONDS = 0.1
_SCOPE_SECONDS = 0.3
_SCOPE_SAMPLES = 4096
_MAX_DATED_BLOCKS = 4096


def detect(job: DetectorJob, control: Control) -> None:
    """Run the stage to its end. Samples flow once it is compiled and a monitor is ready."""
    with (
        Sender("symbols", job.bind, job.keys, MAX_OBSERVERS) as sender,
        Subscriber("samples", job.connect, job.keys) as subscriber,
        announcing_compiles(lambda notice: control.report("compiling", notice)),
    ):
        control.report("address", sender.address)
        joined = subscriber.join(control.stop, control.abort)
        if joined is None:
            return
        info = joined[0]
        control.report("source", info.source)
        while True:
            relay = _Relay(info, job, subscriber, sender, control)
            try:
                result = relay.run()
            except (InputError, DeviceError) as error:
                result = error
            if not isinstance(result, StreamInfo):
                break
            info = result
        fault = result
        subscriber.close()
        control.report("totals", vars(relay.totals))
        relay.end(fault)
        if fault:
            raise fault


class _Relay:
    """Feeds the receiver, keeps the totals, and passes decisions and readings on."""

    def __init__(
        self,
        info: StreamInfo,
        job: DetectorJob,
        subscriber: Subscriber,
        sender: Sender,
        control: Control,
    ) -> None:
        self.totals = Totals()
        self._settings = job.detector
        self._detector: StreamDetector | None = None
        self._info = info
        self._subscriber = subscriber
        self._sender = sender
        self._control = control
        self._dates = _Dates(info)
        self._values = calibrated(info.link).values
        self._source_status: dict[str, float | str] = {}
        self._own_status: dict[str, float | str] = {}
        self._last: Block | None = None
        self._started = self._first_sample_at = 0.0
        self._first_index = self._symbols = 0
        self._next_news = self._next_scope = 0.0

    def run(self) -> Fault | StreamInfo | None:
        """Work through the stream; return the fault that ended it, or the stream that follows."""
        info, settings = self._info, self._settings
        if info.samples_per_symbol and not info.signal and "--effort" in changed_flags(settings):
            info = replace(info, notes=(*info.notes, "Not used with --symbol-rate: --effort."))
        method = "adaptive" if info.signal else settings.method
        self._sender.start({"stream": info.to_json(), "detector": method})
        self._sender.serve()
        receiver = self._detector = make_receiver(info, settings)
        while not self._sender.can_send:
            if self._control.stop.is_set() or self._control.abort.is_set():
                break
            self._sender.serve(POLL_SECONDS)
        self._control.report("flowing", True)
        self._started = time.monotonic()
        end = self._feed(receiver)
        if end is None:
            return PeerLostError("The detector stage was ended in mid-stream.")
        try:
            self._deliver(receiver.flush())
        except InputError:
            if isinstance(end, End) and not end.fault:  # else being cut short is the real cause
                raise
        if isinstance(end, StreamInfo):
            self._send(self._nothing())
            return end
        self._subscriber.confirm_end()
        if not end.fault and end.sent != self.totals.samples:
            return DeviceError(
                f"Acquisition sent {end.sent} samples, but {self.totals.samples} were accepted."
            )
        return end.fault

    def end(self, fault: Fault | None) -> None:
        """Send the last totals and readings, then END."""
        self._send(self._nothing(), is_last=True)
        self._sender.end(End(self._symbols, fault), self._control.abort)

    def _feed(self, receiver: StreamDetector) -> End | StreamInfo | None:
        asked = False
        while not self._control.abort.is_set():
            if self._control.stop.is_set() and not asked:
                self._subscriber.ask_to_stop()
                asked = True
            try:
                item = self._subscriber.receive(self._read)
            except DeviceError as error:
                return End(self.totals.samples, error)
            if isinstance(item, End | StreamInfo):
                return item
            self._deliver(receiver.push(item) if item else [])
        return None

    def _read(self, message: Message) -> Block:
        block = read_samples(message, self._info)
        if len(block.samples):
            if self._last is None:
                self._first_index, self._first_sample_at = block.index, time.monotonic()
            elif block.index < self._last.end:
                raise MalformedError("a block's index runs backwards")
            self._dates.add(block, message.captured_at)
            self._last = block
            self.totals.samples += len(block.samples)
        if self._last:  # an empty block tells how far a gap has come
            spanned = max(block.end, self._last.end) - self._first_index
            self.totals.dropped_samples = spanned - self.totals.samples
        self.totals.overflows += block.overflows
        self._source_status.update(block.status)
        return block

    def _deliver(self, decisions: list[Decided]) -> None:
        now = time.monotonic()
        self.totals.elapsed_s = now - self._started
        if self._first_sample_at and now > self._first_sample_at:
            self.totals.samples_per_second = self.totals.samples / (now - self._first_sample_at)
        if not decisions and now >= self._next_news:
            decisions = [self._nothing()]
        for decided in decisions:
            self._own_status.update(decided.status)
            for at in range(0, max(len(decided.detection), 1), MAX_SYMBOLS):
                self._wait_for_room()
                self._send(decided.part(at, at + MAX_SYMBOLS))

    def _wait_for_room(self) -> None:
        self._sender.serve()
        while self._sender.main and not (self._sender.can_send or self._control.abort.is_set()):
            self._sender.serve(POLL_SECONDS)

    def _send(self, decided: Decided, is_last: bool = False) -> None:
        now, scope = time.monotonic(), {}
        self._next_news = now + _NEWS_SECONDS
        if is_last or now >= self._next_scope:
            self._next_scope, scope = now + _SCOPE_SECONDS, self._scope()
        self.totals.refused_messages = self._subscriber.refused + self._sender.refused
        decided = replace(decided, status=_merged(self._source_status, self._own_status))
        captured_at = self._dates.of(decided) if len(decided.detection) else 0.0
        self._sender.send(symbols_message(Delivery(decided, captured_at, self.totals, scope)))
        self._symbols += len(decided.detection)

    def _scope(self) -> Scope:
        info = self._info
        per_symbol = info.samples_per_symbol or info.link.oversampling
        if recent := getattr(self._detector, "recent", None):
            folded, unfolded, decimation = recent
            scope = scope_of(per_symbol / decimation, folded=folded, unfolded=unfolded)
            return scope | {"decimation": [decimation]}
        if self._last is None:
            return {}
        rails = self._last.samples[:_SCOPE_SAMPLES]
        rails = self._values[rails] if info.kind == CODES else rails
        return scope_of(per_symbol, folded=rails @ [1, 1j] if info.link.iq else rails[:, 0])

    def _nothing(self) -> Decided:
        return Decided(0, Detection.empty(0, 1))


class _Dates:
    """Recalls when the samples behind a decision were taken."""

    def __init__(self, info: StreamInfo) -> None:
        self._info = info
        self._blocks: deque[tuple[int, float]] = deque(maxlen=_MAX_DATED_BLOCKS)
        self._first = 0

    def add(self, block: Block, captured_at: float) -> None:
        self._first = self._first if self._blocks else block.index
        self._blocks.append((block.end, captured_at))

    def of(self, decided: Decided) -> float:
        """The time of the block in which the first symbol peaks; a little early, if anything."""
        info, blocks = self._info, self._blocks
        peak = info.first_symbol_at + decided.index * info.link.oversampling
        if info.signal:
            peak = self._first + round(decided.index * (info.samples_per_symbol or 0))
        elif info.samples_per_symbol:  # no clock: count back from the newest sample
            peak = blocks[-1][0] - round(len(decided.detection) * info.samples_per_symbol)
        while len(blocks) > 1 and blocks[0][0] <= peak:
            blocks.popleft()
        return blocks[0][1]


def _merged(source: Status, own: Status) -> Status:
    """All standing readings. The source's state explains the detector's; both may warn."""
    status = {key: value for key, value in (*source.items(), *own.items()) if value != ""}
    if source.get("state"):
        status["state"] = source["state"]
    if source.get("warning") and own.get("warning"):
        status["warning"] = f"{source['warning']}\n{own['warning']}"
    return status
