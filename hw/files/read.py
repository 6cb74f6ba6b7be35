"""`rxapp.read`: a whole capture as an array."""

import os
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rxapp.hw.files import extension
from rxapp.hw.files.capture import open_capture
from rxapp.hw.files.settings import FormatSettings
from rxapp.sim.core.options import hertz, real_number
from rxapp.sim.core.text import counted
from rxapp.sim.link import Link


@dataclass(frozen=True, eq=False)
class Recording:
    """What a file holds."""

    samples: NDArray[Any]
    """As stored, unscaled, in float64 or complex128: a vector, or else samples × channels."""
    sample_rate: float | None
    """Samples a second; None if it is neither in the file nor given."""
    columns: tuple[str, ...]
    """The names of the file's columns that were taken. A complex signal takes two."""
    gaps: tuple[tuple[int, int], ...]
    """For each break in the record: the place of the next sample, and how many were lost."""
    link: Link | None
    """The link of a recording that rxapp made. With --modulation, only its converter applies."""
    notes: tuple[str, ...]
    """What was assumed, and what is amiss."""


def read(
    path: str | os.PathLike[str],
    channel: str | int | None = None,
    *,
    sample_rate: float | str | None = None,
    iq: bool = False,
    format: str | None = None,
    channel_count: int = 1,
    member: str | None = None,
    time_column: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    salvage: bool = False,
    radix: str | None = None,
    signed: bool = False,
) -> Recording:
    """Read any file that `rxapp info` reads. The keywords are that command's flags.

    `channel` is a name, or a number from 1; two, as in "CH1,CH2", are I and Q. Without it,
    columns headed as I and Q (or any two, with `iq`) come as one complex signal, and otherwise
    all channels come.
    """
    if sample_rate is not None:
        sample_rate = real_number("sample_rate", hertz("sample_rate", sample_rate), 1e-9, 1e15)
    files = FormatSettings(
        format, channel_count, member, time_column, decimal, encoding, salvage, radix, signed
    )
    capture = open_capture(path, files).at_rate(sample_rate)
    channels, notes = capture.channels, list(capture.notes)
    columns, is_complex = list(range(len(channels.columns))), channels.is_complex
    if channel is not None or iq or channels.pair:
        columns = channels.signal(None if channel is None else str(channel), iq, "channel")
        is_complex = len(columns) == 2
    notes += channels.left_out(columns) if channel is None else []
    samples = capture.table(columns).view(np.complex128 if is_complex else np.float64)
    if gaps := capture.gaps:
        notes.append(f"Closed up {counted(len(gaps), 'gap')} in the record.")
    recorded = extension.recorded_info(capture)
    return Recording(
        samples[:, 0] if samples.shape[1] == 1 else samples,
        capture.sample_rate_hz,
        tuple(channels.columns[column] for column in columns),
        gaps,
        recorded.link if recorded else None,
        tuple(notes),
    )
