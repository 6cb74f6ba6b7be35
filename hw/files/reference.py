"""Reads --reference: the symbols that the user sent."""

import math
import re
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rxapp.hw.files.base import as_signal
from rxapp.hw.files.capture import Capture, open_capture
from rxapp.hw.files.settings import FormatSettings
from rxapp.hw.files.symbols import FORMAT_VERSION, TITLE, VERSION_FIELD
from rxapp.sim.alphabet import nearest_index
from rxapp.sim.constellation import Constellation, constellation
from rxapp.sim.core.errors import InputError
from rxapp.sim.core.options import one_of
from rxapp.sim.core.signal import Signal
from rxapp.sim.core.text import counted
from rxapp.sim.core.versions import check_version
from rxapp.sim.link import Link
from rxapp.sim.pattern import Pattern
from rxapp.sim.prbs import TAPS

MAX_REFERENCE_SYMBOLS = 2**24
_MOST_DISTINCT = 4096
_LEVEL_SLACK = 0.02  # of the smallest gap, for levels that were rounded when saved


def read_reference(path: Path, link: Link, signal: Signal | None = None) -> Pattern | str:
    """A PRBS's name; or the symbols in a file of indices or levels, with a column a rail.

    For a `signal` the file holds its constellation's indices, points or bits.
    """
    name = str(path).lower().replace("-", "")
    if name.startswith("prbs") and name[4:].isdecimal() and not path.is_file():
        return one_of("--reference", name, TAPS)
    try:
        if signal and (bits := _bit_string(path)) is not None:
            return _bits_pattern(bits, constellation(signal.modulation))
        capture = _open(path, link)
        check_version("It", _stated_version(capture) or FORMAT_VERSION, FORMAT_VERSION)
        if capture.samples > MAX_REFERENCE_SYMBOLS:
            raise InputError(f"It has over {MAX_REFERENCE_SYMBOLS} symbols; give one period.")
        values = capture.table(range(len(capture.channels.columns)))
        if signal:
            return _points_pattern(capture, values, constellation(signal.modulation))
        columns, kind = _symbol_columns(capture, link.rails)
        return _pattern(_as_indices(values[:, columns], kind, link))
    except InputError as error:
        where = "" if str(path) in str(error) else f"{path}: "
        message = str(error).partition(" Give --salvage")[0]  # that flag is for --input alone
        raise InputError(f"--reference: {where}{message}") from None


def _pattern(indices: NDArray[Any], first_pass: int | None = None) -> Pattern:
    return Pattern(indices.astype(np.uint8), np.ones(len(indices), bool), first_pass)


def _bit_string(path: Path) -> NDArray[Any] | None:
    """The bits of a text such as `0110 1001`, whose words are too long to be indices."""
    with suppress(OSError):
        if path.stat().st_size <= 2 * MAX_REFERENCE_SYMBOLS:
            text = path.read_bytes()
            if not text.translate(None, b"01 \t\r\n") and re.search(rb"[01]{4}|0[01]", text):
                return np.frombuffer(b"".join(text.split()), np.uint8) - ord("0")
    return None


def _bits_pattern(bits: NDArray[Any], points: Constellation) -> Pattern:
    """The symbols of a bit stream that loops, so that a symbol may span its end and its start."""
    width = points.labels.shape[1]
    if len(points) != 2**width or len(bits) < width:
        raise InputError(f"Its bits make no whole symbols of {points.name}; give indices.")
    weights = 1 << np.arange(width, dtype=np.uint8)[::-1]
    passes = width // math.gcd(len(bits), width)
    labels = np.tile(bits.astype(np.uint8).ravel(), passes).reshape(-1, width) @ weights
    indices = np.argsort(points.labels @ weights).astype(np.uint8)[labels]
    return _pattern(indices[:, None], len(bits) // width if passes > 1 else None)


def _open(path: Path, link: Link) -> Capture:
    try:
        return open_capture(path)
    except InputError as error:
        if "--decimal" not in str(error):
            raise
    # The rails settle whether `2,125` is one number or two, and the alphabet checks the outcome.
    return open_capture(path, FormatSettings(decimal="point" if link.iq else "comma"))


def _stated_version(capture: Capture) -> str | None:
    """None for a file that rxapp did not write."""
    if VERSION_FIELD in capture.channels.columns:
        return f"{capture.head(1)[0, capture.channels.columns.index(VERSION_FIELD)]:g}"
    if capture.format != "CSV":
        return None
    with capture.path.open(errors="replace") as file:
        title = file.readline(100).strip(",; \t\n")
    return title.removeprefix(TITLE) if title.startswith(TITLE) else None


def _symbol_columns(capture: Capture, rails: int) -> tuple[list[int], str | None]:
    """The columns that hold the symbols, and `index` or `level` if their heading says which."""
    names = [name.lower() for name in capture.channels.columns]
    for kind in ("index", "level"):
        wanted = [f"{kind}_i", f"{kind}_q"] if rails == 2 else [kind]
        if set(wanted) <= set(names):
            return [names.index(name) for name in wanted], kind
    if len(names) != rails:
        raise InputError(
            f"It has {counted(len(names), 'column')}, but the link has {counted(rails, 'rail')} "
            "(--iq). Give one column a rail, or head them index or level (index_i, index_q for "
            "I/Q)."
        )
    return capture.channels.pick(None, rails), None


def _as_indices(values: NDArray[np.float64], kind: str | None, link: Link) -> NDArray[Any]:
    levels = np.array(link.alphabet)
    nearest = nearest_index(values, link.alphabet)
    is_level = np.abs(values - levels[nearest]) <= _LEVEL_SLACK * np.diff(levels).min()
    is_index = np.isin(values, np.arange(len(levels)))
    fits = {"index": is_index, "level": is_level}
    readings = [name for name, fit in fits.items() if kind in (None, name) and fit.all()]
    if len(readings) == 2 and (nearest != values).any():
        raise InputError("Its values may be indices or levels; head the column index or level.")
    if readings:
        return values if readings[0] == "index" else nearest
    wrong = ~(fits[kind] if kind else max(fits.values(), key=np.count_nonzero))
    raise InputError(
        f"Symbol {np.argwhere(wrong)[0, 0]} is {values[wrong][0]:g}. Give indices from 0 to "
        f"{len(levels) - 1} throughout, or levels of the link's --alphabet."
    )


def _points_pattern(capture: Capture, table: NDArray[Any], points: Constellation) -> Pattern:
    names, width = [name.lower() for name in capture.channels.columns], points.labels.shape[1]
    if "index" in names:
        table = table[:, [names.index("index")]]
    elif len(names) == 2:
        table = table[:, capture.channels.signal(None, iq=True)]
    elif len(names) > 2:
        raise InputError("It has too many columns; give one, or I and Q, or head one index.")
    values = as_signal(table)
    is_bits = "index" not in names and width > 1 and table.shape[1] == 1
    if is_bits and np.isin(values, (0, 1)).all():
        return _bits_pattern(values, points)
    if table.shape[1] == 1 and np.isin(values, np.arange(len(points))).all():
        return _pattern(values[:, None])
    # Points in any unit and at any angle: the largest value is one of the points.
    distinct, places = np.unique(values.astype(np.complex64), return_inverse=True)
    if len(distinct) <= _MOST_DISTINCT and np.isfinite(distinct).all() and distinct.any():
        largest = distinct[np.abs(distinct).argmax()]
        gains = points.points / largest
        for gain in sorted(gains, key=lambda g: (-round(abs(g * largest), 6), abs(np.angle(g)))):
            nearest = points.nearest(distinct * gain)
            if np.abs(distinct * gain - points.points[nearest]).max() < _LEVEL_SLACK:
                return _pattern(nearest[places, None])
    raise InputError(
        f"Its values are not the indices (0 to {len(points) - 1}), the points or the bits of "
        f"{points.name}; check it and --modulation."
    )
