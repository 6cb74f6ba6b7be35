"""A virtual device in a process of its own, which ends when its parent does."""

import subprocess
import sys
import threading

from rxapp.hw.stdin import take_stdin
from rxapp.sim.core.errors import DeviceError

_START_SECONDS = 120
_STOP_SECONDS = 5


class ChildDevice:
    """Runs `python -m MODULE ARGUMENTS`, which is to call `serve_parent`."""

    def __init__(self, module: str, *arguments: str) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", module, *arguments],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
            start_new_session=True,  # Ctrl-C must leave it up until its client has shut down
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )

    def wait_for_uri(self) -> str:
        """Where the device listens, once it does."""
        assert self._process.stdout
        watchdog = threading.Timer(_START_SECONDS, self._process.kill)
        watchdog.start()
        try:
            uri = self._process.stdout.readline().strip()
        finally:
            watchdog.cancel()
        if not uri:
            raise DeviceError("The virtual device did not start; its own message is above.")
        return uri

    def close(self) -> None:
        """End the process and wait for it."""
        self._process.kill()
        self._process.communicate(timeout=_STOP_SECONDS)


def serve_parent(uri: str) -> None:
    """Tell the parent where the device listens, and return when the parent has gone."""
    parent = take_stdin()
    print(uri, flush=True)
    parent.read()
