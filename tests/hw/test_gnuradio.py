import contextlib
import struct

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rxapp.hw.gnuradio import MAX_TAG_PARTS, looks_tagged, parse_message
from rxapp.sim.core.errors import InputError

# Sent by the PUSH sink of GNU Radio 3.10.5.1: four floats, after a tag whose value is a tuple of
# booleans, nil, integers, a complex, a dictionary, a pair, a vector and ten uniform vectors.
REAL_MESSAGE = bytes.fromhex(
    "f05f01000000000000000001000000000000000100000000000000020003616c6c0c0000000a0001060d000001"
    "00000000000b0000000000000007053ff0000000000000400000000000000009070200016204400400000000"
    "000009070200016103000000010607030000000103000000020800000002030000000303000000030c000000"
    "0a0a00000000010100010a01000000010100010a0200000001010000010a0300000001010000010a04000000"
    "010100000000010a05000000010100000000010a080000000101003f8000000a090000000101003ff0000000"
    "0000000a0a0000000101003f800000000000000a0b0000000101003ff0000000000000000000000000000001"
    "0000803e000000bf0000403f000080bf"
)


def header(offset, tags=0, version=1):
    return struct.pack("<HBQQ", 0x5FF0, version, offset, tags)


def test_a_real_message_with_every_kind_of_tag():
    items, offset = parse_message(REAL_MESSAGE, looks_tagged(REAL_MESSAGE), 4)
    assert (np.frombuffer(items, "<f4").tolist(), offset) == ([0.25, -0.5, 0.75, -1], 0)


def test_samples_that_start_with_the_magic_number_are_no_header():
    assert not looks_tagged(b"\xf0\x5f\x01\x3f" + np.full(9, 0.3, "<f4").tobytes())


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (header(0) + b"abc", "no whole number of 4-byte items"),
        (header(0, version=2), "version 2"),
        (b"abcd" * 9, "no tag header"),
        (REAL_MESSAGE[:100], "cut short"),
        (header(0, tags=2**32 - 1), "cut short"),
        (header(0, tags=1) + bytes(8) + b"\x7f", "unknown kind"),
        (header(0, tags=1) + bytes(8) + b"\x07" * 2 * MAX_TAG_PARTS, "over 65536 parts"),
    ],
    ids=range(7),
)
def test_faults_are_named(data, message):
    with pytest.raises(InputError, match=message):
        parse_message(data, True, 4)


SPLICED = st.builds(
    lambda at, noise, end: (REAL_MESSAGE[:at] + noise + REAL_MESSAGE[at + len(noise) :])[:end],
    st.integers(0, len(REAL_MESSAGE)),
    st.binary(max_size=6),
    st.none() | st.integers(0, len(REAL_MESSAGE)),
)


@settings(max_examples=300)
@given(SPLICED | st.binary(), st.sampled_from([1, 4, 8]))
def test_any_message_gives_whole_items_or_is_refused(data, item_bytes):
    with contextlib.suppress(InputError):
        items, _ = parse_message(data, looks_tagged(data), item_bytes)
        assert len(items) % item_bytes == 0
        assert data.endswith(items)
