"""Runs stages as processes, and sees that they all end, whatever happens to one of them."""

import math
import signal
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from rxapp.pipeline.child import Child
from rxapp.pipeline.faults import Fault, PeerLostError
from rxapp.pipeline.progress import FATAL_SECONDS, STALLED_SECONDS
from rxapp.pipeline.settings import (
    STAGE_NAMES,
    Job,
    abort_seconds,
    connected,
    has_transmitter,
)
from rxapp.sim.core.errors import DeviceError

_TICK_SECONDS = 0.05
_SAME_REQUEST_SECONDS = 0.3  # `timeout` signals its child, and then the whole group
_DRAIN_SECONDS = 5.0
_DRAIN_AFTER_FAULT_SECONDS = 1.0
_ABORT_STALLED_SECONDS = 2.0
_STOP_SIGNALS = ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")


class Supervisor:
    """Watches one stage or a chain of them. Each connects to the one before it."""

    def __init__(self, jobs: Sequence[Job]) -> None:
        self._jobs = {STAGE_NAMES[type(job)]: job for job in jobs}
        self._children: dict[str, Child] = {}
        self._seen: dict[tuple[str, str], object] = {}
        self._changed = threading.Event()
        self._stop_requests: list[float] = []
        self._stop_sent = False
        self._abort_at = math.inf

    @property
    def interrupted(self) -> bool:
        """Whether the user has asked for the run to end."""
        return bool(self._stop_requests)

    @property
    def stall(self) -> str:
        """The state to show while a stage makes no progress; otherwise empty."""
        names = " and the ".join(child.name for child in self._stalled(STALLED_SECONDS))
        return f"stalled: the {names} stage" if names else ""

    @contextmanager
    def stopping_on_signals(self) -> Iterator[None]:
        """Make Ctrl-C, Ctrl-Break, SIGTERM and a closed terminal end the run in good order."""
        numbers = [getattr(signal, name) for name in _STOP_SIGNALS if hasattr(signal, name)]
        before = {
            number: signal.signal(number, lambda *_: self.request_stop())
            for number in numbers
            if number.name != "SIGHUP" or signal.getsignal(number) != signal.SIG_IGN  # nohup
        }
        try:
            yield
        finally:
            for number, handler in before.items():
                signal.signal(number, handler)

    def order(self, stage: str, change: dict[str, Any]) -> None:
        """Pass a change to a stage that is at work."""
        if stage in self._children and self._children[stage].has_job:
            self._children[stage].order(change)

    def request_stop(self) -> None:
        """End in good order; at a second request, at once. A signal handler may call this."""
        self._stop_requests.append(time.monotonic())
        self._pass_on_stop()  # now, since the loop may be stuck writing to a full pipe

    def reported(self, stage: str, topic: str) -> Any:
        """The newest value that a stage has reported on a topic, or None."""
        return self._children[stage].reports.get(topic) if stage in self._children else None

    def news(self, stage: str, topic: str) -> Any:
        """The same, but None if this call has already returned that report."""
        value = self.reported(stage, topic)
        is_new = value is not self._seen.get((stage, topic))
        self._seen[stage, topic] = value
        return value if is_new else None

    def run(self, on_tick: Callable[[], None] = lambda: None) -> Fault | None:
        """Run to the end, calling `on_tick` often; return the first cause of failure, if any."""
        try:
            for name in self._jobs:
                self._children[name] = Child(name, self._changed)
            first = next(iter(self._children.values()))
            first.give(self._jobs[first.name])
            while self._running() and time.monotonic() < self._abort_at:
                self._changed.wait(_TICK_SECONDS)
                self._changed.clear()
                for child in self._running():
                    child.progress.update(child.reports.get("turns", 0))
                self._hand_out_jobs()
                self._plan_end(first)
                on_tick()
            faults = self._faults()
        finally:
            self._abort()
        faults += self._faults_of_abort()
        return min(faults, key=lambda fault: isinstance(fault, PeerLostError), default=None)

    def _running(self) -> list[Child]:
        return [child for child in self._children.values() if not child.has_ended]

    def _stalled(self, seconds: float) -> list[Child]:
        return [child for child in self._running() if child.progress.idle_s >= seconds]

    def _hand_out_jobs(self) -> None:
        for child in self._children.values():
            if not child.has_job and (job := connected(self._jobs[child.name], self.reported)):
                child.give(job)

    def _plan_end(self, first: Child) -> None:
        """Pass on a request to stop, and set the time at which to stop waiting for the stages."""
        signalled = any("signal" in child.reports for child in self._children.values())
        allowed_s = math.inf
        if self._stop_requests or signalled:
            self._pass_on_stop()
            times = self._stop_requests
            is_urged = bool(times) and times[-1] - times[0] > _SAME_REQUEST_SECONDS
            allowed_s = 0 if is_urged else _DRAIN_SECONDS
        if any(child.death or child.fault for child in self._children.values()):
            allowed_s = min(allowed_s, _DRAIN_AFTER_FAULT_SECONDS)
        if allowed_s < math.inf and first.name != "monitor" and "flowing" not in first.reports:
            allowed_s = 0  # nothing is in flight, and the detector may be compiling
        if self._stalled(FATAL_SECONDS):
            allowed_s = 0
        self._abort_at = min(self._abort_at, time.monotonic() + allowed_s)

    def _pass_on_stop(self) -> None:
        first = next(iter(self._children.values()), None)
        if first and first.has_job and not self._stop_sent:
            self._stop_sent = True
            first.stop()

    def _faults(self) -> list[Fault]:
        children = self._children.values()
        faults: list[Fault] = [child.death for child in children if child.death]
        # Before samples flow, a stage may rightly be waiting for a device when the user gives up.
        has_flowed = any("flowing" in child.reports for child in children)
        faults += [
            DeviceError(
                f"The {child.name} stage stalled: it made no progress for "
                f"{child.progress.idle_s:.0f} s. The totals go up to then."
                + " Check that the radio is silent."
                * has_transmitter(self._jobs[child.name])
            )
            for child in self._stalled(STALLED_SECONDS if has_flowed else FATAL_SECONDS)
        ]
        if not self._stop_requests:
            faults += [
                DeviceError(
                    f"The {child.name} stage got {child.reports['signal']}, so the run ended."
                )
                for child in children
                if "signal" in child.reports
            ]
        return faults + [child.fault for child in children if child.fault]

    def _faults_of_abort(self) -> list[Fault]:
        """Most of what an abort causes is no news, but a radio that was left on is."""
        faults: list[Fault] = []
        for child in self._children.values():
            is_at_work = "working" in child.reports
            if child.death and is_at_work and has_transmitter(self._jobs[child.name]):
                faults.append(
                    DeviceError("Acquisition did not stop in time. Check that the radio is silent.")
                )
            if child.fault and not isinstance(child.fault, PeerLostError):
                faults.append(child.fault)
        return faults

    def _abort(self) -> None:
        allowed_s = {name: abort_seconds(job) + 0.5 for name, job in self._jobs.items()}
        for child in self._children.values():
            child.abort()
            if "working" not in child.reports:
                child.kill()
        for child in self._stalled(STALLED_SECONDS):
            child.progress.resume()  # so that it can mute its radio and close its files
            if child.progress.idle_s >= FATAL_SECONDS:
                allowed_s[child.name] = _ABORT_STALLED_SECONDS
        began = time.monotonic()
        while running := self._running():
            for child in running:
                if time.monotonic() > began + allowed_s[child.name]:
                    child.kill()
            time.sleep(_TICK_SECONDS / 5)
