"""Reaching libiio: a late import, a checked URI, and errors that say what to do."""

import contextlib
import ctypes
import errno
import importlib
import os
import re
import sys
import threading
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from rxapp.sim.core.errors import DeviceError, InputError

VIRTUAL = "virtual"

# In Analog Devices' receive cores. Writing a bit back clears it.
STATUS_REGISTER = 0x80000088
OVERFLOW_BIT = 4
TRIAL_SAMPLES = 1024

_INSTALL = (
    "Install libiio 0.x (1.0 is not supported). Linux: apt install libiio0. macOS: the .pkg, and "
    "Windows: the setup .exe and the PlutoSDR USB driver, from github.com/analogdevicesinc/libiio "
    "release v0.25. Then: pip install 'pylibiio>=0.25,<1'."
)
_URI = re.compile(r"usb:(\d+\.\d+(\.\d+)?)?|ip:[^\s:]\S*|ip:::\S+|serial:\S+|local:|virtual")
LINUX_ERRORS = {"ENOSYS": 38, "EOPNOTSUPP": 95, "ECONNRESET": 104, "ETIMEDOUT": 110}
"""iiod sends Linux's numbers to every client. Those up to 34 are the same on all systems."""
# What libiio itself gives on Windows, where Python's `errno` has Winsock's numbers instead.
_WINDOWS_ERRORS = {"ECONNREFUSED": 107, "ECONNRESET": 108, "ETIMEDOUT": 138, "EOPNOTSUPP": 130}
_WORDS = {
    errno.ECONNREFUSED: "Connection refused",
    errno.ECONNRESET: "Connection reset by peer",
    errno.EOPNOTSUPP: "Operation not supported",
    errno.ETIMEDOUT: "Connection timed out",
}
_REMEDIES = {
    errno.EBUSY: "Another program is using it; close that one.",
    errno.EACCES: "Grant access to the device; on Linux, with Analog Devices' udev rule.",
    errno.EIO: "Check the cable and the USB port's power.",
    errno.ECONNREFUSED: "Nothing listens there; check the address and the port.",
    errno.EPIPE: "The device hung up or stopped answering; check its cable and its power.",
    errno.ETIMEDOUT: "Check the cable and the network, or try --uri usb:.",
}
_HUSHED = threading.Lock()


def load(module: str = "iio") -> Any:
    """Import `iio`, or `adi` on top of it, now that a device is wanted."""
    try:
        iio = importlib.import_module("iio")
        if not hasattr(iio, "Device"):
            raise DeviceError(
                f"The module 'iio' at {iio.__file__} is not libiio's binding.\n"
                "Remove it, then: pip install 'pylibiio>=0.25,<1'."
            )
        if iio.version[0] != 0:
            raise DeviceError(f"Found libiio {iio.version[0]}.{iio.version[1]}.\n{_INSTALL}")
        return importlib.import_module(module)
    # The binding fails in all these ways when the C library is absent or of another generation.
    except (ImportError, AttributeError, OSError, TypeError) as error:
        why = "the C library was not found" if isinstance(error, TypeError) else error
        raise DeviceError(f"Cannot load libiio and its binding ({why}).\n{_INSTALL}") from None


def resolve_uri(given: str | None, default: str = "usb:") -> str:
    """The URI from --uri, RXAPP_URI or `default`. One that would search the network is refused.

    >>> resolve_uri("ip:192.168.2.1")
    'ip:192.168.2.1'
    """
    uri = given if given is not None else os.environ.get("RXAPP_URI") or default
    if not (uri.isascii() and _URI.fullmatch(uri)):
        raise InputError(
            f"--uri (or RXAPP_URI) must be usb:, usb:BUS.DEVICE.INTERFACE, ip:HOST, ip:HOST:PORT, "
            f"serial:PORT, local: or {VIRTUAL}; not {uri!r}."
        )
    port = re.fullmatch(r"ip:[^:]+:([^:]*)", uri)
    if port and not (port[1].isdecimal() and 0 < int(port[1]) < 2**16):
        raise InputError(f"The port in --uri {uri} must be a number from 1 to 65535.")
    if uri == "local:" and sys.platform != "linux":
        raise InputError("--uri local: is for a program on the device itself; try usb: or ip:HOST.")
    return uri


def open_context(uri: str) -> Any:
    """The `iio.Context` at a URI from `resolve_uri`. libiio gives up after five seconds."""
    iio = load()
    try:
        with creating():
            return iio.Context(uri)
    except OSError as error:
        if uri.startswith("usb:") and code(error) not in _REMEDIES:
            raise DeviceError(
                f"Cannot open {uri}: no device is on USB, or more than one ({cause(error)}).\n"
                "Plug one in or name it with --uri; --uri virtual needs no hardware."
            ) from None
        raise DeviceError(f"Cannot open {uri}: {explain(error)}") from None


@contextlib.contextmanager
def creating() -> Iterator[None]:
    """Give the true cause when a context or a buffer cannot be made.

    On Windows the binding reads `GetLastError()`, but libiio sets only `errno`.
    """
    ctypes.set_errno(0)
    try:
        yield
    except OSError as error:
        if sys.platform == "win32":
            error.errno = ctypes.get_errno() or error.errno
        raise


def refill(buffer: Any) -> None:
    """Wait for a buffer's next samples. A failure's traceback does not keep the buffer alive.

    libiio crashes if a buffer outlives its context.
    """
    try:
        buffer.refill()
    except OSError as error:
        del buffer
        raise error.with_traceback(None) from None


def new_buffer(device: Any, channels: Iterable[Any], samples: int, cyclic: bool = False) -> Any:
    """An `iio.Buffer` of these channels."""
    for channel in channels:
        channel.enabled = True
    with creating():
        return load().Buffer(device, samples, cyclic)


def is_streaming(device: Any, channels: Iterable[Any]) -> bool:
    """Whether some program holds the device's buffer.

    iiod lets clients share a buffer without telling them, but never a cyclic one. So asking for
    that finds the other client and does not disturb it.
    """
    try:
        new_buffer(device, channels, TRIAL_SAMPLES, cyclic=True)
    except OSError as error:
        return code(error) == errno.EBUSY
    return False


@contextlib.contextmanager
def hushed() -> Iterator[None]:
    """Hide the `ERROR:` lines that libiio prints beside each error that it also returns.

    They go straight to descriptor 2, so Python's own stderr moves to a copy of it meanwhile.
    RXAPP_DEBUG=1 leaves them in view.
    """
    if os.environ.get("RXAPP_DEBUG") or not _HUSHED.acquire(blocking=False):
        yield
        return
    with contextlib.ExitStack() as undo:
        undo.callback(_HUSHED.release)
        copy = undo.enter_context(os.fdopen(os.dup(2), "w", 1, errors="backslashreplace"))
        undo.callback(os.dup2, copy.fileno(), 2)
        if sys.stderr is sys.__stderr__:
            undo.enter_context(contextlib.redirect_stderr(copy))
        with Path(os.devnull).open("w") as nowhere:
            os.dup2(nowhere.fileno(), 2)
        yield


def code(error: OSError) -> int:
    """A libiio error's number in this system's `errno` module."""
    number = abs(error.errno or 0)
    for table in (LINUX_ERRORS, _WINDOWS_ERRORS if sys.platform == "win32" else {}):
        for name, theirs in table.items():
            if number == theirs:
                return int(getattr(errno, name))
    return number


def cause(error: OSError) -> str:
    """The system's words for a libiio error."""
    return _WORDS.get(code(error)) or (os.strerror(code(error)) if error.errno else str(error))


def explain(error: OSError, remedy: str = "Check the cable, the power and --uri.") -> str:
    """The cause of a libiio error and its likely remedy, as two sentences."""
    return f"{cause(error)}. {_REMEDIES.get(code(error), remedy)}"


def take_overflow(device: Any) -> bool:
    """Whether a receive core has lost samples since the last call. It tells no count or place."""
    overflowed = bool(device.reg_read(STATUS_REGISTER) & OVERFLOW_BIT)
    if overflowed:
        device.reg_write(STATUS_REGISTER, OVERFLOW_BIT)
    return overflowed
