"""The messages of GNU Radio's ZMQ stream sinks.

A message is bare items in host byte order. With `pass_tags` they follow a header and the tags.
Nothing gives the tags' length, so each is walked through, as serialised PMTs, to find the items.
"""

import struct
from typing import NamedTuple

from rxapp.sim.core.errors import InputError

MAX_TAG_PARTS = 2**16
_MAGIC = b"\xf0\x5f"
_VERSION = 1
_HEADER = struct.Struct("<2sBQQ")  # magic, version, the first item's offset, the number of tags
_TAG_OFFSET_BYTES = 8
_PMTS_IN_A_TAG = 3  # key, value, source

# By a PMT's type byte. PMTs are big-endian.
_FIXED_BYTES = {0: 0, 1: 0, 3: 4, 4: 8, 5: 16, 6: 0, 11: 8, 13: 8}
_SYMBOL, _UNIFORM_VECTOR = 2, 10
_PAIRS = (7, 9)  # a pair, and a dictionary's first pair
_SEQUENCES = (8, 12)  # a vector, and a tuple
_ELEMENT_BYTES = (1, 1, 2, 2, 4, 4, 8, 8, 4, 8, 8, 16)  # u8, s8, ... f32, f64, c32, c64


class SinkMessage(NamedTuple):
    """The items of one message."""

    items: memoryview
    offset: int | None
    """The first item's place in the flowgraph's stream; None without `pass_tags`."""


def looks_tagged(data: bytes) -> bool:
    """Whether the message starts as a header does: the magic number, and a small count of tags."""
    if len(data) < _HEADER.size:
        return False
    magic, _, offset, tags = _HEADER.unpack_from(data)
    return magic == _MAGIC and offset < 2**62 and tags < 2**32


def parse_message(data: bytes, is_tagged: bool, item_bytes: int) -> SinkMessage:
    """The message's items, or an `InputError` that says what is wrong with it.

    >>> header = bytes.fromhex("f05f 01 0900000000000000 0000000000000000")
    >>> parse_message(header + b"ab", is_tagged=True, item_bytes=2).offset
    9
    """
    start, offset = _read_header(data) if is_tagged else (0, None)
    if (len(data) - start) % item_bytes:
        raise InputError(
            f"Its {len(data) - start} bytes are no whole number of {item_bytes}-byte items; "
            "match --format and --channel-count to the sink's type and vector length."
        )
    return SinkMessage(memoryview(data)[start:], offset)


def _read_header(data: bytes) -> tuple[int, int]:
    """Where the items start, and the offset of the first."""
    if not looks_tagged(data):
        raise InputError("It has no tag header, unlike earlier ones; keep pass_tags the same.")
    _, version, offset, tags = _HEADER.unpack_from(data)
    if version != _VERSION:
        raise InputError(f"Its tag header has version {version}, not 1; turn pass_tags off.")
    position, parts = _HEADER.size, 0
    try:
        for _ in range(tags):
            position, pending = position + _TAG_OFFSET_BYTES, _PMTS_IN_A_TAG
            while pending:
                position, children = _step_over(data, position)
                pending, parts = pending - 1 + children, parts + 1
                if parts > MAX_TAG_PARTS:
                    raise InputError(f"Its tags have over {MAX_TAG_PARTS} parts; send fewer.")
    except (IndexError, KeyError, struct.error):
        position = len(data) + 1
    if position > len(data):
        raise InputError("Its tags are cut short or of an unknown kind; turn pass_tags off.")
    return position, offset


def _step_over(data: bytes, position: int) -> tuple[int, int]:
    """The position after one PMT's own bytes, and the number of PMTs nested in it."""
    kind, position = data[position], position + 1
    if kind == _SYMBOL:
        return position + 2 + struct.unpack_from(">H", data, position)[0], 0
    if kind in _PAIRS:
        return position, 2
    if kind in _SEQUENCES:
        return position + 4, struct.unpack_from(">I", data, position)[0]
    if kind == _UNIFORM_VECTOR:
        element, count, padding = struct.unpack_from(">BIB", data, position)
        return position + 6 + padding + count * _ELEMENT_BYTES[element & 0x7F], 0
    return position + _FIXED_BYTES[kind], 0
