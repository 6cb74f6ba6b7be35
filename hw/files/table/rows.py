"""Streams a table's rows: with NumPy's parser where they are plain, or else line by line."""

import cmath
import contextlib
import re
from collections.abc import Generator, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rxapp.hw.files.base import Chunks
from rxapp.hw.files.settings import FormatSettings
from rxapp.hw.files.table.dialect import BLANKS, NO_VALUE
from rxapp.hw.files.table.layout import Layout, number_style
from rxapp.hw.files.table.notation import COMPLEX
from rxapp.sim.core.errors import InputError
from rxapp.sim.core.text import counted

MAX_LINE = 2**24
PIECE_CHARACTERS = 2**18
_JOINED = "Joined its segments, as if no time passed between them."
_COLOUR = re.compile(r"\x1b\[[\d;?]*[A-Za-z]")  # as in the log of a serial terminal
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
                piece = _COLOUR.sub("", piece + rest).rstrip("\x1a\0")  # as DOS ends a file
                yield piece if piece.isascii() else piece.translate(_PLAIN)
        except UnicodeError as error:
            raise InputError(f"It is not {encoding} text ({error}); check --encoding.") from None


class Rows:
    """One pass over a table's samples. `notes` is complete once the pass is."""

    def __init__(self, path: Path, encoding: str, layout: Layout, files: FormatSettings) -> None:
        self.notes: list[str] = []
        self.empty_rows = 0
        """Rows with a time and no values, before the samples or after them."""
        self.first_empty_row = ""
        self._pieces = text_pieces(path, encoding)
        self._layout = layout
        self._files = files
        self._line = 0
        self._fault: str | None = None  # the first line with no samples; fatal if samples follow
        self._stray_lines = self._blank_lines = 0
        self._ends_in_text = True
        self._has_begun = False
        self._hole: str | None = None  # an empty row after samples; fatal if more follow
        spellings = {layout.dialect.notations.get(place) for place in layout.places}
        self._dtype = complex if COMPLEX in spellings else float
        self._is_plain = spellings <= {None, COMPLEX}

    def read(self) -> Chunks:
        """The numbers of all rows, in arrays shaped (rows, places)."""
        with contextlib.closing(self._pieces) as pieces:
            for piece in pieces:
                *lines, unended = piece.split("\n")
                skipped = min(max(self._layout.start - self._line, 0), len(lines))
                self._line += skipped
                lines = lines[skipped:]
                is_plain = self._is_plain and not (self._fault or self._hole)
                values = self._parse_plain(lines) if is_plain else None
                yield self._parse_each(lines) if values is None else values
                if unended:
                    yield self._parse_each([unended], may_be_cut=True)
        if self._blank_lines and len(self._layout.places) == 1:  # they may be empty cells
            self.notes.append(f"Skipped {counted(self._blank_lines, 'blank or comment line')}.")
        if self.empty_rows:
            self.notes.append(f"Left out {counted(self.empty_rows, 'row')} with no values.")
        if self._fault and self._ends_in_text:
            self.notes.append(f"Left out {counted(self._stray_lines, 'line')} of text at the end.")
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
                self._dtype,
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
        self._has_begun = True
        self._blank_lines += len(lines) - len(values)
        return values

    def _parse_each(self, lines: list[str], may_be_cut: bool = False) -> NDArray[Any]:
        rows = list(self._good_rows(lines, may_be_cut))
        return np.array(rows, self._dtype).reshape(-1, len(self._layout.places))

    def _good_rows(self, lines: list[str], may_be_cut: bool) -> Iterator[list[complex]]:
        dialect, places = self._layout.dialect, self._layout.places
        columns = [(at, label.unit) for at, label in zip(places, self._layout.labels, strict=True)]
        for line in lines:
            self._line += 1
            cells = dialect.row(line)
            if not any(cells):
                self._blank_lines += 1
                continue
            if cells[0] in self._layout.repeated:
                self.notes += [] if _JOINED in self.notes else [_JOINED]
                continue
            numbers = [dialect.value(cells, at, unit) for at, unit in columns]
            values = [number for number in numbers if number is not None]
            if self._is_empty(cells, numbers) and (self.empty_rows or not may_be_cut):
                self.empty_rows += 1
                self.first_empty_row = self.first_empty_row or self._not_whole(line)
                self._hole = self._hole or (self._not_whole(line) if self._has_begun else None)
            elif len(values) < len(places) or (may_be_cut and self._is_cut(cells)):
                self._stray(line, cells)
            elif self._hole or (self._fault and self._has_begun):
                raise InputError(f"{self._hole or self._fault} Mend or remove that line.")
            else:
                if self._fault:  # a channel may start later than the others
                    self.notes.append(
                        self._files.excuse(self._fault, "start at the first whole one")
                    )
                self._check(line, cells, values)
                self._fault, self._has_begun, self._ends_in_text = None, True, True
                yield values

    def _is_empty(self, cells: list[str], numbers: list[complex | None]) -> bool:
        """Whether a row has its times and counters, but no value of any channel."""
        if len(numbers) < 2 or numbers[0] is None or numbers[0] != numbers[0]:
            return False
        last = self._layout.places[-1]
        if numbers[-1] is not None and numbers[-1] == numbers[-1]:
            return False
        return all(
            number == numbers[0] or label.is_time or NO_VALUE.fullmatch((cells + [""] * last)[at])
            for number, at, label in zip(
                numbers, self._layout.places, self._layout.labels, strict=True
            )
        )

    def _not_whole(self, line: str) -> str:
        wanted = counted(len(self._layout.places), "number")
        return f"Line {self._line} is not a whole row of {wanted}: {line[:60]!r}."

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
        first = next(cell for cell in cells if cell)
        is_text = self._layout.dialect.number(first) is None and bool(
            first.strip("+-.,0123456789eE")
        )
        if self._fault and not (self._ends_in_text or self._files.salvage):
            raise InputError(
                f"{self._fault} Mend or remove such lines; --salvage skips them at the file's ends."
            )
        self._fault = self._fault or self._not_whole(line)
        self._ends_in_text &= is_text or set(first) == {"-"} != {first}
        self._stray_lines += 1

    def _check(self, line: str, cells: list[str], values: list[complex]) -> None:
        if not all(map(cmath.isfinite, values)):
            raise InputError(
                f"Line {self._line} has a value that is not finite: {line[:60]!r}. "
                "Capture again within the instrument's range, or cut the file there."
            )
        beyond = next((cell for cell in cells[self._layout.places[-1] + 1 :] if cell), "")
        if self._layout.dialect.number(beyond) is not None:
            raise InputError(
                f"Line {self._line} has more numbers than the {len(values)} of other rows: "
                f"{line[:60]!r}. Give every row the same columns."
            )
