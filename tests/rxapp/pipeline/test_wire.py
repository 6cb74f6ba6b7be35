import json
import struct
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rxapp.pipeline import messages, wire
from rxapp.pipeline.wire import Kind, MalformedError, Message, VersionError, decode, encode
from rxapp.sim.core.errors import InputError
from rxapp.sim.core.stream import Block, StreamInfo
from rxapp.sim.link import Link
from tests.rxapp.metrics.streams import delivery

INFO = StreamInfo(Link(), "test")
VALUES = st.recursive(
    st.none()
    | st.booleans()
    | st.floats()
    | st.text(max_size=5)
    | st.integers()
    | st.just(10**400),
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=3), inner, max_size=3)
    ),
    max_leaves=5,
)


def test_the_bytes_are_as_documented():
    block = Block(258, np.uint16([[1, 513]]), overflows=1)
    frame = encode(messages.samples_message(block, 2.0, StreamInfo(Link(bits=12, iq=True), "")))
    header = "52584150 0100 0300 0201000000000000 0000000000000040 1b000000"
    assert frame == bytes.fromhex(header) + b'{"overflows":1,"status":{}}' + b"\1\0\1\2"


@pytest.mark.parametrize(
    ("info", "samples"),
    [
        (INFO, np.uint8([[0], [31]])),
        (INFO, np.empty((0, 1), np.uint8)),
        (StreamInfo(Link(bits=16, iq=True), ""), np.uint16([[1, 65535], [2, 3]])),
        (StreamInfo(Link(), "", samples_per_symbol=7.5), np.float32([[-0.25], [1e9]])),
    ],
)
def test_samples_make_the_round_trip(info, samples):
    message = messages.samples_message(Block(9, samples, 2, {"level_dbfs": -12.0}), 1.0, info)
    block = messages.read_samples(decode(encode(message)), info)
    assert (block.index, block.overflows, block.status) == (9, 2, {"level_dbfs": -12.0})
    assert block.samples.dtype == samples.dtype
    assert np.array_equal(block.samples, samples)


def test_symbols_make_the_round_trip():
    link = Link(alphabet="pam256", iq=True)
    erased = np.array([[False, True], [False, False]])
    before = delivery(link, np.int16([[0, 255], [7, 128]]), 5, erased=erased, realign=True)
    after = messages.read_symbols(
        decode(encode(messages.symbols_message(before))), StreamInfo(link, "")
    )
    assert (after.decided.index, after.decided.realign) == (5, True)
    assert (after.totals, after.scope) == (before.totals, before.scope)
    for name, array in vars(before.decided.detection).items():
        assert np.array_equal(getattr(after.decided.detection, name), array)


def frame(meta=b"", data=b"", version=1, kind=3, index=0, time=0.0, length=None):
    length = len(meta) if length is None else length
    return struct.pack("<4sHHQdI", b"RXAP", version, kind, index, time, length) + meta + data


BAD_FRAMES = {
    "empty": b"",
    "pickle": b"\x80\x04" + bytes(40),
    "kind": frame(kind=99),
    "cut short": frame(b"{}", length=3),
    "array": frame(b"[]"),
    "NaN": frame(b'{"a":NaN}'),
    "deep": frame(b"[" * 100_000),
    "long JSON": frame(b"{}" + b" " * wire.MAX_META_BYTES),
    "index": frame(index=2**63),
    "time": frame(time=float("nan")),
}


@pytest.mark.parametrize("name", BAD_FRAMES)
def test_a_bad_frame_is_refused(name):
    with pytest.raises(MalformedError):
        decode(BAD_FRAMES[name])


def test_another_version_is_refused_by_name():
    with pytest.raises(VersionError, match="version 2"):
        decode(frame(version=2))


@pytest.mark.parametrize(
    ("info", "data"),
    [
        (INFO, b"\x20"),
        (INFO, bytes(2**20 + 1)),
        (StreamInfo(Link(iq=True), ""), b"\1"),
        (StreamInfo(Link(), "", samples_per_symbol=5), np.float32("nan").tobytes()),
    ],
    ids=["no code", "too many", "half a pair", "NaN"],
)
def test_samples_that_do_not_fit_the_stream_are_refused(info, data):
    with pytest.raises(InputError):
        messages.read_samples(decode(frame(data=data)), info)


SYMBOLS = messages.symbols_message(delivery(Link(), np.int16([[1], [2]]), status={"sigma": 0.3}))
READERS = [
    (Message(Kind.START, meta={"stream": INFO.to_json()}), messages.read_start),
    (SYMBOLS, lambda message: messages.read_symbols(message, INFO)),
    (
        messages.samples_message(Block(0, np.uint8([[1]]), status={"state": ""}), 0.0, INFO),
        lambda message: messages.read_samples(message, INFO),
    ),
    (messages.end_message(messages.End(1, InputError("No."))), messages.read_end),
]


def places(node):
    """Each (container, key) in a JSON document."""
    keys = node if isinstance(node, dict) else range(len(node)) if isinstance(node, list) else ()
    return [place for key in keys for place in [(node, key), *places(node[key])]]


@settings(max_examples=400)
@given(st.sampled_from(READERS), VALUES, st.data())
def test_any_value_anywhere_is_read_or_refused(reader, value, data):
    message, read = reader
    meta = json.loads(json.dumps(message.meta))
    container, key = data.draw(st.sampled_from(places(meta)))
    container[key] = value
    with suppress(InputError):
        assert read(decode(frame(json.dumps(meta).encode(), message.data)))


@settings(max_examples=200)
@given(st.sampled_from(READERS), st.integers(0, 600), st.integers(0, 4), st.binary(max_size=4))
def test_any_damaged_frame_is_read_or_refused(reader, at, removed, inserted):
    message, read = reader
    whole = encode(message)
    at %= len(whole)
    with suppress(InputError):
        assert read(decode(whole[:at] + inserted + whole[at + removed :]))
