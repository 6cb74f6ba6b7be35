"""What START, DATA and END messages hold. Each reader checks all that it returns."""

import math
import sys
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rxapp.detectors.result import Decided, Detection
from rxapp.metrics.delivery import Delivery, Totals
from rxapp.pipeline.faults import Fault, fault_from_json, fault_to_json
from rxapp.pipeline.scope import MAX_SCOPE_VALUES
from rxapp.pipeline.wire import MAX_INDEX, Kind, MalformedError, Message
from rxapp.sim.adc.converter import checked_codes, code_dtype
from rxapp.sim.constellation import constellation
from rxapp.sim.core.options import real_number, whole_number
from rxapp.sim.core.stream import CODES, MAX_BLOCK_SAMPLES, Block, Status, StreamInfo

MAX_SYMBOLS = 2**20
PREVIEW_SAMPLES = 160
_MAX_READINGS = 64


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
        "preview": delivery.scope.get("folded", [])[:PREVIEW_SAMPLES],
        **({"scope": delivery.scope} if delivery.scope else {}),
        **({"relock": True} if decided.relock else {}),
    }
    arrays = (found.soft.astype("<f4", copy=False), found.indices.astype("u1"), found.erased)
    data = b"".join(array.tobytes() for array in arrays)
    return Message(Kind.DATA, int(decided.index), delivery.captured_at, meta, data)


def read_symbols(message: Message, info: StreamInfo) -> Delivery:
    """The delivery in a DATA message from the detector."""
    meta, link = message.meta, info.link
    columns, soft_columns, levels = link.rails, link.rails, len(link.alphabet)
    if info.signal:
        columns, soft_columns, levels = 1, 2, _points_in(info.signal.modulation)
    count = _count(message, 4 * soft_columns + 2 * columns, MAX_SYMBOLS)
    soft = np.frombuffer(message.data, "<f4", count * soft_columns).reshape(-1, soft_columns)
    indices, erased = np.frombuffer(message.data[soft.nbytes :], "u1").reshape(2, count, columns)
    if indices.max(initial=0) >= levels:
        raise MalformedError("a symbol lies outside the alphabet")
    preview = _read_trace(meta.get("preview", []), PREVIEW_SAMPLES)
    scope = meta.get("scope", {"folded": preview} if preview else {})
    if not isinstance(scope, dict):
        raise MalformedError("the scope is no object")
    found = Detection(indices.astype(np.int16), erased != 0, soft)
    realign, relock = bool(meta.get("realign")), bool(meta.get("relock"))
    return Delivery(
        Decided(message.index, found, realign, _read_status(message), relock),
        message.captured_at,
        _read_totals(meta.get("totals")),
        {name: _read_trace(values, MAX_SCOPE_VALUES) for name, values in scope.items()},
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


@cache
def _points_in(modulation: str) -> int:
    return len(constellation(modulation))


def _read_trace(values: object, most: int) -> list[float]:
    if not isinstance(values, list) or len(values) > most:
        raise MalformedError("a preview is no short list")
    if not all(type(value) in (int, float) and abs(value) <= 1e39 for value in values):
        raise MalformedError("a preview holds more than numbers")
    return values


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
