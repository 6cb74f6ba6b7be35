"""Opens a text table as a capture. One pass checks it, and each later pass streams it."""

import contextlib
from collections.abc import Sequence
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rxapp.hw.files.base import Capture, Channels, Chunks
from rxapp.hw.files.settings import DECIMAL_MARKS, MAX_CHANNELS, FormatSettings
from rxapp.hw.files.table.labels import Facts, Label
from rxapp.hw.files.table.layout import Layout, find_layout
from rxapp.hw.files.table.rows import Rows, text_pieces
from rxapp.hw.files.text import LEGACY_ENCODING, find_encoding
from rxapp.hw.files.timing import Axis, rate_of, rises_steadily
from rxapp.sim.core.errors import InputError

_LAYOUT_LINES = 2000
_AGREEMENT = 0.01
_SHORTEST_ROW_VECTOR = 5


def open_table(path: Path, files: FormatSettings) -> Capture:
    """The capture in a CSV or similar file, once every row has been checked."""
    with path.open("rb") as file:
        encoding = files.encoding or find_encoding(file.read(2**16))
    try:
        capture = _scan(path, encoding, _layout(path, encoding, files), files)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    if encoding == LEGACY_ENCODING and files.encoding is None:
        return capture.noting(f"The text is not Unicode; read it as {encoding} (--encoding).")
    return capture


def _layout(path: Path, encoding: str, files: FormatSettings) -> Layout:
    with contextlib.closing(text_pieces(path, encoding)) as pieces:
        head = next(pieces, "")
    if "\0" in head:
        raise InputError("It is not text; name its type with --format, such as cf32 or cs16.")
    decimal = DECIMAL_MARKS[files.decimal] if files.decimal else None
    return find_layout(head.split("\n")[:_LAYOUT_LINES], decimal)


def _scan(path: Path, encoding: str, layout: Layout, files: FormatSettings) -> Capture:
    rows = Rows(path, encoding, layout, files)
    with contextlib.closing(rows.read()) as chunks:
        first = next((chunk for chunk in chunks if len(chunk)), None)
        if first is None:
            raise InputError("It has no whole row of numbers.")
        axes = {column: Axis() for column in _axis_columns(layout, first, files.time_column)}
        samples = 0
        for chunk in chain([first], chunks):
            samples += len(chunk)
            for column, axis in axes.items():
                axis.add(chunk[:, column])
    kept = [column for column in range(len(layout.places)) if column not in axes]
    notes = (*layout.notes, *rows.notes)
    if samples == 1 and len(kept) >= _SHORTEST_ROW_VECTOR:
        notes += ("Took the file's single row as one channel.",)
        return Capture(
            path, "CSV", Channels.numbered(1), first.size, partial(_as_column, first), None, notes
        )
    if not 0 < len(kept) <= MAX_CHANNELS:
        raise InputError(
            f"It has {len(kept)} columns of numbers besides the time; give 1 to {MAX_CHANNELS} "
            "channels, a column each, with no units in the cells (or --time-column none)."
        )
    notes += _completeness(layout, axes, samples, files)
    rate_hz, rate_notes = _sample_rate(layout, axes, chosen=files.time_column is not None)
    names = (layout.labels[column].name or str(place + 1) for place, column in enumerate(kept))
    read = partial(_channels, path, encoding, layout, files, kept)
    return Capture(path, "CSV", Channels(tuple(names)), samples, read, rate_hz, notes + rate_notes)


def _channels(
    path: Path, encoding: str, layout: Layout, files: FormatSettings, kept: Sequence[int]
) -> Chunks:
    with contextlib.closing(Rows(path, encoding, layout, files).read()) as chunks:
        for chunk in chunks:
            yield chunk[:, kept]


def _as_column(row: NDArray[Any]) -> Chunks:
    yield row.T


def _axis_columns(layout: Layout, first: NDArray[Any], choice: str | None) -> list[int]:
    """The columns that hold times or sample numbers."""
    labels = layout.labels
    if choice is not None:
        if choice.lower() == "none":
            return []
        names = tuple(label.name or str(place + 1) for place, label in enumerate(labels))
        return Channels(names).pick(choice, flag="--time-column")
    if labels[0].is_frequency:
        raise InputError("It holds a spectrum; export the samples against time instead.")
    if layout.width == len(labels) == 1 and not labels[0].is_time:
        return []
    axes = [column for column, label in enumerate(labels) if label.is_time]
    if 0 not in axes and not labels[0].is_channel and rises_steadily(first[:, 0]):
        axes.insert(0, 0)
    # Some oscilloscopes repeat the times beside each channel.
    repeats = (first == first[:, :1]).all(axis=0) if 0 in axes else np.zeros(len(labels), bool)
    return sorted({*axes, *(c for c, label in enumerate(labels) if repeats[c] and not label.name)})


def _completeness(
    layout: Layout, axes: dict[int, Axis], samples: int, files: FormatSettings
) -> tuple[str, ...]:
    notes = []
    for column, axis in axes.items():
        if unevenness := axis.unevenness():
            fault = f"{_title(layout, column)} is unevenly spaced: {unevenness}."
            notes.append(files.excuse(fault, "take the samples as evenly spaced"))
    if layout.facts.length and samples < layout.facts.length:
        fault = f"It states {layout.facts.length:.0f} samples but has {samples}: it is truncated."
        notes.append(files.excuse(fault, "read those"))
    return tuple(notes)


def _sample_rate(
    layout: Layout, axes: dict[int, Axis], chosen: bool
) -> tuple[float | None, tuple[str, ...]]:
    """The rate, from the time column and the metadata, and how it was arrived at."""
    facts, labels = layout.facts, layout.labels
    times = [c for c, axis in axes.items() if _holds_times(labels[c], axis, chosen)]
    notes = tuple(
        f"{_title(layout, column)} only orders the samples (--time-column)."
        for column in axes
        if column not in times
    )
    stated_hz = facts.rate_hz
    if not times:
        stating = ("The sample rate is the one that the file states.",) if stated_hz else ()
        return stated_hz, notes + stating
    rate_hz, how = _rate_from_times(labels[times[0]], axes[times[0]].step, stated_hz, facts)
    return rate_hz, (*notes, f"{_title(layout, times[0])} is the time (--time-column), {how}.")


def _rate_from_times(
    label: Label, step: float, stated_hz: float | None, facts: Facts
) -> tuple[float, str]:
    unit_s = label.seconds or 1
    unit = f"in {label.unit}" if label.seconds else "taken to be in seconds"
    if stated_hz is None:
        return rate_of(step * unit_s), unit
    for scale in (unit_s, 1, 1e-3, 1e-6, 1e-9):  # exports are known to mislabel the unit
        if abs(stated_hz * step * scale - 1) < _AGREEMENT:
            # A stated interval has all its digits; a stated rate is often rounded.
            rate_hz = stated_hz if facts.interval else rate_of(step * scale)
            return (
                rate_hz,
                unit if scale == unit_s else f"in units of {scale:g} s by the stated rate",
            )
    return rate_of(step * unit_s), f"{unit}; it overrules the stated {stated_hz:g} S/s"


def _holds_times(label: Label, axis: Axis, chosen: bool) -> bool:
    """Whether an axis gives the rate, and is not an index or in some unknown unit."""
    if axis.step < 1e-15:
        return False
    if label.unit:
        return label.seconds is not None
    return chosen or not (axis.step == 1 or (label.is_counter and axis.step > 1))


def _title(layout: Layout, column: int) -> str:
    name = layout.labels[column].name
    return f"Column {name!r}" if name else f"Column {layout.places[column] + 1}"
