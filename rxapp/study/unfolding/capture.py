"""A folded capture's waveform, and the table that holds it."""

import io
import math
import warnings
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rxapp.hw.files import extension
from rxapp.hw.files.base import as_signal
from rxapp.hw.files.capture import Capture
from rxapp.hw.files.output import write_whole
from rxapp.receiver.unfold.curve import columns
from rxapp.receiver.unfold.record import unfold
from rxapp.receiver.unfold.result import Unfolded
from rxapp.sim.adc.calibrated import calibrated
from rxapp.sim.adc.converter import checked_codes
from rxapp.sim.core.stream import CODES
from rxapp.sim.core.text import counted

TABLE_VERSION = 1
"""Only a .npz states it. A .csv or .npy with no version is version 1, and a later one must say."""
TABLE_SUFFIXES = (".csv", ".npy", ".npz")


@dataclass(frozen=True, eq=False)
class UnfoldedCapture:
    """A capture's readings, and what came of them."""

    numbers: NDArray[np.int64]
    """Each sample's number. They jump where the capture says that samples were lost."""
    sample_rate_hz: float | None
    readings: NDArray[Any]
    found: Unfolded
    notes: tuple[str, ...]

    @property
    def times(self) -> NDArray[np.float64]:
        """In seconds, or in samples if there is no rate."""
        return self.numbers / (self.sample_rate_hz or 1)

    def figures(self) -> dict[str, Any]:
        """The findings by name, as `--json` prints them."""
        found = self.found
        sizes = {"fold_threshold": found.fold_threshold, "clearance": found.clearance}
        return {
            "samples": len(found),
            "sample_rate": self.sample_rate_hz,
            "is_complex": np.iscomplexobj(found.samples),
            **{key: value if math.isfinite(value) else None for key, value in sizes.items()},
            "trusted_share": float(found.trusted.mean()),
            "lost_share": float(found.lost.mean()),
            "folds": _folds(found),
            "open_periods": list(found.open_periods),
            "failure": found.failure or None,
            "notes": list(self.notes),
        }


def _folds(found: Unfolded) -> int:
    """Steps of 2λ, as `calibrate` counts them: across an outlier, but not where a track is lost."""
    is_joined = np.diff(np.cumsum(found.lost)[found.trusted]) == 0
    return int(np.abs(columns(np.diff(found.wraps[found.trusted])[is_joined])).sum())


def unfold_capture(
    capture: Capture, channel: str | None, iq: bool, fold_threshold: float | None
) -> UnfoldedCapture:
    """Unfold one channel, or two as I and Q. A recording of codes brings its own converter."""
    picked, notes = capture.channels.signal(channel, iq, "--channel"), list(capture.notes)
    notes += capture.channels.left_out(picked) if channel is None else []
    table = capture.table(picked)
    if (info := extension.recorded_info(capture)) and info.kind == CODES:
        converter = calibrated(info.link)
        table = converter.values[checked_codes(table, info.link.bits)]
        fold_threshold = fold_threshold or converter.fold_step / 2
    readings = as_signal(table)
    with warnings.catch_warnings(action="ignore"):  # the result has it
        found = unfold(readings, fold_threshold)
    numbers, trusted = np.arange(len(readings)), found.trusted.copy()
    for place, lost in capture.gaps:
        numbers[place:] += lost
        trusted[place : place + 1] = False  # a record may end in a gap
    if gaps := len(capture.gaps):
        notes.append(f"The record has {counted(gaps, 'gap')}; the sample after each is untrusted.")
    if math.isfinite(found.fold_threshold) and "step" not in found.converter:
        guess = "" if fold_threshold else ", so λ is only a lower bound"
        notes.append(f"The readings fold too seldom to show the step{guess}.")
    if periods := ", ".join(map(str, found.open_periods)):
        notes.append(f"Wraps that repeat with a period of {periods} samples cannot be told apart.")
    found = replace(found, trusted=trusted)
    return UnfoldedCapture(numbers, capture.sample_rate_hz, readings, found, tuple(notes))


def write_table(path: Path, result: UnfoldedCapture, overwrite: bool) -> None:
    """The time, the waveform and the trusted mark, in the format that `path` names."""
    found, content, suffix = result.found, io.BytesIO(), path.suffix.lower()
    time_name, rails = "time_s" if result.sample_rate_hz else "sample", columns(found.samples)
    table = np.column_stack([result.times, *rails, found.trusted])
    if suffix == ".csv":
        names = [time_name, *(["I", "Q"] if len(rails) == 2 else ["unfolded"]), "trusted"]
        formats = ["%.12g", *["%.9g"] * len(rails), "%d"]
        np.savetxt(content, table, formats, ",", header=",".join(names), comments="")
    elif suffix == ".npy":
        np.save(content, table)
    else:
        arrays: dict[str, Any] = {time_name: result.times, "unfolded": found.samples}
        np.savez(content, **arrays, trusted=found.trusted, version=TABLE_VERSION)
    write_whole(path, content.getvalue(), overwrite)
