"""Calibrating from a file, and writing out what the fit unfolded."""

import dataclasses
import io
from pathlib import Path

import numpy as np

from rxapp.hw.files.capture import Capture
from rxapp.hw.files.output import append, create
from rxapp.sim.core.errors import InputError
from rxapp.study.calibration.fit import Calibration, calibrate

_MAX_SAMPLES = 2**20


def calibrate_capture(capture: Capture, folded: str | None, reference: str | None) -> Calibration:
    """Fit the columns with these names, or numbers from 1."""
    columns = capture.channels.pick(folded, flag="--folded")
    if reference is not None:
        columns += capture.channels.pick(reference, flag="--reference")
        if columns[0] == columns[1]:
            raise InputError("--folded and --reference name the same column; name two.")
    result = calibrate(*capture.head(_MAX_SAMPLES)[:, columns].T)
    notes = [*capture.notes, *result.notes]
    if capture.samples > _MAX_SAMPLES:
        notes.append(f"Read the first {_MAX_SAMPLES:,} of {capture.samples:,} samples.")
    return dataclasses.replace(result, notes=tuple(notes))


def write_unfolded(path: Path, result: Calibration, overwrite: bool) -> None:
    """A CSV of each sample's number, wraps, unfolded value, and whether the fit left it out."""
    numbers = np.arange(len(result.folded))
    unfolded = result.folded + result.fold_step * result.wraps
    table = np.column_stack([numbers, result.wraps, unfolded, ~result.transfer.kept])
    text = io.BytesIO()
    np.savetxt(text, table, "%d,%d,%.9g,%d", header="sample,wraps,unfolded,outlier", comments="")
    with create(path, overwrite) as file:
        append(file, text.getvalue())
