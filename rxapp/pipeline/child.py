"""A stage's process, as its supervisor sees it. `stage.py` is the other side."""

import dataclasses
import json
import os
import signal
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from rxapp.pipeline.faults import Fault, fault_from_json
from rxapp.pipeline.progress import Progress
from rxapp.pipeline.settings import Job, abort_seconds
from rxapp.sim.core.errors import DeviceError

_ENVIRONMENT = {
    # The stages are the parallelism; thread pools would only fight them for the cores.
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "MKL_NUM_THREADS": "1",
    "VECLIB_MAXIMUM_THREADS": "1",
    # Else glibc hands each block's arrays back to the kernel, and faults them in again.
    "MALLOC_MMAP_THRESHOLD_": str(2**24),
    "MALLOC_TRIM_THRESHOLD_": str(2**25),
}


class Child:
    """Starts at once, so that its imports overlap its neighbours', and works once given a job."""

    def __init__(self, name: str, changed: threading.Event) -> None:
        self.name = name
        self.reports: dict[str, Any] = {}
        """The newest value of each topic."""
        self.has_job = False
        self.has_ended = False
        self._changed = changed
        with _signals_held():
            self._process = subprocess.Popen(
                # -P keeps the user's own modules, such as a signal.py, off the path.
                [sys.executable, "-P", "-m", "rxapp.pipeline.stage", name],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                bufsize=0,
                env=os.environ | _ENVIRONMENT,
                creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
            )
        self.progress = Progress(self._process.pid)
        threading.Thread(target=self._listen, daemon=True).start()

    @property
    def fault(self) -> Fault | None:
        """The error that the stage itself reported."""
        return fault_from_json(self.reports.get("outcome"))

    @property
    def death(self) -> DeviceError | None:
        """The error to give if the process ended without a word."""
        if not self.has_ended or "outcome" in self.reports:
            return None
        status = self._process.returncode
        cause = signal.strsignal(-status) if status < 0 else f"exit status {status}"
        return DeviceError(f"The {self.name} stage died ({cause}); the totals go up to then.")

    def give(self, job: Job) -> None:
        """Set the stage to work."""
        order = {"job": dataclasses.asdict(job), "abort_s": abort_seconds(job)}
        self._tell(json.dumps(order, default=str))
        self.has_job = True

    def stop(self) -> None:
        """Ask the stage to end the run in good order."""
        self._tell("stop")

    def order(self, change: dict[str, Any]) -> None:
        """Pass a change to the stage's `Control.orders`."""
        self._tell(json.dumps(change))

    def abort(self) -> None:
        """Ask the stage to release everything and exit."""
        assert self._process.stdin
        self._process.stdin.close()

    def kill(self) -> None:
        """End a process that has not obeyed `abort`."""
        self._process.kill()
        self._process.wait()

    def _tell(self, line: str) -> None:
        assert self._process.stdin
        with suppress(OSError, ValueError):  # it has ended, which `_listen` reports
            self._process.stdin.write(line.encode() + b"\n")

    def _listen(self) -> None:
        assert self._process.stdout
        with self._process.stdout as pipe, open(pipe.fileno(), "rb", closefd=False) as lines:
            for line in lines:
                with suppress(ValueError):  # a killed process may leave half a line
                    self.reports.update(json.loads(line))
                self._changed.set()
        self._process.wait()
        self.has_ended = True
        self._changed.set()


@contextmanager
def _signals_held() -> Iterator[None]:
    """A child inherits the mask, so Ctrl-C cannot reach it before it has set its handlers."""
    if sys.platform == "win32":
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT, signal.SIGTERM])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)
