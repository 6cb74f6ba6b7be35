"""The text protocol of libiio 0.x, for one connection.

A request is a line. A reply starts with a line that holds a count, or -errno.
"""

import errno
import re
import threading
from collections.abc import Callable
from io import BufferedIOBase

from rxapp.hw.libiio import LINUX_ERRORS
from rxapp.hw.virtual.iiod.model import Attribute, BufferRequest, Context, Device, refusal
from rxapp.hw.virtual.iiod.shared_buffer import SharedBuffer

MAX_LINE_BYTES = 1024
MAX_VALUE_BYTES = 2**16
MAX_BUFFER_BYTES = 2**24  # the kernel's default limit
MAX_KERNEL_BUFFERS = 64
_VERSION = b"0.24.virtual\n"  # the tag must have seven characters
_ON_THE_WIRE = {getattr(errno, name): number for name, number in LINUX_ERRORS.items()}


class _HangUpError(Exception):
    """The client left, or sent something after which its requests cannot be told apart."""


class Session:
    """Serves one client's requests.

    Args:
        context: The devices.
        reader: The client's bytes.
        send: Sends bytes to the client.
        lock: Held while the model is used, bar a stream's `read`, which may wait.
    """

    def __init__(
        self,
        context: Context,
        reader: BufferedIOBase,
        send: Callable[[bytes], object],
        lock: threading.Lock,
    ) -> None:
        self._context = context
        self._reader = reader
        self._send = send
        self._lock = lock
        self._held: set[Device] = set()
        self._commands: dict[str, Callable[[list[str]], bytes]] = {
            "PRINT": lambda _: _counted(context.to_xml().encode()),
            "VERSION": lambda _: _VERSION,
            "TIMEOUT": self._timeout,
            "READ": self._read,
            "WRITE": self._write,
            "GETTRIG": self._get_trigger,
            "SETTRIG": self._set_trigger,
            "SET": self._set_buffer_count,
            "OPEN": self._open,
            "CLOSE": self._close,
            "READBUF": self._read_buffer,
            "WRITEBUF": self._write_buffer,
        }

    def serve(self) -> None:
        """Answer requests until the client leaves, then release its buffers."""
        try:
            while True:
                if words := self._next_request():
                    self._send(self._answer(words))
        except (_HangUpError, OSError):
            pass
        finally:
            for device in list(self._held):
                self._release(device)

    def _next_request(self) -> list[str]:
        line = self._reader.readline(MAX_LINE_BYTES)
        words = line.decode("ascii", "replace").split()
        if not line.endswith(b"\n") or words == ["EXIT"]:
            raise _HangUpError
        return words

    def _answer(self, words: list[str]) -> bytes:
        try:
            if words[0] not in self._commands:
                raise refusal(errno.EINVAL)
            return self._commands[words[0]](words[1:])
        except OSError as error:
            return _number(-_ON_THE_WIRE.get(error.errno, error.errno or errno.EIO))

    def _timeout(self, words: list[str]) -> bytes:
        _whole(*_exactly(1, words))
        return _number(0)

    def _read(self, words: list[str]) -> bytes:
        with self._lock:
            return _counted(self._attribute(words).read().encode() + b"\0")

    def _write(self, words: list[str]) -> bytes:
        size = _whole(words[-1] if words else "")
        text = self._payload(size, MAX_VALUE_BYTES).decode("ascii", "replace")
        with self._lock:
            self._attribute(words[:-1]).write(text.rstrip("\0").strip())
        return _number(size)

    def _get_trigger(self, words: list[str]) -> bytes:
        if (trigger := self._context.device(*_exactly(1, words)).trigger) is None:
            raise refusal(errno.ENOENT)
        return _counted(trigger.encode()) if trigger else _number(0)

    def _set_trigger(self, words: list[str]) -> bytes:
        self._get_trigger(words[:1])
        name = self._context.device(*_exactly(1, words[1:])).name if words[1:] else ""
        self._context.device(words[0]).trigger = name
        return _number(0)

    def _set_buffer_count(self, words: list[str]) -> bytes:
        name, setting, count = _exactly(3, words)
        if setting != "BUFFERS_COUNT" or not 1 <= _whole(count) <= MAX_KERNEL_BUFFERS:
            raise refusal(errno.EINVAL)
        if not self._context.device(name).busy:  # iiod reports success even then
            self._context.device(name).kernel_buffers = int(count)
        return _number(0)

    def _open(self, words: list[str]) -> bytes:
        cyclic = words[-1:] == ["CYCLIC"]
        name, samples, mask = _exactly(3, words[:-1] if cyclic else words)
        device = self._context.device(name)
        can_stream = device.open_stream is not None and device.trigger != ""
        if not can_stream or not re.fullmatch("[0-9a-fA-F]{8}", mask):
            raise refusal(errno.EINVAL)
        channels = tuple(n for n in range(len(device.streaming_channels)) if int(mask, 16) >> n & 1)
        request = BufferRequest(_whole(samples), channels, cyclic, device.kernel_buffers)
        size = device.size_of(request)
        if not 0 < size <= MAX_BUFFER_BYTES:
            raise refusal(errno.ENOMEM if size else errno.EINVAL)
        with self._lock:
            self._context.buffers.setdefault(device, SharedBuffer(device)).join(self, request)
            self._held.add(device)
        return _number(0)

    def _close(self, words: list[str]) -> bytes:
        self._release(self._held_device(*_exactly(1, words)))
        return _number(0)

    def _read_buffer(self, words: list[str]) -> bytes:
        buffer, size = self._transfer(words, output=False)
        data = buffer.read(size)
        if not data:
            return _number(0)
        mask = sum(1 << channel for channel in buffer.request.channels)
        end = _number(0) if len(data) < size else b""
        return b"".join([_number(len(data)), b"%08x\n" % mask, data, end])

    def _write_buffer(self, words: list[str]) -> bytes:
        buffer, size = self._transfer(words, output=True)
        self._send(_number(0))
        data = self._payload(size, MAX_BUFFER_BYTES)
        with self._lock:
            buffer.stream.write(data)
        return _number(size)

    def _transfer(self, words: list[str], output: bool) -> tuple[SharedBuffer, int]:
        name, size = _exactly(2, words)
        device = self._held_device(name)
        if device.streaming_channels[0].output != output:
            raise refusal(errno.EBADF)
        buffer = self._context.buffers[device]
        if not 0 < _whole(size) <= device.size_of(buffer.request):
            raise refusal(errno.EINVAL)
        return buffer, int(size)

    def _held_device(self, name: str) -> Device:
        device = self._context.device(name)
        if device not in self._held:
            raise refusal(errno.EBADF)
        return device

    def _release(self, device: Device) -> None:
        with self._lock:
            self._held.remove(device)
            self._context.buffers[device].leave(self)

    def _payload(self, size: int, limit: int) -> bytes:
        if size > limit:
            self._send(_number(-errno.EFBIG))
            raise _HangUpError
        data = self._reader.read(size)
        if len(data) < size:
            raise _HangUpError
        return data

    def _attribute(self, words: list[str]) -> Attribute:
        match words:
            case [device, ("INPUT" | "OUTPUT") as direction, channel, name]:
                owner = self._context.device(device).channel(channel, direction == "OUTPUT")
                attributes = owner.attributes
            case [device, "DEBUG", name]:
                attributes = self._context.device(device).debug_attributes
            case [device, "BUFFER", name]:
                attributes = self._context.device(device).buffer_attributes
            case [device, name]:
                attributes = self._context.device(device).attributes
            case _:
                raise refusal(errno.EINVAL)
        if name not in attributes:
            raise refusal(errno.ENOENT)
        return attributes[name]


def _exactly(count: int, words: list[str]) -> list[str]:
    if len(words) != count:
        raise refusal(errno.EINVAL)
    return words


def _whole(word: str) -> int:
    if not word.isdecimal():
        raise refusal(errno.EINVAL)
    return int(word)


def _number(value: int) -> bytes:
    return b"%d\n" % value


def _counted(data: bytes) -> bytes:
    return _number(len(data)) + data + b"\n"
