import contextlib
import threading

import numpy as np
import pytest
import zmq

from rxapp.hw import stream
from rxapp.hw.backend import SourceSettings
from rxapp.hw.files.settings import FileSettings
from rxapp.hw.stream import ZmqBackend
from rxapp.sim.adc.converter import code_values
from rxapp.sim.core.errors import InputError
from rxapp.sim.link import Link
from rxapp.sim.link_options import LinkOptions
from tests.hw.contract import BackendContract
from tests.hw.replaying import emulated_block
from tests.hw.test_gnuradio import header

CODES = emulated_block(Link(), 0, 24_000).samples
FOLDED = code_values(Link())[CODES].astype("<f4")
PATIENCE_MS = 20_000


def bare(start, stop):
    return [FOLDED[start:stop].tobytes()]


def tagged(start, stop):
    return [header(start) + FOLDED[start:stop].tobytes()]


@contextlib.contextmanager
def sink(kind, messages):
    """The address of a socket that sends these lists of frames to its first peer."""
    with zmq.Context() as context, context.socket(kind) as socket:
        socket.linger = 0
        port = socket.bind_to_random_port("tcp://127.0.0.1")
        is_over = threading.Event()

        def send():
            while not socket.poll(20, zmq.POLLIN if kind == zmq.XPUB else zmq.POLLOUT):
                if is_over.is_set():
                    return
            with contextlib.suppress(zmq.Again):  # the peer has left
                for frames in messages:
                    socket.send_multipart(frames, zmq.DONTWAIT)

        sender = threading.Thread(target=send)
        sender.start()
        try:
            yield f"tcp://127.0.0.1:{port}"
        finally:
            is_over.set()
            sender.join()


def receive(messages, samples, kind=zmq.PUSH, link=None, files=None, **source):
    """The blocks that hold this many samples, and the readings that stand at their end."""
    with sink(kind, messages) as uri:
        settings = SourceSettings(uri=uri, **source)
        backend = ZmqBackend(link or LinkOptions(), settings, files or FileSettings())
        with contextlib.closing(backend):
            backend.open()
            blocks, status = [], {}
            for _ in range(PATIENCE_MS // 50):
                block = backend.read()
                status |= block.status
                blocks += [block] if len(block.samples) else []
                if sum(len(block.samples) for block in blocks) >= samples:
                    return blocks, status
    pytest.fail(f"Too few samples came: {status}")


def joined(blocks):
    return np.concatenate([block.samples for block in blocks])


def runs(blocks):
    """Each unbroken run's start, end and overflows."""
    found = []
    for block in blocks:
        if found and found[-1][1] == block.index and not block.overflows:
            found[-1][1] = block.end
        else:
            found.append([block.index, block.end, block.overflows])
    return found


class TestContract(BackendContract):
    @pytest.fixture(params=[(zmq.PUSH, bare), (zmq.XPUB, tagged)], ids=["push", "pub with tags"])
    def backend(self, request):
        kind, message = request.param
        with sink(kind, [message(at, at + 999) for at in range(0, 24_000, 999)]) as uri:
            backend = ZmqBackend(LinkOptions(), SourceSettings(uri=uri), FileSettings())
            yield backend
            backend.close()


@pytest.mark.parametrize("kind", [zmq.PUSH, zmq.XPUB], ids=["push", "pub"])
@pytest.mark.parametrize("message", [bare, tagged])
def test_any_sink_gives_the_same_codes(kind, message):
    key = [b"key"] if kind == zmq.XPUB else []
    messages = [key + message(at, at + 700) for at in range(0, 7000, 700)]
    blocks, status = receive(messages, 7000, kind, block_size=1000)
    np.testing.assert_array_equal(joined(blocks), CODES[:7000], strict=True)
    assert runs(blocks) == [[0, 7000, 0]]
    assert max(len(block.samples) for block in blocks) <= 1000
    assert ("pass_tags" in status.get("warning", "")) == (kind == zmq.XPUB and message is bare)


def test_offsets_show_loss_and_a_restart_keeps_the_symbol_clock():
    blocks, _ = receive([tagged(5, 2005), tagged(2500, 3001), tagged(2, 102)], 2601)
    assert runs(blocks) == [[5, 2005, 0], [2500, 3001, 0], [3006, 3106, 1]]


def test_bad_messages_are_counted_and_refused(monkeypatch):
    monkeypatch.setattr(stream, "MAX_MESSAGE_BYTES", 10_000)
    bad = [[b"junk"], [header(2000, version=9)], [header(2000) + b"odd"], tagged(2000, 9000)]
    blocks, status = receive([tagged(0, 2000), *bad, tagged(9000, 9100)], 2100)
    assert runs(blocks) == [[0, 2000, 0], [9000, 9100, 0]]
    assert status["refused_source_messages"] == 4


def test_values_out_of_range_become_a_gap():
    wild = [np.float32([0.5, np.nan]).tobytes()]
    files = FileSettings(values="folded")
    blocks, status = receive([bare(0, 10), wild, bare(12, 20)], 18, files=files)
    assert runs(blocks) == [[0, 10, 0], [12, 20, 0]]
    assert "Sample 11 is nan" in status["warning"]


def test_a_wrong_item_size_names_the_flag():
    pairs = [[header(at) + FOLDED[2 * at : 2 * at + 2000].tobytes()] for at in (0, 1000, 2000)]
    _, status = receive(pairs, 4000)
    assert "--format" in status["warning"]


def test_silence_at_the_start_is_not_taken_for_codes():
    blocks, status = receive([[bytes(8000)], bare(0, 2000)], 4000)
    assert status["values"] == "folded"
    np.testing.assert_array_equal(joined(blocks)[2000:], CODES[:2000])


def test_complex_items_bytes_and_readings():
    blocks, _ = receive([bare(0, 4000)], 2000, link=LinkOptions(iq=True))
    np.testing.assert_array_equal(joined(blocks), CODES[:4000].reshape(-1, 2))
    blocks, _ = receive([[CODES.tobytes()]], len(CODES), files=FileSettings(format="byte"))
    np.testing.assert_array_equal(joined(blocks), CODES)
    blocks, _ = receive([bare(0, 50)], 50, symbol_rate_hz=1e3, sample_rate_hz=4e3)
    np.testing.assert_array_equal(joined(blocks), FOLDED[:50], strict=True)


def test_samples_that_fit_no_reading_name_the_flags():
    with pytest.raises(InputError, match="--symbol-rate"):
        receive([[(3.3 * FOLDED).tobytes()]], 1)


def test_no_data_is_said(monkeypatch):
    monkeypatch.setattr(stream, "_WAITS_BEFORE_SAYING_SO", 1)
    with sink(zmq.PUSH, []) as uri:
        backend = ZmqBackend(LinkOptions(), SourceSettings(uri=uri), FileSettings())
        with contextlib.closing(backend):
            backend.open()
            assert "is the flowgraph running" in backend.read().status["state"]


@pytest.mark.parametrize(
    ("source", "files", "message"),
    [
        ({}, {}, "--uri tcp://"),
        ({"uri": "tcp://127.0.0.1"}, {}, "host and port"),
        ({"uri": "tcp://127.0.0.1:1"}, {"format": "csv"}, "--format must be"),
        ({"uri": "tcp://127.0.0.1:1"}, {"format": "complex"}, "--channel, or take both with --iq"),
        ({"uri": "tcp://127.0.0.1:1", "symbol_rate_hz": 1e3}, {}, "--sample-rate"),
    ],
)
def test_bad_settings_are_named(source, files, message):
    with pytest.raises(InputError, match=message):
        ZmqBackend(LinkOptions(), SourceSettings(**source), FileSettings(**files)).open()
