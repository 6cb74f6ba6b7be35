"""Reading the radio in a thread of its own, so that its transfers overlap the signal processing."""

import atexit
import contextlib
import math
import queue
import sys
import threading
import time
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from rxapp.hw import libiio
from rxapp.hw.outage import Outage
from rxapp.hw.pluto.found import FoundSettings
from rxapp.hw.pluto.level import AdcLevel
from rxapp.hw.pluto.radio import Radio
from rxapp.hw.pluto.settings import PlutoSettings
from rxapp.sim.core.errors import DeviceError
from rxapp.sim.core.stream import Block, Status

_LEAST_QUEUE_SECONDS = 0.25
_POLL_SECONDS = 0.05
_SWITCH_SECONDS = 0.001
_NOTHING = np.empty((0, 2), np.int16)
_NOT_MUTED = "It could not be muted: if it still has power, unplug it."


class RadioReader:
    """Yields blocks of 12-bit I/Q, and keeps the radio connected and its gain right.

    The overflow flag has no position. It is read after each buffer, so a buffer that comes with a
    clear flag is known to be whole. Otherwise that buffer and all those queued are dropped, and
    the time that passed says how much was lost.
    """

    def __init__(
        self,
        uri: str,
        settings: PlutoSettings,
        sample_rate_hz: float,
        waveform: NDArray[np.complex128] | None,
        queue_s: float = 0.0,
    ) -> None:
        self._uri = uri
        self._settings = settings
        self._rate_hz = sample_rate_hz
        self._waveform = waveform
        self._queue_s = max(queue_s, _LEAST_QUEUE_SECONDS)
        self._stopping = threading.Event()
        self._thread: threading.Thread | None = None
        self._connected = self._has_raised = False
        self._found = FoundSettings()
        self._highest_gain_db = math.inf
        self._outage: Outage
        self._end = 0
        atexit.register(self.close)
        try:
            self._connect()
        except BaseException as error:
            with contextlib.suppress(DeviceError):
                self.close()
            if isinstance(error, OSError):
                raise DeviceError(f"Lost {uri} in setting it up: {libiio.explain(error)}") from None
            raise

    def read(self) -> Block | None:
        """The next block, or None if there is none yet. The first call starts the capture."""
        if self._thread is None:
            self._start()
        try:
            item = self._blocks.get(timeout=_POLL_SECONDS)
        except queue.Empty:
            # In this order, so that the index cannot pass that of a block still to come.
            clock, is_lost, state = self._clock(), self._outage.is_on, self._outage.state
            if not (state and self._blocks.empty()):
                return None
            item = Block(clock if is_lost else self._end, _NOTHING, status=self._status(state))
        if isinstance(item, Exception):
            self._blocks.put(item)
            self._has_raised = True
            raise item
        self._end = item.end
        state = self._outage.state  # now, and not once the queue has drained
        return replace(item, status={**item.status, "state": state}) if state else item

    def stop(self) -> None:
        """Stop capturing and go on transmitting. The next `read` starts again at index 0."""
        self._stopping.set()
        if self._thread is not None:
            self._thread.join()
            self._thread = None
        if self._connected:
            self.radio.connection.destroy_buffer()

    def cap_gain(self) -> None:
        """From now on the gain may fall and come back, but not rise further."""
        self._highest_gain_db = self.radio.rx_gain_db

    def close(self) -> None:
        """Mute the transmitter and release the radio, over a new connection if need be."""
        self.stop()
        self._disconnect()
        atexit.unregister(self.close)
        found, self._found = self._found, FoundSettings()
        if not found or (self._has_raised and self._settings.reconnects):  # just tried
            return
        with contextlib.suppress(DeviceError):
            Radio(self._uri, self._settings, self._rate_hz, found).close()
        if found and not self._has_raised:
            remedy = "Check its cable." if self._settings.no_tx else _NOT_MUTED
            raise DeviceError(f"Lost the radio at {self._uri} before the run ended. {remedy}")

    def _connect(self) -> None:
        self.radio = Radio(self._uri, self._settings, self._rate_hz, self._found)
        self._connected = True
        self.radio.configure(self._waveform)

    def _disconnect(self, is_lost: bool = False) -> None:
        if self._connected:
            self._connected = False
            self.radio.close(is_lost)

    def _start(self) -> None:
        buffer_s = self.radio.buffer_size / self.radio.sample_rate_hz
        depth = self._queue_s / buffer_s
        self._blocks: queue.Queue[Block | Exception] = queue.Queue(max(round(depth), 2))
        self._index = self._end = self._short_reads = 0
        self._epoch = 0, time.monotonic()
        self._outage = Outage("the radio", self._settings.reconnects, 2 * buffer_s)
        self._stopping.clear()
        # Each buffer takes a dozen calls, and each waits this long for a busy thread's GIL.
        sys.setswitchinterval(min(sys.getswitchinterval(), _SWITCH_SECONDS))
        self._thread = threading.Thread(target=self._run, name="radio", daemon=True)
        self._thread.start()

    def _run(self) -> None:
        try:
            while not self._stopping.is_set():
                try:
                    if not self._connected:
                        self._connect()
                    self._capture()
                except (OSError, DeviceError) as error:
                    self._lose_link(error)
        except Exception as error:  # it is raised again in the thread that reads
            self._put(error)

    def _capture(self) -> None:
        """Deliver buffers until one overflows or needs another gain."""
        radio, connection = self.radio, self.radio.connection
        radio.start_receiving()
        self._outage.regained()
        self._index = self._index and self._clock()  # the stream starts with its first buffer
        self._epoch = self._index, time.monotonic()
        while not self._stopping.is_set():
            iq = connection.receive()
            if not len(iq):
                raise DeviceError("The radio sent an empty buffer. Check the cable and the power.")
            index, self._index = self._index, self._index + len(iq)
            if connection.overflowed():
                self._note_gap()
                self._outage.delivered()
                return
            room_db = self._highest_gain_db - radio.rx_gain_db
            if radio.change_rx_gain(min(AdcLevel.of(iq).gain_change_db, room_db)):
                return
            self._short_reads += len(iq) < radio.buffer_size
            self._put(Block(index, iq, status=self._status()))
            self._outage.delivered()

    def _lose_link(self, error: OSError | DeviceError) -> None:
        if not self._outage.is_on:
            self._note_gap()
        self._outage.begin()
        self._disconnect(is_lost=isinstance(error, OSError))
        reason = libiio.explain(error) if isinstance(error, OSError) else error
        self._stopping.wait(self._outage.next_pause_s(reason))

    def _clock(self) -> int:
        """The index of the sample that the radio is converting now, as far as can be told."""
        index, at = self._epoch
        return max(self._index, index + int((time.monotonic() - at) * self.radio.sample_rate_hz))

    def _note_gap(self) -> None:
        self._index = self._clock()
        self._put(
            Block(self._index, _NOTHING, overflows=1, status=self._status(self._outage.state))
        )

    def _status(self, state: str = "") -> Status:
        counts = {"reconnects": self._outage.reconnects, "short_reads": self._short_reads}
        seen = {name: count for name, count in counts.items() if count}
        return {"state": state, "rx_gain_db": self.radio.rx_gain_db, **seen}

    def _put(self, item: Block | Exception) -> None:
        while not self._stopping.is_set():
            try:
                self._blocks.put(item, timeout=_POLL_SECONDS)
                return
            except queue.Full:
                self._outage.held_up()
