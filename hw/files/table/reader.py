"""Opens a text table as a capture. One pass checks it, and each later pass streams it."""

import contextlib
from dataclasses import replace
from pathlib import Path

from rxapp.hw.files.base import Capture, Chunks, naming
from rxapp.hw.files.columns import Columns, columns_capture
from rxapp.hw.files.settings import FormatSettings
from rxapp.hw.files.table.layout import Layout, find_layout
from rxapp.hw.files.table.lists import list_columns
from rxapp.hw.files.table.rows import Rows, text_pieces
from rxapp.hw.files.text import LEGACY_ENCODING, find_encoding
from rxapp.sim.core.errors import InputError

_LAYOUT_LINES = 2000


def open_table(path: Path, files: FormatSettings) -> Capture:
    """The capture in a CSV or similar file, once every row has been checked."""
    with path.open("rb") as file:
        encoding = files.encoding or find_encoding(file.read(2**16))
    with naming(path), contextlib.closing(text_pieces(path, encoding)) as pieces:
        head = next(pieces, "")
        if "\0" in head:
            raise InputError("It is not text; name its type with --format, such as cf32 or cs16.")
        if listed := list_columns(head, pieces, files):
            capture = columns_capture(path, "CSV", listed[0], files).noting(listed[1])
        else:
            layout = find_layout(head.split("\n")[:_LAYOUT_LINES], files)
            capture = _scan(path, encoding, layout, files)
    if encoding == LEGACY_ENCODING and files.encoding is None:
        return capture.noting(f"The text is not Unicode; read it as {encoding} (--encoding).")
    return capture


def _scan(path: Path, encoding: str, layout: Layout, files: FormatSettings) -> Capture:
    checked = Rows(path, encoding, layout, files)
    unread = [checked]

    def chunks() -> Chunks:
        return (unread.pop() if unread else Rows(path, encoding, layout, files)).read()

    capture = columns_capture(path, "CSV", Columns(layout.labels, chunks, layout.facts), files)
    if checked.empty_rows and len(capture.channels) == len(layout.places):  # so none is a time
        raise InputError(f"{checked.first_empty_row} Mend or remove that line.")
    notes = [*layout.notes, *checked.notes, *capture.notes]
    if (stated := layout.facts.length) and capture.samples + checked.empty_rows < stated:
        fault = f"It states {stated:.0f} samples but has {capture.samples}: it is truncated."
        notes.append(files.excuse(fault, "read those"))
    return replace(capture, notes=tuple(notes))
