"""SigMF metadata, read leniently: what matters is checked, and the rest may be sloppy."""

import contextlib
import json
import re
from dataclasses import dataclass
from typing import Any

from rxapp.hw.files import extension
from rxapp.hw.files.base import Segment
from rxapp.hw.files.datatype import Datatype, parse_datatype
from rxapp.hw.files.settings import MAX_CHANNELS
from rxapp.hw.files.text import decode_text
from rxapp.sim.core.errors import InputError
from rxapp.sim.core.options import real_number, whole_number

MAX_META_BYTES = 2**27
_MAX_COUNT = 2**62
# A string, which is kept; or a comment or a comma before a closing bracket, which JSON forbids.
_NOT_JSON = re.compile(r'("(?:[^"\\]|\\.)*+"?)|//[^\n]*|/\*.*?(?:\*/|\Z)|,(?=\s*+[]}])', re.DOTALL)


@dataclass(frozen=True)
class Metadata:
    """What a .sigmf-meta file says."""

    fields: dict[str, Any]
    """The global object, with its keys in lower case, and the first segment's frequency."""
    datatype: Datatype
    channels: int
    sample_rate_hz: float | None
    segments: list[Segment]
    headers: dict[int, int]
    """The bytes that are not samples, by the position of the sample that follows them."""
    trailing_bytes: int
    stated_samples: int | None
    """How many samples our own writer counted on closing."""
    notes: tuple[str, ...]


def parse_metadata(data: bytes) -> Metadata:
    """The metadata in a file's bytes, or an `InputError` that names the field at fault."""
    if len(data) > MAX_META_BYTES:
        raise InputError(f"It is over {MAX_META_BYTES >> 20} MiB, too large for SigMF metadata.")
    document = _entries(_parse_json(decode_text(data)), "The metadata")
    fields = _entries(document.get("global"), "global", "core:")
    listed = document.get("captures", [])
    captures = [
        _entries(capture, "Each of captures", "core:")
        for capture in (listed if isinstance(listed, list) else [listed])
    ]
    if captures and "core:frequency" in captures[0]:
        fields["core:frequency"] = _number(captures[0]["core:frequency"])
    stated = str(fields.get("core:datatype", "missing"))
    datatype = parse_datatype(stated)
    if datatype is None:
        raise InputError(f"core:datatype must be a type such as cf32_le, not {stated[:40]!r}.")
    notes = []
    if datatype.name != stated:
        notes.append(f"Took core:datatype {stated!r} to mean {datatype.name}.")
    rate = _number(fields.get("core:sample_rate", 0))
    segments, headers = _segments(captures, _count(fields, "core:offset", 0))
    has_count = extension.SAMPLE_COUNT in fields
    return Metadata(
        fields,
        datatype,
        _count(fields, "core:num_channels", 1, low=1, high=MAX_CHANNELS),
        real_number("core:sample_rate", rate, 0, 1e12) or None,
        segments,
        headers,
        _count(fields, "core:trailing_bytes", 0),
        _count(fields, extension.SAMPLE_COUNT, 0) if has_count else None,
        tuple(notes),
    )


def _parse_json(text: str) -> Any:
    with contextlib.suppress(ValueError, RecursionError):
        return json.loads(text, object_pairs_hook=_without_conflicts)
    for _ in range(2):  # a comment may stand between a comma and its bracket
        text = _NOT_JSON.sub(lambda found: found[1] or "\n" * found[0].count("\n"), text)
    try:
        return json.loads(text, object_pairs_hook=_without_conflicts, strict=False)
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        raise InputError(f"It is truncated or not JSON: {error}.") from None


def _without_conflicts(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    entries = dict(pairs)
    if len(entries) < len(pairs):
        for key, value in pairs:
            if entries[key] != value:
                raise InputError(f"It gives {key[:40]!r} two values; keep one.")
    return entries


def _entries(value: Any, what: str, namespace: str = "") -> dict[str, Any]:
    """A JSON object without its nulls, and with its keys in lower case and in a namespace."""
    if not isinstance(value, dict):
        raise InputError(f"{what} must be a JSON object, as the SigMF specification says.")
    return {
        ("" if ":" in key else namespace) + key.strip().lower(): item
        for key, item in value.items()
        if item is not None
    }


def _number(value: Any) -> Any:
    """A number, even if it was written in quotes."""
    with contextlib.suppress(ValueError):
        return float(value) if isinstance(value, str) else value
    return value


def _count(
    entries: dict[str, Any], key: str, default: int, low: int = 0, high: int = _MAX_COUNT
) -> int:
    return whole_number(key, _number(entries.get(key, default)), low, high)


def _segments(captures: list[dict[str, Any]], offset: int) -> tuple[list[Segment], dict[int, int]]:
    """The unbroken runs, and the headers. A capture segment with no gap before it starts no run."""
    starts = [_count(capture, "core:sample_start", 0) for capture in captures]
    if starts and min(starts) >= offset:  # writers differ on whether the starts include it
        starts = [start - offset for start in starts]
    segments = [Segment(0, 0)]
    headers: dict[int, int] = {}
    for start, capture in sorted(zip(starts, captures, strict=True), key=lambda pair: pair[0]):
        last = segments[-1]
        unbroken = last.stream_index + start - last.position
        index = _count(capture, "core:global_index", unbroken)
        overflows = _count(capture, extension.OVERFLOWS, 0, high=2**31)
        if index < unbroken:
            raise InputError(f"core:global_index runs backwards at sample {start}.")
        if start == last.position:
            segments[-1] = Segment(start, index, overflows + last.overflows)
        elif index > unbroken or overflows:
            segments.append(Segment(start, index, overflows))
        if header_bytes := _count(capture, "core:header_bytes", 0):
            headers[start] = headers.get(start, 0) + header_bytes
    return segments, headers
