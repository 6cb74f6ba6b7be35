"""A message as bytes: a fixed header, JSON, then raw data. See docs/wire-format.md."""

import json
import struct
from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any, NoReturn

from rxapp.sim.core.errors import InputError

VERSION = 1
MAX_META_BYTES = 2**18
MAX_MESSAGE_BYTES = 2**24
MAX_INDEX = 2**62

_MAGIC = b"RXAP"
_HEADER = struct.Struct("<4sHHQdI")


class Kind(IntEnum):
    """What a message is for."""

    HELLO = 1
    START = 2
    DATA = 3
    ACK = 4
    END = 5
    DONE = 6
    STOP = 7
    PING = 8
    REFUSED = 9


class MalformedError(InputError):
    """A message that breaks the format."""


class VersionError(MalformedError):
    """A message in another version of the format."""


@dataclass(frozen=True)
class Message:
    """One ZMQ frame."""

    kind: Kind
    index: int = 0
    """In DATA, the stream index of the first sample or symbol; in ACK, a count of messages."""
    captured_at: float = 0.0
    """In DATA, when the first sample or symbol was sampled, in Unix time."""
    meta: Mapping[str, Any] = field(default_factory=dict)
    data: bytes = b""


def encode(message: Message) -> bytes:
    """The frame that carries `message`."""
    meta = json.dumps(message.meta, separators=(",", ":")).encode() if message.meta else b""
    fields = (message.kind, message.index, message.captured_at, len(meta))
    return b"".join((_HEADER.pack(_MAGIC, VERSION, *fields), meta, message.data))


def decode(frame: bytes) -> Message:
    """The message in a frame that anyone may have sent.

    >>> decode(encode(Message(Kind.ACK, 7))).index
    7
    """
    if len(frame) > MAX_MESSAGE_BYTES:
        raise MalformedError(f"a message of {len(frame)} bytes is over the limit")
    if len(frame) < _HEADER.size or not frame.startswith(_MAGIC):
        raise MalformedError("a message has no rxapp header")
    _, version, kind, index, captured_at, meta_bytes = _HEADER.unpack_from(frame)
    if version != VERSION:
        raise VersionError(f"one end speaks wire version {version} and the other {VERSION}")
    data_at = _HEADER.size + meta_bytes
    if meta_bytes > MAX_META_BYTES or data_at > len(frame):
        raise MalformedError("a message's JSON is too long or cut short")
    if index > MAX_INDEX or not 0 <= captured_at < 2**40:
        raise MalformedError("a message's index or time is out of range")
    try:
        meta = json.loads(frame[_HEADER.size : data_at] or "{}", parse_constant=_refuse_constant)
        if not isinstance(meta, dict):
            raise ValueError("its JSON is no object")
        return Message(Kind(kind), index, captured_at, meta, frame[data_at:])
    except (ValueError, RecursionError) as error:
        raise MalformedError(f"a message cannot be read: {error}") from None


def _refuse_constant(name: str) -> NoReturn:
    raise ValueError(f"{name} is not JSON")
