"""What START, DATA and END messages hold. Each reader checks all that it returns."""

import math
import sys
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rxapp.detectors.result import Decided, Detection
from rxapp.pipeline.faults import Fault, fault_from_json, fault_to_json
from rxapp.pipeline.wire import MAX_INDEX, Kind, MalformedError, Message
from rxapp.sim.adc.converter import checked_codes, code_dtype
from rxapp.sim.core.options import real_number, whole_number
from rxapp.sim.core.stream import CODES, MAX_BLOCK_SAMPLES, Block, Status, StreamInfo
from rxapp.sim.link import Link

MAX_SYMBOLS = 2**20
PREVIEW_SAMPLES = 160
_MAX_READINGS = 64
_SYMBOL_BYTES = 6  # a rail's soft value, index and erasure


@dataclass
class Totals:
    """What the detector has taken in so far."""

    samples: int = 0
    dropped_samples: int = 0
    overflows: int = 0
    refused_messages: int = 0
    elapsed_s: float = 0.0
    samples_per_second: float = 0.0
    """Since the first sample, so that a radio's search for lock is left out."""


@dataclass(frozen=True, eq=False)
class Delivery:
    """What the detector tells a monitor."""

    decided: Decided
    captured_at: float
    totals: Totals
    preview: list[float]
    """A few recent folded samples of the first rail, for the plot; or none."""


@dataclass(frozen=True)
class End:
    """How a stream ended."""

    sent: int
    """The samples or symbols in all DATA messages together."""
    fault: Fault | None = None


def read_start(message: Message) -> StreamInfo:
    """The description in a START message."""
    stream = message.meta.get("stream")
    if not isinstance(stream, dict):
        raise MalformedError("START describes no stream")
    return StreamInfo.from_json(stream)


def samples_message(block: Block, captured_at: float, info: StreamInfo) -> Message:
    """DATA from acquisition to the detector."""
    meta = {"overflows": int(block.overflows), "status": finite_readings(block.status)}
    data = block.samples.astype(_sample_dtype(info), copy=False).tobytes()
    return Message(Kind.DATA, int(block.index), captured_at, meta, data)


def read_samples(message: Message, info: StreamInfo) -> Block:
    """The block in a DATA message from acquisition."""
    dtype, rails = _sample_dtype(info), info.link.rails
    _count(message, dtype.itemsize * rails, MAX_BLOCK_SAMPLES)
    samples: NDArray[Any] = np.frombuffer(bytearray(message.data), dtype).reshape(-1, rails)
    if dtype.kind == "u":
        checked_codes(samples, info.link.bits)
    elif not np.isfinite(samples).all():
        raise MalformedError("a sample is not finite")
    overflows = whole_number("overflows", message.meta.get("overflows", 0), 0, 2**32)
    return Block(message.index, samples, overflows, _read_status(message))


def symbols_message(delivery: Delivery) -> Message:
    """DATA from the detector to a monitor."""
    decided, found = delivery.decided, delivery.decided.detection
    meta = {
        "realign": bool(decided.realign),
        "status": finite_readings(decided.status),
        "totals": vars(delivery.totals),
        "preview": delivery.preview,
    }
    arrays = (found.soft.astype("<f4", copy=False), found.indices.astype("u1"), found.erased)
    data = b"".join(array.tobytes() for array in arrays)
    return Message(Kind.DATA, int(decided.index), delivery.captured_at, meta, data)


def read_symbols(message: Message, link: Link) -> Delivery:
    """The delivery in a DATA message from the detector."""
    size = _count(message, _SYMBOL_BYTES * link.rails, MAX_SYMBOLS) * link.rails
    soft = np.frombuffer(message.data, "<f4", size).reshape(-1, link.rails)
    indices, erased = np.frombuffer(message.data[4 * size :], "u1").reshape(2, *soft.shape)
    if indices.max(initial=0) >= len(link.alphabet):
        raise MalformedError("a symbol lies outside the alphabet")
    preview = message.meta.get("preview", [])
    if not isinstance(preview, list) or len(preview) > PREVIEW_SAMPLES:
        raise MalformedError("the preview is no short list")
    found = Detection(indices.astype(np.int16), erased != 0, soft)
    return Delivery(
        Decided(message.index, found, bool(message.meta.get("realign")), _read_status(message)),
        message.captured_at,
        _read_totals(message.meta.get("totals")),
        [real_number("preview", value, -1e39, 1e39) for value in preview],
    )


def end_message(end: End) -> Message:
    """END, on either hop."""
    return Message(Kind.END, end.sent, meta={"fault": fault_to_json(end.fault)})


def read_end(message: Message) -> End:
    """What an END message says."""
    return End(message.index, fault_from_json(message.meta.get("fault")))


def finite_readings(status: Status) -> dict[str, float | str]:
    """The readings as JSON can hold them; one that is not finite is withdrawn.

    >>> finite_readings({"snr_db": math.inf, "gain_db": np.float32(3)})
    {'snr_db': '', 'gain_db': 3.0}
    """
    plain = {key: np.asarray(value).item() for key, value in status.items()}
    return {key: v if isinstance(v, str) or math.isfinite(v) else "" for key, v in plain.items()}


def _sample_dtype(info: StreamInfo) -> np.dtype[Any]:
    native = code_dtype(info.link.bits) if info.kind == CODES else np.dtype(np.float32)
    return native.newbyteorder("<")


def _count(message: Message, item_bytes: int, limit: int) -> int:
    count, left_over = divmod(len(message.data), item_bytes)
    if left_over or count > limit:
        raise MalformedError(f"{len(message.data)} bytes of data do not fit the stream")
    return count


def _read_status(message: Message) -> Status:
    status = message.meta.get("status", {})
    if not isinstance(status, dict) or len(status) > _MAX_READINGS:
        raise MalformedError("the status is no small object")
    for key, value in status.items():
        if not isinstance(value, str | bool):
            real_number(key, value, -sys.float_info.max, sys.float_info.max)
    return status


def _read_totals(values: object) -> Totals:
    if not isinstance(values, Mapping):
        raise MalformedError("the totals are missing")
    totals = {
        name: type(zero)(real_number(name, values.get(name), 0, MAX_INDEX))
        for name, zero in vars(Totals()).items()
    }
    return Totals(**totals)
