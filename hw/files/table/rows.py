"""Streams a table's rows: with NumPy's parser where they are plain, or else line by line."""

import contextlib
import math
from collections.abc import Generator, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rxapp.hw.files.base import Chunks
from rxapp.hw.files.settings import FormatSettings
from rxapp.hw.files.table.dialect import BLANKS
from rxapp.hw.files.table.layout import Layout, number_style
from rxapp.sim.core.errors import InputError

MAX_LINE = 2**20
PIECE_CHARACTERS = 2**18
_PLAIN = str.maketrans(
    {"\u2212": "-", "\u00a0": " ", "\u202f": " ", "\ufeff": None, "\u200b": None}
    | {"\u201c": '"', "\u201d": '"'}
    | {chr(code + 0xFEE0): chr(code) for code in range(0x21, 0x7F)}  # full-width ASCII
)


def text_pieces(path: Path, encoding: str) -> Generator[str, None, None]:
    """The file's text in pieces of whole lines; only the last line may lack its end."""
    with path.open(encoding=encoding, errors="replace") as file:
        try:
            while piece := file.read(PIECE_CHARACTERS):
                rest = file.readline(MAX_LINE)
                if len(rest) == MAX_LINE:
                    raise InputError(f"It has a line of over {MAX_LINE} characters; use columns.")
                piece = (piece + rest).rstrip("\x1a\0")  # DOS and preallocated files end so
                yield piece if piece.isascii() else piece.translate(_PLAIN)
        except UnicodeError as error:
            raise InputError(f"It is not {encoding} text ({error}); check --encoding.") from None


class Rows:
    """One pass over a table's samples. `notes` is complete once the pass is."""

    def __init__(self, path: Path, encoding: str, layout: Layout, files: FormatSettings) -> None:
        self.notes: list[str] = []
        self._pieces = text_pieces(path, encoding)
        self._layout = layout
        self._files = files
        self._line = 0
        self._fault: str | None = None  # the first line with no samples; fatal if samples follow
        self._stray_lines = self._blank_lines = 0
        self._ends_in_text = True

    def read(self) -> Chunks:
        """The numbers of all rows, in arrays shaped (rows, places)."""
        with contextlib.closing(self._pieces) as pieces:
            for piece in pieces:
                *lines, unended = piece.split("\n")
                skipped = min(max(self._layout.start - self._line, 0), len(lines))
                self._line += skipped
                lines = lines[skipped:]
                values = None if self._fault else self._parse_plain(lines)
                yield self._parse_each(lines) if values is None else values
                if unended:
                    yield self._parse_each([unended], may_be_cut=True)
        if self._blank_lines and len(self._layout.places) == 1:  # they may be empty cells
            self.notes.append(f"Skipped {self._blank_lines} blank or comment line(s).")
        if self._fault and self._ends_in_text:
            self.notes.append(f"Left out {self._stray_lines} line(s) of text after the samples.")
        elif self._fault:
            fault = f"{self._fault} The file looks truncated."
            self.notes.append(self._files.excuse(fault, "read the rows before that"))

    def _parse_plain(self, lines: list[str]) -> NDArray[Any] | None:
        """The lines' numbers, or None if any line is out of the ordinary."""
        layout, text = self._layout, "\n".join(lines)
        separator = layout.dialect.separator
        if not text.strip() or "#" in text or "%" in text or "/" in text or "!" in text:
            return None
        if layout.dialect.decimal == ",":
            if "." in text or separator == ",":
                return None
            lines = text.replace(",", ".").split("\n")
        try:
            values = np.loadtxt(
                lines,
                delimiter=None if separator == BLANKS else separator,
                usecols=None if separator == BLANKS else layout.places,
                comments=None,
                quotechar='"',
                ndmin=2,
            )
        except ValueError:
            return None
        is_even = separator == BLANKS or text.count(separator) == len(values) * (layout.width - 1)
        if not (is_even and values.shape[1] == len(layout.places) and np.isfinite(values).all()):
            return None
        self._line += len(lines)
        self._blank_lines += len(lines) - len(values)
        return values

    def _parse_each(self, lines: list[str], may_be_cut: bool = False) -> NDArray[Any]:
        rows = list(self._good_rows(lines, may_be_cut))
        return np.array(rows, float).reshape(-1, len(self._layout.places))

    def _good_rows(self, lines: list[str], may_be_cut: bool) -> Iterator[list[float]]:
        dialect, places = self._layout.dialect, self._layout.places
        columns = [(at, label.unit) for at, label in zip(places, self._layout.labels, strict=True)]
        for line in lines:
            self._line += 1
            cells = dialect.row(line)
            if not any(cells):
                self._blank_lines += 1
                continue
            numbers = (dialect.number(cells[at], unit) for at, unit in columns if at < len(cells))
            values = [number for number in numbers if number is not None]
            if len(values) < len(places) or (may_be_cut and self._is_cut(cells)):
                self._stray(line, cells)
            elif self._fault:
                raise InputError(f"{self._fault} Mend or remove that line.")
            else:
                self._check(line, cells, values)
                yield values

    def _is_cut(self, cells: list[str]) -> bool:
        """Whether the last line, which has no line end, stops within its last number."""
        style, last = self._layout.final_style, self._layout.places[-1]
        if len(cells) > last + 1:
            return False
        if style:
            return len(number_style(cells[last])) < len(style)
        self.notes.append("The last line has no line end; took its last number to be whole.")
        return False

    def _stray(self, line: str, cells: list[str]) -> None:
        wanted = len(self._layout.places)
        fault = f"Line {self._line} is not a whole row of {wanted} number(s): {line[:60]!r}."
        first = next(cell for cell in cells if cell)
        is_text = self._layout.dialect.number(first) is None and bool(
            first.strip("+-.,0123456789eE")
        )
        if self._fault and not self._ends_in_text:
            raise InputError(f"{self._fault} Mend or remove that line.")
        self._fault = self._fault or fault
        self._ends_in_text = is_text or set(first) == {"-"} != {first}
        self._stray_lines += 1

    def _check(self, line: str, cells: list[str], values: list[float]) -> None:
        if not all(map(math.isfinite, values)):
            raise InputError(
                f"Line {self._line} has a value that is not finite: {line[:60]!r}. "
                "Capture again within the instrument's range, or cut the file there."
            )
        beyond = next((cell for cell in cells[self._layout.places[-1] + 1 :] if cell), "")
        if self._layout.dialect.number(beyond) is not None:
            raise InputError(
                f"Line {self._line} has more than the {len(values)} number(s) of other rows: "
                f"{line[:60]!r}. Give every row the same columns."
            )
