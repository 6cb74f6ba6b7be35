"""The acquisition stage: from a backend to the detector, and to a recording."""

import math
import time
from collections.abc import Iterator
from contextlib import nullcontext
from dataclasses import replace

from rxapp.hw.backend import Backend
from rxapp.hw.files.recorder import Recorder
from rxapp.hw.registry import BackendSettings
from rxapp.pipeline.clock import CaptureClock
from rxapp.pipeline.control import Control
from rxapp.pipeline.endpoint import POLL_SECONDS
from rxapp.pipeline.excerpts import STREAM, ExcerptSender
from rxapp.pipeline.faults import Fault, PeerLostError
from rxapp.pipeline.messages import End, samples_message
from rxapp.pipeline.sender import Sender
from rxapp.pipeline.settings import DEFAULT_SECONDS, AcquisitionJob
from rxapp.pipeline.source import Source, make_source
from rxapp.pipeline.steering import steered
from rxapp.pipeline.throttle import Throttle
from rxapp.pipeline.unused import unused_flags
from rxapp.sim.core.errors import DeviceError, InputError
from rxapp.sim.core.stream import Block, StreamInfo
from rxapp.sim.frame import symbols_holding


def acquire(job: AcquisitionJob, control: Control) -> None:
    """Run the stage to its end. The backend is closed on every way out, before any waiting."""
    with (
        Sender("samples", job.bind, job.keys) as sender,
        Sender(STREAM, job.unfolded, job.keys) if job.unfolded else nullcontext() as side,
    ):
        control.report("unfolded_address", side and side.address)
        control.report("address", sender.address)
        feed = _Feed(job, sender, ExcerptSender(side) if side else None, control)
        fault = _run_and_close(feed, job.backend)
        while feed.next_settings and not fault:
            fault = _run_and_close(feed, feed.next_settings)
        if control.abort.is_set():
            fault = fault or PeerLostError("The acquisition stage was ended in mid-stream.")
        control.report("totals", {"samples": feed.samples, "refused_messages": sender.refused})
        if sender.main:
            sender.end(End(feed.samples, fault), control.abort)
        if feed.excerpts:
            feed.excerpts.end(control.abort)
        if fault:
            raise fault
        feed.check_detector()


def _run_and_close(feed: "_Feed", settings: BackendSettings) -> Fault | None:
    """The fault that ended the feed. One in closing, such as a radio left on, is added to it."""
    fault: Fault | None = None
    backend = make_source(settings)
    try:
        feed.run(backend, settings)
    except (InputError, DeviceError) as error:
        fault = error
    finally:
        try:
            backend.close()
        except DeviceError as error:
            fault = DeviceError(f"{fault} {error}") if fault else error
    return fault


class _Feed:
    """Reads the backend only as fast as the detector asks, so any dropping is the backend's."""

    def __init__(
        self, job: AcquisitionJob, sender: Sender, excerpts: ExcerptSender | None, control: Control
    ) -> None:
        self.samples = 0
        self.excerpts = excerpts
        self.next_settings: BackendSettings | None = None
        """Set when a key has ended the stream, so that one with these settings follows."""
        self._job = job
        self._sender = sender
        self._control = control
        self._throttle = Throttle()
        self._deadline = math.inf
        self._sample_limit = math.inf

    def run(self, backend: Source, settings: BackendSettings) -> None:
        self.next_settings = None
        info = backend.open(self._check_abort)
        self.samples, self._settings, self._info = 0, settings, info
        asked, notes = settings.record, unused_flags(settings, info)
        if asked.record and settings is not self._job.backend:
            notes.append(f"The recording goes on in {asked.record}.")
        info = replace(info, notes=(*info.notes, *notes))
        if self.excerpts:
            self.excerpts.start(info)
        self._sender.start({"stream": info.to_json()})
        self._control.report("source", info.source)
        if not self._wait_for_room():
            return
        recorder = Recorder(asked.record, self._info, asked.overwrite) if asked.record else None
        self._control.report("flowing", True)
        try:
            for segment, captured_at in self._segments(backend, info):
                if recorder:
                    recorder.write(segment)
                self._sender.send(samples_message(segment, captured_at, info))
                if self.excerpts and (whole := backend.unfolded):
                    unfolded = whole.samples[segment.index - whole.index :][: len(segment.samples)]
                    self.excerpts.push(replace(segment, samples=unfolded))
                self._throttle.sent(len(segment.samples))
                self.samples += len(segment.samples)
        finally:
            if recorder:
                recorder.close()

    def _check_abort(self) -> None:
        if self._control.abort.is_set():
            raise PeerLostError("The acquisition stage was ended while it started.")

    def check_detector(self) -> None:
        if self._sender.main and self._sender.main.gone:
            raise PeerLostError("The detector stage went away before the stream's end.")

    def _segments(self, backend: Backend, info: StreamInfo) -> Iterator[tuple[Block, float]]:
        """The run's samples and when they were taken, cut to what the detector has room for."""
        limits, clock, patience = self._job.limits, CaptureClock(info), _Patience()
        has_own_end = limits.forever or limits.symbols or info.finite
        seconds = limits.duration_s or (math.inf if has_own_end else DEFAULT_SECONDS)
        self._deadline = min(self._deadline, time.monotonic() + seconds)
        while (
            self._wait_for_room()
            and not self._is_steered()
            and (block := backend.read()) is not None
        ):
            clock.arrived(block)
            if limits.symbols and not self.samples:
                self._sample_limit = self._samples_holding(limits.symbols, info, block.index)
            if limits.symbols and not (limits.duration_s or info.finite):
                patience.check(block)
            while True:
                size = int(min(self._throttle.segment_samples, self._sample_limit - self.samples))
                yield replace(block, samples=block.samples[:size]), clock.time_of(block.index)
                if size >= len(block.samples) or not self._wait_for_room():
                    break
                block = Block(block.index + size, block.samples[size:])

    def _samples_holding(self, payload_symbols: int, info: StreamInfo, first_index: int) -> int:
        has_preambles = self._job.has_preambles and not info.signal
        symbols = symbols_holding(payload_symbols) if has_preambles else payload_symbols
        lead_in = max(info.first_symbol_at - first_index, 0)
        return lead_in + math.ceil(symbols * (info.samples_per_symbol or info.link.oversampling))

    def _wait_for_room(self) -> bool:
        """Wait until the detector can take a message; False if the run is over first."""
        self._sender.serve()
        while not self._is_over():
            self.check_detector()
            if self.excerpts:
                self.excerpts.serve()
            if self._sender.main:
                self._throttle.acknowledged(self._sender.main.acknowledged)
            if self._sender.can_send and self._throttle.is_open:
                return True
            self._sender.serve(POLL_SECONDS)
        return False

    def _is_steered(self) -> bool:
        """Whether the user has pressed keys that change the settings."""
        orders = self._control.orders
        if keys := "".join(orders.get()["keys"] for _ in range(orders.qsize())):
            try:
                changed = steered(self._settings, self._info, keys)
                make_source(changed)  # a backend has limits of its own, and is not opened here
                self.next_settings = changed
            except InputError as error:
                self._control.report("notice", [str(error)])  # a list is news each time
        return self.next_settings is not None

    def _is_over(self) -> bool:
        return (
            self._control.stop.is_set()
            or self._control.abort.is_set()
            or bool(self._sender.main and self._sender.main.asks_to_stop)
            or self.samples >= self._sample_limit
            or time.monotonic() >= self._deadline
        )


class _Patience:
    """Ends a run that waits for a count of symbols from a source that delivers none."""

    def __init__(self) -> None:
        self._empty_since: float | None = None
        self._state = ""

    def check(self, block: Block) -> None:
        self._state = str(block.status.get("state", self._state))
        if len(block.samples):
            self._empty_since = None
        elif self._empty_since is None:
            self._empty_since = time.monotonic()
        elif time.monotonic() - self._empty_since > DEFAULT_SECONDS:
            raise DeviceError(
                f"No samples came for {DEFAULT_SECONDS:g} s ({self._state or 'no cause given'}). "
                "Check the source, or add --duration to wait longer."
            )
