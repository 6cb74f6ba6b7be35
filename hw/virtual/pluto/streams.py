"""The virtual Pluto's two buffers."""

from collections import deque
from collections.abc import Callable

import numpy as np

from rxapp.hw.virtual.iiod.kernel_queue import KernelQueue
from rxapp.hw.virtual.iiod.model import BufferRequest, Stream
from rxapp.hw.virtual.pluto.channel import Scene, Waveform, adc_counts
from rxapp.hw.virtual.pluto.settings import ChannelSettings

_SCENES_KEPT = 256
_OVERFLOW_BUFFERS = 2.37


class ReceiveStream(Stream):
    """The receive buffer. Queued samples keep the settings under which they were captured."""

    def __init__(
        self,
        request: BufferRequest,
        queue: KernelQueue,
        channel: ChannelSettings,
        scene: Scene,
        on_read: Callable[[int], None],
    ) -> None:
        self.queue = queue
        self._request = request
        self._channel = channel
        self._scenes = deque([(0, scene)], _SCENES_KEPT)
        self._on_read = on_read
        self._cut_short = False
        self.is_open = True

    def change(self, scene: Scene) -> None:
        """Capture under new settings from now on."""
        if scene != self._scenes[-1][1]:
            self._scenes.append((self.queue.clock, scene))

    def overflow(self) -> None:
        """Lose a few buffers' worth behind those queued."""
        self.queue.lose(int(_OVERFLOW_BUFFERS * self._request.samples))

    def cut_short(self) -> None:
        """End the next read early, and lose the rest of its buffer."""
        self._cut_short = True

    def read(self, size: int) -> bytes:
        first = self.queue.take()
        count = size // (2 * len(self._request.channels))
        if self._cut_short:
            self._cut_short, count = False, count // 3
        scenes = list(self._scenes)
        scene = next((scene for at, scene in reversed(scenes) if at <= first), scenes[0][1])
        iq = adc_counts(self._channel, scene, first, max(count, 1))[:count]
        self._on_read(count)
        return (iq if len(self._request.channels) == 2 else iq[:, self._request.channels]).tobytes()

    def close(self) -> None:
        self.is_open = False


class TransmitStream(Stream):
    """The transmit buffer. Only a cyclic one is heard."""

    def __init__(self, request: BufferRequest, send: Callable[[Waveform | None], None]) -> None:
        self._request = request
        self._send = send

    def write(self, data: bytes) -> None:
        channels = self._request.channels
        count = len(data) // (2 * len(channels))
        if self._request.cyclic and count:
            words = np.frombuffer(data, "<i2", count * len(channels)).reshape(count, -1)
            pairs = np.zeros((count, 2), np.float32)
            pairs[:, channels] = words >> 4
            self._send(Waveform(pairs.view(np.complex64)[:, 0]))

    def close(self) -> None:
        self._send(None)
