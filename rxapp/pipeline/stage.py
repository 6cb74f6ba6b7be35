"""A stage as a process: `python -m rxapp.pipeline.stage NAME`, as `child.Child` starts it.

The first line of stdin is the job. Each further one is `stop` or an order in JSON. The end of stdin
means abort: it comes when the parent asks for it, and also when the parent dies. Reports go to
stdout.
"""

import ctypes
import dataclasses
import gc
import json
import os
import signal
import sys
import threading
import time
import traceback
import typing
import warnings
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, NoReturn, TextIO

from rxapp.hw.stdin import take_stdin
from rxapp.pipeline.control import Control
from rxapp.pipeline.faults import Fault, fault_to_json
from rxapp.sim.core.errors import DeviceError, InputError

_TURN_SECONDS = 0.2
_BUSY_SECONDS = 0.02  # more than one tick of Windows' clock
_CONSOLE_CLOSED = 2  # Windows' CTRL_CLOSE_EVENT. Logging off and shutting down have higher numbers.
_CONSOLE_GRACE_SECONDS = 5.0


class _ReportingEvent(threading.Event):
    """Reports that it is being looked at, which shows that the stage's loop still turns."""

    def __init__(self, report: Callable[[str, Any], None]) -> None:
        super().__init__()
        self._report, self._turns, self._next_at = report, 0, 0.0

    def is_set(self) -> bool:
        if (now := time.monotonic()) >= self._next_at:
            self._turns, self._next_at = self._turns + 1, now + _TURN_SECONDS
            self._report("turns", self._turns)
        return super().is_set()


def main(name: str) -> NoReturn:
    """Run the named stage, report how it ended, and exit."""
    stdin, report = take_stdin(), _reporter()
    control = Control(report, abort=_ReportingEvent(report))
    _pass_on_signals(control)
    if sys.platform == "win32":
        threading.Thread(target=_turn_while_computing, args=(control,), daemon=True).start()
    if not os.environ.get("RXAPP_DEBUG"):  # NumPy's remarks on hopeless input would spoil the view
        warnings.simplefilter("ignore", RuntimeWarning)
    fault: Fault | None = None
    try:
        gc.disable()  # imports make no garbage, and looking for it slows them by a fifth
        run = _load(name)  # meanwhile the stage before this one finds its port
        gc.freeze()
        gc.enable()
        if line := stdin.readline():
            order = json.loads(line)
            arguments = stdin, control, order["abort_s"]
            threading.Thread(target=_obey, args=arguments, daemon=True).start()
            report("working", True)
            run(_from_json(typing.get_type_hints(run)["job"], order["job"]), control)
    except (InputError, DeviceError) as error:
        fault = error
    except Exception as error:
        if os.environ.get("RXAPP_DEBUG"):
            traceback.print_exc()
        cause = f"{type(error).__name__}: {error}".splitlines()[0]
        fault = DeviceError(f"The {name} stage failed ({cause}). RXAPP_DEBUG=1 shows where.")
    control.report("outcome", fault_to_json(fault))
    os._exit(0)  # all is closed, and an orderly teardown would wait for the thread on stdin


def _from_json(kind: Any, values: Mapping[str, Any]) -> Any:
    """An instance of the dataclass `kind` from the JSON of `dataclasses.asdict`."""
    hints = typing.get_type_hints(kind)

    def restored(hint: Any, value: Any) -> Any:
        if dataclasses.is_dataclass(hint):
            return _from_json(hint, value)
        if isinstance(value, list) and typing.get_origin(hint) is tuple:
            return tuple(restored(typing.get_args(hint)[0], item) for item in value)
        is_path = value is not None and Path in (hint, *typing.get_args(hint))
        return Path(value) if is_path else value

    return kind(**{name: restored(hints[name], value) for name, value in values.items()})


def _load(name: str) -> Callable[[Any, Control], None]:
    """Import one stage only: each is slow to import, and the detector must not hold the pattern."""
    if name == "acquisition":
        from rxapp.pipeline.acquisition import acquire

        return acquire
    if name == "detector":
        from rxapp.pipeline.detection import detect

        return detect
    from rxapp.pipeline.monitoring import monitor

    return monitor


def _reporter() -> Callable[[str, Any], None]:
    """Keep stdout for reports; whatever a library prints goes to stderr instead."""
    reports, lock = os.fdopen(os.dup(1), "w"), threading.Lock()
    os.dup2(2, 1)

    def report(topic: str, value: Any) -> None:
        with lock, suppress(OSError):  # the parent may be dead
            print(json.dumps({topic: value}), file=reports, flush=True)

    return report


def _pass_on_signals(control: Control) -> None:
    """The supervisor decides what a signal means, since it may have gone to the whole group."""

    def tell(number: int, _: object) -> None:
        name = signal.Signals(number).name
        threading.Thread(target=control.report, args=("signal", name), daemon=True).start()

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, tell)
    if sys.platform == "win32":

        @ctypes.WINFUNCTYPE(ctypes.c_int, ctypes.c_uint)
        def on_console_event(event: int) -> bool:
            if event >= _CONSOLE_CLOSED:  # the process ends when this returns: mute the radio first
                control.abort.set()
                time.sleep(_CONSOLE_GRACE_SECONDS)
            return True  # Ctrl-Break reaches the supervisor too

        ctypes.pythonapi.Py_IncRef(ctypes.py_object(on_console_event))  # Windows keeps calling it
        ctypes.windll.kernel32.SetConsoleCtrlHandler(on_console_event, True)
    else:
        if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # as under nohup
            signal.signal(signal.SIGHUP, tell)
        signal.pthread_sigmask(signal.SIG_SETMASK, [])


def _turn_while_computing(control: Control) -> None:
    """Under Wine the supervisor cannot read this process's CPU time, so compiling looks stalled."""
    while True:
        before_s = time.process_time()
        time.sleep(2 * _TURN_SECONDS)
        if time.process_time() - before_s > _BUSY_SECONDS:
            control.abort.is_set()  # which reports a turn


def _obey(stdin: TextIO, control: Control, abort_s: float) -> None:
    for line in stdin:
        if line.startswith("{"):
            control.orders.put(json.loads(line))
        else:
            control.stop.set()
    control.abort.set()
    time.sleep(abort_s)
    os._exit(1)  # the stage is stuck, or compiling


if __name__ == "__main__":
    main(sys.argv[1])
