"""The facts of a capture as plain values, for `rxapp info`."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rxapp.hw.files import extension
from rxapp.hw.files.base import CHUNK_VALUES, Capture
from rxapp.sim.core.text import counted, shortened

RADIO_KEYS = ("frequency_hz", "rx_gain_db", "tx_gain_db")


def summarise(capture: Capture) -> dict[str, Any]:
    """What the capture holds. Each column's range comes from the start of a long file."""
    names, rate_hz = capture.channels.columns, capture.sample_rate_hz
    head = capture.head(CHUNK_VALUES // len(names))
    columns = [_column(name, values) for name, values in zip(names, head.T, strict=True)]
    kind, recorded = capture.fields.get(extension.KIND), extension.recorded_info(capture)
    notes = list(capture.notes)
    if unfinite := int(np.count_nonzero(~np.isfinite(head))):
        notes.append(f"Replay refuses what is not finite, here {counted(unfinite, 'value')}.")
    return {
        "file": str(capture.path),
        "format": capture.format,
        "samples": capture.samples,
        "channels": len(capture.channels),
        "is_complex": capture.channels.is_complex,
        "sample_rate": rate_hz,
        "duration_s": capture.samples / rate_hz if rate_hz else None,
        "first_value": columns[0]["first"],
        "columns": columns,
        "surveyed_samples": len(head),
        "gaps": len(capture.gaps),
        "dropped_samples": sum(lost for _, lost in capture.gaps),
        "overflows": sum(segment.overflows for segment in capture.segments),
        "kind": None if kind is None else shortened(str(kind)),
        "source": recorded and shortened(recorded.source, 300),
        "link": recorded and recorded.link.to_json(),
        "signal": recorded and recorded.signal and recorded.signal.to_json(),
        "radio": _radio(capture.fields),
        "notes": notes,
    }


def _radio(fields: Mapping[str, Any]) -> dict[str, float]:
    """The frequency and the gains, as far as the recording states them."""
    stated = {"frequency_hz": fields.get("core:frequency")}
    if isinstance(ours := fields.get("rxapp:radio"), dict):
        stated |= {key: ours[key] for key in RADIO_KEYS if key in ours}
    return {k: v for k, v in stated.items() if isinstance(v, int | float) and abs(v) < 1e15}


def _column(name: str, values: NDArray[Any]) -> dict[str, Any]:
    finite = values[np.isfinite(values)]
    low, high = (_plain(finite.min()), _plain(finite.max())) if len(finite) else (None, None)
    return {"name": name, "first": _plain(values[0]), "low": low, "high": high}


def _plain(value: np.generic) -> float | int | None:
    """A float32 keeps its short spelling: 0.1, and not 0.10000000149."""
    number = float(str(value)) if value.dtype.kind == "f" else int(str(value))
    return number if math.isfinite(number) else None
