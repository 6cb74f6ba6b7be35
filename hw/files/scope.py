"""Oscilloscopes' own binary files, in volts. RigolWFM reads most makes, and loads them whole."""

import contextlib
import io
import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from rxapp.hw.files.arrays import array_columns
from rxapp.hw.files.base import Capture, Chunks, naming
from rxapp.hw.files.binary import binary_capture
from rxapp.hw.files.columns import columns_capture
from rxapp.hw.files.datatype import parse_datatype
from rxapp.hw.files.labels import Facts, Label
from rxapp.hw.files.settings import FormatSettings
from rxapp.hw.files.timing import rate_of
from rxapp.sim.core.errors import InputError
from rxapp.sim.core.text import shortened

_EXPORT = "save the waveform as CSV on the oscilloscope"
_ISF_CURVE = re.compile(rb":CURVE? #([1-9])")
_ISF_KINDS = {"RI": "i", "RP": "u", "FP": "f"}


def open_scope(path: Path, files: FormatSettings) -> Capture:
    """The analog channels of a Keysight, Rigol, Siglent, Tektronix, LeCroy or similar file."""
    from RigolWFM.wfm import Wfm

    try:
        with contextlib.redirect_stderr(io.StringIO()), np.errstate(all="ignore"):
            record = Wfm.from_file(str(path))
        traces = [trace for trace in record.channels if trace.volts is not None]
        volts = np.column_stack([trace.volts for trace in traces])
    except Exception as error:  # its parsers raise a dozen kinds
        raise InputError(
            f"{path} is truncated, or is no oscilloscope file that rxapp reads "
            f"({shortened(str(error).replace(str(path), 'it'), 120)}); {_EXPORT}, or name the type "
            "of bare samples with --format."
        ) from None
    if len(volts) <= len(traces):
        raise InputError(f"{path} holds no samples; {_EXPORT}.")
    if np.array_equal(volts, single := volts.astype(np.float32)):
        volts = single
    labels = [Label(f"CH{trace.channel_number}", "V") for trace in traces]
    interval_s = float(traces[0].seconds_per_point)
    if float(np.float32(interval_s)) == interval_s:  # stored in single precision
        interval_s = float(str(np.float32(interval_s)))
    facts = Facts(interval_s if 1e-15 < interval_s < 1e15 else None)
    with naming(path):
        name = shortened(f"oscilloscope {record.header_name}".strip(), 40)
        capture = columns_capture(path, name, array_columns(volts, labels, facts), files)
    if record.frame_count > 1:
        return capture.noting(f"Took the first of its {record.frame_count} frames.")
    return capture


def open_isf(path: Path, files: FormatSettings) -> Capture:
    """A Tektronix .isf.

    It is read here since RigolWFM takes all codes as signed, and drops a last one of 10 or 13.
    """
    with path.open("rb") as file:
        start = file.read(2**13)
    try:
        (curve,) = list(_ISF_CURVE.finditer(start))[:1]
        offset = curve.end() + int(curve[1])
        stated = int(start[curve.end() : offset])
        text = re.sub(r'"[^"]*"', "", start[: curve.start()].decode("latin-1").upper())
        # A key may be cut to its first letters.
        keys = dict(re.findall(r"\b(BYT_[NO]|BN_F|PT_F|[XY](?:IN|MU|OF|ZE))\w* ([^;]+)", text))
        gain, zero, middle, step = (float(keys[key]) for key in ("YMU", "YZE", "YOF", "XIN"))
        order = "le" if keys.get("BYT_O") == "LSB" else "be"
        datatype = parse_datatype(f"{_ISF_KINDS[keys['BN_F']]}{8 * int(keys['BYT_N'])}{order}")
    except (ValueError, KeyError):
        datatype = None
    if datatype is None or not 1e-15 < step < 1e15 or keys.get("PT_F", "Y") != "Y":
        raise InputError(f"{path} is truncated, or is no plain Tektronix waveform; {_EXPORT}.")
    present, notes = path.stat().st_size - offset, []
    if present < stated:
        fault = f"{path} is truncated, with {present} bytes of samples for a stated {stated}."
        notes.append(files.excuse(fault, "read its whole samples"))
    samples = min(present, stated) // datatype.frame_bytes(1)
    codes = binary_capture(path, "Tektronix ISF", datatype, 1, offset, samples)

    def volts() -> Chunks:
        for chunk in codes.chunks():
            yield zero + gain * (chunk.astype(float) - middle)

    return replace(codes, chunks=volts, sample_rate_hz=rate_of(step), notes=tuple(notes))
