"""The `rxapp` SigMF extension, as docs/rxapp.sigmf-ext.md describes it."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from rxapp.hw.files.base import Capture, naming
from rxapp.sim.core.errors import InputError
from rxapp.sim.core.options import real_number
from rxapp.sim.core.stream import CODES, READINGS, StreamInfo
from rxapp.sim.core.versions import check_version
from rxapp.sim.pattern import PATTERN_VERSION

VERSION = "1.1.0"
DECLARATION = {"name": "rxapp", "version": "1.0.0", "optional": True}

KIND = "rxapp:kind"
SAMPLE_COUNT = "rxapp:sample_count"
OVERFLOWS = "rxapp:overflows"
PATTERN = "rxapp:pattern_version"
KEPT_READINGS = {"sigma": "rxapp:measured_sigma", "unlocked_symbols": "rxapp:unlocked_symbols"}
"""The fields of the live run's readings that bear on its result."""
_STREAM_KEYS = (
    *("kind", "link", "source", "first_symbol_at", "samples_per_symbol", "notes"),
    *("signal", "noise_known", "radio"),
)


def declaration(fields: Mapping[str, Any]) -> dict[str, Any]:
    """The entry for `core:extensions`, with the oldest version that can replay these fields."""
    return DECLARATION | ({"version": VERSION} if "rxapp:signal" in fields else {})


def stream_fields(info: StreamInfo) -> dict[str, Any]:
    """The global fields from which `recorded_info` rebuilds `info`."""
    values = info.to_json()
    fields = {f"rxapp:{key}": values[key] for key in _STREAM_KEYS}
    fields[PATTERN] = PATTERN_VERSION if info.carries_test_signal else None
    return {key: value for key, value in fields.items() if value not in (None, {})}


def recorded_info(capture: Capture) -> StreamInfo | None:
    """The checked description of our own codes or readings; None for any other capture."""
    if capture.fields.get(KIND) not in (CODES, READINGS):
        return None
    with naming(capture.path):
        return described(capture.fields, capture.sample_rate_hz)


def recorded_status(capture: Capture) -> dict[str, float | str]:
    """The readings of the live run that bear on its result."""
    return {
        key: real_number(f"{capture.path}: {field}", capture.fields[field], 0, 2**62)
        for key, field in KEPT_READINGS.items()
        if capture.fields.get(field) is not None
    }


def described(fields: Mapping[str, Any], sample_rate_hz: float | None) -> StreamInfo:
    """The checked description that `stream_fields` wrote."""
    values = {key: fields[f"rxapp:{key}"] for key in _STREAM_KEYS if f"rxapp:{key}" in fields}
    if not isinstance(values.get("link"), dict):
        raise InputError("rxapp:link is missing, or is no JSON object.")
    is_clocked = values["kind"] == CODES and "signal" not in values
    if is_clocked != (values.get("samples_per_symbol") is None):
        raise InputError(
            "rxapp:samples_per_symbol must come with readings or a signal, and only so."
        )
    known = {"sample_rate_hz": sample_rate_hz, "carries_test_signal": PATTERN in fields}
    return StreamInfo.from_json(values | known | {"finite": True})


def check_versions(path: Path, fields: Mapping[str, Any]) -> None:
    """Refuse a recording whose extension or test pattern is newer than this program's."""
    declared = fields.get("core:extensions")
    for entry in declared if isinstance(declared, list) else ():
        if isinstance(entry, dict) and entry.get("name") == DECLARATION["name"]:
            check_version(f"The rxapp extension of {path}", entry.get("version"), VERSION)
    check_version(f"The test pattern of {path}", fields.get(PATTERN, 1), PATTERN_VERSION)
