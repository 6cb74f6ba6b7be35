"""The zmq backend: samples from a GNU Radio PUB or PUSH sink, with or without tags."""

from collections import deque
from dataclasses import replace

import numpy as np
import zmq

from rxapp.hw.backend import SourceSettings
from rxapp.hw.files.base import Channels
from rxapp.hw.files.datatype import parse_datatype
from rxapp.hw.files.settings import FileSettings
from rxapp.hw.gnuradio import looks_tagged, parse_message
from rxapp.hw.imported import JUDGED_SAMPLES, describe_imported, find_meaning, interpret
from rxapp.sim.adc.converter import code_dtype
from rxapp.sim.core.errors import InputError
from rxapp.sim.core.stream import CODES, Block, StreamInfo
from rxapp.sim.link_options import LinkOptions

MAX_MESSAGE_BYTES = 2**24
_HANG_UP_BYTES = 2**26  # beyond this libzmq drops the connection before it allocates anything
_BLOCK_SAMPLES = 2**16
_ENOUGH_TO_JUDGE = 1024
_WAIT_MS = 50
_WAITS_BEFORE_SAYING_SO = 20
_MOST_MESSAGES_A_READ = 256
_UNTAGGED_PUB = (
    "Without tags, a PUB sink loses samples unseen, and joining late shifts the symbol clock. "
    "Turn on pass_tags, or use a PUSH sink; or give --symbol-rate, and rxapp finds the clock."
)


class ZmqBackend:
    """Connects to the sink, which binds. Either may start first."""

    def __init__(self, link: LinkOptions, source: SourceSettings, files: FileSettings) -> None:
        if source.uri is None or not source.uri.startswith(("tcp://", "ipc://")):
            raise InputError(
                "--backend zmq needs the sink's address, such as --uri tcp://127.0.0.1:5555."
            )
        files.refuse_unused(("--channel-count",), "a ZMQ stream")
        datatype = parse_datatype(files.format or ("cf32" if link.iq or source.needs_iq else "f32"))
        if datatype is None:
            raise InputError(
                "--format must be the sink's type: complex, float, int, short or byte, or a name "
                f"such as cs16; not {files.format!r}."
            )
        self._uri, self._datatype, self._files = source.uri, datatype, files
        channels = Channels.numbered(files.channel_count, datatype.is_complex)
        if source.modulation:
            self._columns = channels.signal(source.channel, bool(link.iq))
        else:
            self._columns = channels.pick(source.channel, 2 if link.iq else 1)
        self._block_size = source.block_size or _BLOCK_SAMPLES
        name, rails = f"ZMQ stream from {source.uri}", len(self._columns)
        info = describe_imported(name, source.sample_rate_hz, rails, link, source, files)
        self._link = info.link
        note = f"Took the items to be {datatype.name} (--format)."
        self._info = replace(info, notes=(note, *info.notes))
        self._inlet: _Inlet | None = None

    def open(self) -> StreamInfo:
        self.close()
        self._inlet = _Inlet(self._uri)
        self._clock = _Clock(self._link.oversampling)
        self._is_tagged: bool | None = None
        self._meaning = self._files.values if self._info.kind == CODES else self._info.kind
        self._unjudged: list[Block] = []
        self._ready: deque[Block] = deque()
        self._status: dict[str, float | str] = {}
        self._refused = self._idle_waits = self._end = self._overflows = 0
        return self._info

    def read(self) -> Block:
        if not self._ready and self._inlet:
            self._receive(self._inlet)
        status, self._status = self._status, {}
        if not self._ready:
            dtype = code_dtype(self._link.bits) if self._info.kind == CODES else np.float32
            return Block(self._end, np.empty((0, self._link.rails), dtype), status=status)
        block = _take_run(self._ready, self._block_size)
        self._end = block.end
        return replace(block, status=status)

    def close(self) -> None:
        if self._inlet:
            self._inlet.close()
        self._inlet = None

    def _receive(self, inlet: "_Inlet") -> None:
        """Take what has arrived, up to about a block, after a short wait for the first."""
        samples = 0
        for count in range(_MOST_MESSAGES_A_READ):
            data = inlet.receive(0 if count else _WAIT_MS)
            if data is None:
                self._idle_waits += not count
                break
            self._idle_waits = 0
            samples += self._take(data, inlet.kind)
            if samples >= self._block_size:
                break
        if self._unjudged:
            self._judge()
        if samples:
            self._status["state"] = "the samples are constant" if self._unjudged else ""
        elif self._idle_waits == _WAITS_BEFORE_SAYING_SO:
            self._status["state"] = f"no data from {self._uri}: is the flowgraph running?"

    def _take(self, data: bytes, kind: str) -> int:
        """Queue a message's samples and return how many they are, or count it as refused."""
        channels = self._files.channel_count
        is_tagged = self._is_tagged or (self._is_tagged is None and looks_tagged(data))
        try:
            if len(data) > MAX_MESSAGE_BYTES:
                raise InputError(f"It is over {MAX_MESSAGE_BYTES >> 20} MiB; send smaller ones.")
            message = parse_message(data, is_tagged, self._datatype.frame_bytes(channels))
            samples = self._datatype.decode(message.items, channels)[:, self._columns]
            if not len(samples):
                return 0
            index, restarts = self._clock.place(message.offset, len(samples))
        except InputError as error:
            self._refuse(error)
            self._overflows += not is_tagged  # with tags, the next offset tells what was lost
            return 0
        if self._is_tagged is None:
            self._is_tagged = is_tagged
            self._status["sink"] = f"{kind}, {'with' if is_tagged else 'without'} tags"
            if kind == "PUB" and not is_tagged and not self._info.samples_per_symbol:
                self._status["warning"] = _UNTAGGED_PUB
        hold = self._queue if self._meaning else self._unjudged.append
        hold(Block(index, samples, restarts))
        return len(samples)

    def _judge(self) -> None:
        """Settle what the samples are, once they show it; a flowgraph may start with silence."""
        first = np.concatenate([block.samples for block in self._unjudged])
        is_telling = first.min() != first.max() and (
            len(first) >= _ENOUGH_TO_JUDGE or self._idle_waits
        )
        if is_telling or len(first) >= 4 * JUDGED_SAMPLES:
            self._meaning, (_, *doubts) = find_meaning(first, self._link, self._files)
            self._status["values"] = self._meaning
            if doubts:
                self._status["warning"] = " ".join(doubts)
            blocks, self._unjudged = self._unjudged, []
            for block in blocks:
                self._queue(block)

    def _queue(self, block: Block) -> None:
        self._overflows += block.overflows
        try:
            samples = interpret(block.index, block.samples, str(self._meaning), self._link)
        except InputError as error:
            self._refuse(error)
            return
        self._ready.append(Block(block.index, samples, self._overflows))
        self._overflows = 0

    def _refuse(self, error: InputError) -> None:
        self._refused += 1
        self._status["refused_source_messages"] = self._refused
        self._status["warning"] = f"Refused a message from {self._uri}. {error}"


def _take_run(blocks: deque[Block], most: int) -> Block:
    """Remove up to `most` unbroken samples from the front; a sink's messages are small."""
    run = [blocks.popleft()]
    first = run[0]
    while blocks and run[-1].end - first.index < most:
        if blocks[0].index != run[-1].end or blocks[0].overflows:
            break
        run.append(blocks.popleft())
    samples = first.samples if len(run) == 1 else np.concatenate([b.samples for b in run])
    if len(samples) > most:
        blocks.appendleft(Block(first.index + most, samples[most:]))
    return Block(first.index, samples[:most], first.overflows)


class _Inlet:
    """A SUB and a PULL socket on one address. A sink admits only its own kind."""

    def __init__(self, uri: str) -> None:
        self.kind = ""
        self._context = zmq.Context()
        self._context.linger = 0
        self._context.maxmsgsize = _HANG_UP_BYTES
        self._context.ipv6 = "[" in uri
        self._poller = zmq.Poller()
        self._kinds = {self._context.socket(zmq.SUB): "PUB", self._context.socket(zmq.PULL): "PUSH"}
        try:
            for socket, kind in self._kinds.items():
                if kind == "PUB":
                    socket.subscribe(b"")
                socket.connect(uri)
                self._poller.register(socket, zmq.POLLIN)
        except zmq.ZMQError as error:
            self.close()
            raise InputError(
                f"Cannot connect to --uri {uri} ({error.strerror}); give the sink's host and "
                "port, such as tcp://127.0.0.1:5555."
            ) from None

    def receive(self, wait_ms: int) -> bytes | None:
        """The next message's last frame; a PUB sink's key comes as a frame before it."""
        for socket, _ in self._poller.poll(wait_ms):
            self.kind = self._kinds[socket]
            return socket.recv_multipart()[-1]
        return None

    def close(self) -> None:
        self._context.destroy()


class _Clock:
    """Gives each message its stream index, by its offset if it has one."""

    def __init__(self, oversampling: int) -> None:
        self._oversampling = oversampling
        self._last_offset = -1
        self._end = self._shift = 0

    def place(self, offset: int | None, count: int) -> tuple[int, int]:
        """The index of a message's first sample, and 1 if the flowgraph has started anew."""
        if offset is None:
            offset = self._end
        has_restarted = offset <= self._last_offset
        if has_restarted:  # shift by whole symbols, which keeps the symbol clock
            self._shift = self._end + -self._end % self._oversampling
        elif offset + self._shift < self._end:
            raise InputError(
                "Its offset counts fewer items than have arrived; match --format and "
                "--channel-count to the sink's type and vector length."
            )
        self._last_offset, self._end = offset, offset + self._shift + count
        return offset + self._shift, int(has_restarted)
