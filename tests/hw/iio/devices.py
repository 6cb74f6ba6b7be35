"""Made-up ADCs that send given bytes."""

import numpy as np

from rxapp.hw.virtual.iiod.model import Attribute, Device, IioChannel, Stream
from tests.hw.contract import read_blocks


class Playback(Stream):
    """Repeats `data` from its start. `on_read` may alter each buffer's bytes, or raise."""

    def __init__(self, data, on_read):
        self._data, self._on_read, self._at = np.frombuffer(data, np.uint8), on_read, 0

    def read(self, size):
        self._at += size
        return self._on_read(
            self._data.take(range(self._at - size, self._at), mode="wrap").tobytes()
        )


def channel(id="voltage0", format="le:s16/16>>0", name=None, **attributes):
    return IioChannel(id, texts(attributes), name=name, format=format)


def adc(*channels, data=b"\1\0", on_read=bytes, name="adc", id="iio:device0", **attributes):
    """At its default rate it takes 26 s to overflow, so a busy machine cannot."""
    return Device(
        id,
        name,
        list(channels) or [channel()],
        texts({"sampling_frequency": 10} | attributes),
        open_stream=lambda request: Playback(data, on_read),
    )


def texts(attributes):
    return {
        name: value if isinstance(value, Attribute) else Attribute(str(value))
        for name, value in attributes.items()
        if value is not None
    }


def first_samples(backend, count):
    return np.concatenate([block.samples for block in read_blocks(backend, count)])[:count]
