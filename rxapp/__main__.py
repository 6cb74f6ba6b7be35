"""The entry point. It takes charge of Ctrl-C before anything slow is imported."""

import io
import os
import signal
import sys

INTERRUPTED = 130
_ENDED_BY_CTRL_C = ("run", "acquire", "detect", "monitor", "virtual-pluto")


def main() -> None:
    """Run the command line, and exit with its status."""
    arguments = sys.argv[1:]
    on_ctrl_c = 0 if arguments and arguments[0] in _ENDED_BY_CTRL_C else INTERRUPTED
    was_interrupted = False

    def interrupt(*_: object) -> None:
        nonlocal was_interrupted
        was_interrupted = True
        raise KeyboardInterrupt

    is_ours = signal.getsignal(signal.SIGINT) is signal.default_int_handler
    if is_ours:
        signal.signal(signal.SIGINT, lambda *_: os._exit(on_ctrl_c))  # nothing needs undoing yet
    _write_any_letter()
    from rxapp.cli.app import exit_status

    try:
        if is_ours:
            signal.signal(signal.SIGINT, interrupt)
            sys.unraisablehook = _interrupt_again
        status = exit_status(arguments)
        signal.signal(signal.SIGINT, signal.SIG_IGN)
    except BaseException:
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        if not was_interrupted:  # a library may turn it into any error while it loads
            raise
        status = INTERRUPTED
    sys.exit(on_ctrl_c if status == INTERRUPTED else status)


def _interrupt_again(fault: "sys.UnraisableHookArgs") -> None:
    """Python prints and drops an interrupt that comes in a callback, as it may while compiling."""
    if fault.exc_type is not KeyboardInterrupt:
        sys.__unraisablehook__(fault)
        return
    import threading

    threading.Timer(0.02, signal.raise_signal, [signal.SIGINT]).start()


def _write_any_letter() -> None:
    """Windows gives a pipe or a file a code page with no λ or σ, so those get UTF-8."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            is_settled = stream.isatty() or "PYTHONIOENCODING" in os.environ
            stream.reconfigure(encoding=None if is_settled else "utf-8", errors="replace")


if __name__ == "__main__":
    main()
