"""Which columns of a table or matrix are channels, and what the others say of the sample rate."""

import contextlib
import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rxapp.hw.files.base import Capture, Channels, Chunks, Segment
from rxapp.hw.files.labels import Facts, Label
from rxapp.hw.files.settings import MAX_CHANNELS, FormatSettings
from rxapp.hw.files.timing import Axis, rate_of, rises_steadily
from rxapp.sim.core.errors import InputError
from rxapp.sim.core.text import counted, listing, quoted

_AGREEMENT = 0.01
_UNITS_S = (1, 1e-3, 1e-6, 1e-9)
_WINDOW = "sample in window"
_ANALYSERS_OWN = (_WINDOW, "trigger", "gap")
_MAY_BE_TIME = re.compile(r"(?:.*\.)?(?:t\w*|arr_\d+|\d*)", re.IGNORECASE)


@dataclass(frozen=True)
class Columns:
    """Labelled columns of numbers, from any kind of file."""

    labels: Sequence[Label]
    chunks: Callable[[], Chunks]
    """Reads them from the start, in real or complex arrays shaped (count, columns)."""
    facts: Facts = field(default_factory=Facts)
    samples: int | None = None
    """None where only reading them all will tell."""
    is_ordered: bool = True
    """Whether they stand side by side, so that a first one that rises steadily is the time."""


def columns_capture(path: Path, format: str, columns: Columns, files: FormatSettings) -> Capture:
    """The capture whose channels are the columns that are neither times nor bookkeeping."""
    labels, names = columns.labels, [label.name.lower() for label in columns.labels]
    window = names.index(_WINDOW) if _WINDOW in names else None
    spare = [] if window is None else [c for c, n in enumerate(names) if n in _ANALYSERS_OWN]
    with contextlib.closing(columns.chunks()) as chunks:
        first = next((chunk for chunk in chunks if len(chunk)), None)
        if first is None:
            raise InputError("It has no whole row of numbers.")
        found = _axis_columns(columns, first, files.time_column)
        axes = {column: Axis(labels[column].period_s) for column in found if column not in spare}
        samples, starts = 0, {0}
        for chunk in chain([first], chunks if axes or not columns.samples else ()):
            for column, axis in axes.items():
                axis.add(chunk[:, column].real.astype(float))
            if window is not None:
                starts.update((samples + np.flatnonzero(chunk[:, window] == 0)).tolist())
            samples += len(chunk)
    spare += [c for c, label in enumerate(labels) if label.period_s and c not in axes]
    channels = _channels(labels, first, [c for c in range(len(labels)) if c not in (*axes, *spare)])
    if not 0 < len(channels) <= MAX_CHANNELS:
        raise InputError(
            f"It has {len(channels)} columns of numbers besides the time; give 1 to {MAX_CHANNELS} "
            "channels, a column each, with no units in the cells (or --time-column none)."
        )
    rate_hz, notes = _sample_rate(columns, axes, files)
    if spare:
        notes.append(f"Left out as bookkeeping: {listing(_title(labels, c) for c in spare)}.")
    if len(starts) > 1:
        notes.append(f"Took its {len(starts)} trigger windows to have gaps between them.")
    return Capture(
        path,
        format,
        Channels(_names([label for label, _ in channels]), first.dtype.kind == "c"),
        columns.samples or samples,
        partial(_read, columns.chunks, channels, files.signed),
        rate_hz,
        (*notes, *_word_notes(channels, first, files.signed)),
        [Segment(start, start, int(start > 0)) for start in sorted(starts)],
    )


def _axis_columns(columns: Columns, first: NDArray[Any], choice: str | None) -> list[int]:
    """The columns that hold times or sample numbers."""
    labels = columns.labels
    if choice is not None and choice.lower() == "none":
        return []
    values = np.nan_to_num(first.real.astype(float)).clip(-1e300, 1e300)
    axes = [column for column, label in enumerate(labels) if label.is_time]
    if choice is not None:
        axes = Channels(_names(labels)).pick(choice, flag="--time-column")
    elif columns.is_ordered:
        if labels[0].is_frequency:
            raise InputError("It holds a spectrum; export the samples against time instead.")
        may_lead = len(labels) > 1 and not (labels[0].is_channel or first[:, 0].imag.any())
        if may_lead and 0 not in axes and rises_steadily(values[:, 0]):
            axes.insert(0, 0)
    if min(values.shape) < 2 or len(values) < 3:
        return axes
    steps = np.diff(values, axis=0)
    if not axes and len(values) >= 16:  # elsewhere than first, only fractions in exact steps tell
        exact = (np.ptp(steps, axis=0) < 1e-3 * steps[0]) & (steps[0] < 1)
        axes = [c for c, one in enumerate(labels) if exact[c] and _MAY_BE_TIME.fullmatch(one.name)]
    if not columns.is_ordered:
        return axes
    # Each channel may have its own copy of the times, and a counter may stand anywhere.
    along = steps[:, axes[:1]] if axes else np.zeros(1)
    copies = np.abs(steps - along).max(axis=0) < 0.05 * along.mean()
    counts = (steps == 1).all(axis=0) & (len(values) >= 16)
    return axes + [
        column
        for column, label in enumerate(labels)
        if not (column in axes or label.is_voltage or label.bits)
        and (copies[column] or (counts[column] and label.is_counter))
    ]


_Channel = tuple[Label, list[int]]
"""A heading, and one column; or the columns of a word's bits, lowest first."""


def _channels(labels: Sequence[Label], first: NDArray[Any], kept: list[int]) -> list[_Channel]:
    """Columns such as d[0], d[1] and d[2] make one word, unless that word has a column too."""
    words: dict[str, dict[int, int]] = {}
    for column in kept:
        if labels[column].unit.isdecimal() and np.isin(first[:, column], (0, 1)).all():
            words.setdefault(labels[column].name, {})[int(labels[column].unit)] = column
    channels = {column: (labels[column], [column]) for column in kept}
    whole = {labels[column].name for column in kept if labels[column].bits}
    for name, bits in words.items():
        if len(bits) == max(bits) - min(bits) + 1 and 1 < len(bits) <= 53:
            parts = [channels.pop(bits[bit])[1][0] for bit in sorted(bits)]
            if name not in whole:
                channels[min(parts)] = (Label(name, f"{max(bits)}:{min(bits)}"), parts)
    return [channels[column] for column in sorted(channels)]


def _read(chunks: Callable[[], Chunks], channels: list[_Channel], signed: bool) -> Chunks:
    with contextlib.closing(chunks()) as pieces:
        for piece in pieces:
            table = np.take(piece, [parts[0] for _, parts in channels], axis=1)
            for place, (label, parts) in enumerate(channels):
                if len(parts) > 1:
                    table[:, place] = piece[:, parts] @ 2.0 ** np.arange(len(parts))
                if signed and label.bits:
                    table[table[:, place].real >= 2 ** (label.bits - 1), place] -= 2**label.bits
            yield table.view(table.real.dtype)


def _word_notes(channels: list[_Channel], first: NDArray[Any], signed: bool) -> list[str]:
    words = [label for label, parts in channels if label.bits and first[:, parts].real.min() >= 0]
    if signed and not any(label.bits for label, _ in channels):
        raise InputError("--signed needs words of a known width, headed as in data[11:0].")
    how = "two's complement" if signed else "unsigned"
    return [f"Took {counted(len(words), 'column')} of words as {how} (--signed)."] if words else []


def _names(labels: Sequence[Label]) -> tuple[str, ...]:
    uses = Counter(label.name for label in labels)
    return tuple(
        f"{label.name}[{label.unit}]"
        if label.name and uses[label.name] > 1 and label.unit[:1].isdigit()
        else label.name or str(place + 1)
        for place, label in enumerate(labels)
    )


def _sample_rate(
    columns: Columns, axes: dict[int, Axis], files: FormatSettings
) -> tuple[float | None, list[str]]:
    """The rate, from the time columns and the metadata, and how it was arrived at."""
    labels, rates, notes = columns.labels, list[float](), []
    for column in sorted(axes, key=lambda column: labels[column].period_s):
        label, axis, title = labels[column], axes[column], f"Column {_title(labels, column)}"
        if unevenness := axis.unevenness():
            fault = f"{title} is unevenly spaced: {unevenness}."
            if label.period_s and not files.salvage:  # as a computer's stamps on arrival are
                notes.append(f"{fault} So its times of day give no rate (--salvage).")
                continue
            notes.append(files.excuse(fault, "take the samples as evenly spaced"))
        if not _holds_times(label, axis, chosen=files.time_column is not None):
            notes.append(f"{title} only orders the samples (--time-column).")
            continue
        rate_hz, how = _rate_from_times(label, axis, columns.facts)
        if not rates:
            notes.append(f"{title} is the time (--time-column), {how}.")
        elif abs(rate_hz / rates[0] - 1) > _AGREEMENT:
            notes.append(f"{title} holds times too, but gives {rate_hz:g} S/s (--time-column).")
        rates.append(rate_hz)
    if not rates and columns.facts.rate_hz:
        notes.append("The sample rate is the one that the file states.")
    return rates[0] if rates else columns.facts.rate_hz, notes


def _rate_from_times(label: Label, axis: Axis, facts: Facts) -> tuple[float, str]:
    step, stated_hz = axis.step, facts.rate_hz
    unit_s, unit = label.seconds, f"in {label.unit}"
    if unit_s is None:
        unit_s = next((s for s in _UNITS_S if 1e9 < axis.start * s < 4e9), 1)  # Unix time
        if "date" in label.name.lower() and 3e4 < axis.start < 6e4:  # a spreadsheet's days
            unit_s = 86_400
        unit = "taken to be in " + ("seconds" if unit_s == 1 else f"units of {unit_s:g} s")
    if stated_hz is None:
        return rate_of(step * unit_s), unit
    for scale in (unit_s, *_UNITS_S):  # exports are known to mislabel the unit
        if abs(stated_hz * step * scale - 1) < _AGREEMENT:
            # A stated interval has all its digits; a stated rate is often rounded.
            rate_hz = stated_hz if facts.interval else rate_of(step * scale)
            by_rate = f"in units of {scale:g} s by the stated rate"
            return rate_hz, unit if scale == unit_s else by_rate
    return rate_of(step * unit_s), f"{unit}; it overrules the stated {stated_hz:g} S/s"


def _holds_times(label: Label, axis: Axis, chosen: bool) -> bool:
    """Whether an axis gives the rate, and is not an index or in some unknown unit."""
    if axis.step < 1e-15 or (label == Label("time unit", "ns") and axis.step == 1):
        return False  # Signal Tap writes that when it is told no clock period
    if label.unit:
        return label.seconds is not None
    is_index = axis.step == 1 and axis.start < 1e12
    return chosen or not (is_index or (label.is_counter and axis.step > 1))


def _title(labels: Sequence[Label], column: int) -> str:
    return quoted(labels[column].name) if labels[column].name else str(column + 1)
