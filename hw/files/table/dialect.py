"""How a table's lines split into cells, and how its numbers are spelled."""

import csv
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import pairwise

from rxapp.hw.files.settings import DECIMAL_MARKS
from rxapp.hw.files.table.notation import Notation, is_spelled
from rxapp.sim.core.errors import InputError

BLANKS = " "
"""As a separator, any run of spaces and tabs."""
_SPREADSHEET_ERROR = r"#(?:N/A|DIV/0!|[A-Z]{3,5}[!?])"
MISSING = re.compile(rf"{_SPREADSHEET_ERROR}|n/?a|null|none|[-?*]+|", re.IGNORECASE)
"""What stands in a cell in place of a number."""
NO_VALUE = re.compile(rf"|[+-]?nan|[xz]+[hb]?|{MISSING.pattern}", re.IGNORECASE)
"""The same among samples, where a logic analyser writes X."""
COMMENT = re.compile(rf'\s*+"?+(?!{_SPREADSHEET_ERROR})(?:[#%!]+|//)')

_SEPARATORS = (",", ";", "\t", "|", BLANKS)
_NUMBERS = {
    mark: re.compile(
        rf"((?i:[+-]?(?:(?:\d++{fraction}|[{mark}]\d++)(?:e[+-]?\d++)?|nan|inf(?:inity)?)))"
        r"(?: ?([pnuµμm]?[Vs]))?",
        re.ASCII,
    )
    for mark, fraction in ((".", r"(?:\.\d*+)?"), (",", r"(?:,\d++)?"))
}
# A unit stays with its name.
_WORD = re.compile(r'"[^"]*"|\S+(?: [(\[](?![\d.+-])[^()\[\]]*[)\]])?')
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_ONLY_A_FRACTION = re.compile(r"0\d+(?:[eE].*)?")
_JUDGED_LINES = 100


@dataclass(frozen=True)
class Dialect:
    """A separator, a decimal mark, and the columns that are not in plain decimals."""

    separator: str
    decimal: str
    notations: Mapping[int, Notation] = field(default_factory=dict)

    def cells(self, line: str) -> list[str]:
        """The line's cells, without quotes and padding.

        >>> Dialect(",", ".").cells('"a, b", 1.5,')
        ['a, b', '1.5', '']
        """
        cells = _WORD.findall(line) if self.separator == BLANKS else line.split(self.separator)
        if '"' in line and self.separator != BLANKS:
            with suppress(csv.Error):
                cells = next(csv.reader([line], delimiter=self.separator, skipinitialspace=True))
        return [cell.strip().strip("\"'").strip() for cell in cells]

    def row(self, line: str) -> list[str]:
        """The cells of a line that may hold samples: a comment has none."""
        return [] if COMMENT.match(line) else self.cells(line.partition(" #")[0])

    def number(self, cell: str, unit: str = "") -> float | None:
        """The cell's value, or None if it is no number or is followed by another unit.

        >>> Dialect(";", ",").number("-1,5E-3"), Dialect(";", ",").number("1.5")
        (-0.0015, None)
        """
        found = _NUMBERS[self.decimal].fullmatch(cell)
        return float(found[1].replace(",", ".")) if found and found[2] in (None, unit) else None

    def value(self, cells: Sequence[str], place: int, unit: str = "") -> complex | None:
        """The value at a place in a row, in that column's notation."""
        if place >= len(cells):
            return None
        notation = self.notations.get(place)
        return notation.parse(cells[place]) if notation else self.number(cells[place], unit)

    def unit(self, cell: str) -> str:
        """The unit that follows the cell's number, as in `3.2 mV`, if any does."""
        found = _NUMBERS[self.decimal].fullmatch(cell)
        return (found and found[2]) or ""

    def numeric(self, cells: Sequence[str]) -> tuple[int, ...]:
        """Which of the cells hold numbers."""
        plain, patterns = _NUMBERS[self.decimal], {p: n.pattern for p, n in self.notations.items()}
        return tuple(p for p, cell in enumerate(cells) if patterns.get(p, plain).fullmatch(cell))

    def spelled(self, cells: Sequence[str]) -> tuple[int, ...]:
        """The same before the columns' notations are known."""
        is_number, other = _NUMBERS[self.decimal].fullmatch, ",."[self.decimal == ","]
        return tuple(
            place
            for place, cell in enumerate(cells)
            if is_number(cell)
            or (is_spelled(cell) and not cell.isalpha() and (":" in cell or other not in cell))
        )

    def count(self, cells: Sequence[str]) -> int:
        """How many of the cells hold numbers, in any notation."""
        return len(self.spelled(cells))


def find_dialect(lines: Sequence[str], decimal: str | None) -> Dialect:
    """The dialect under which the most of the last of `lines` is numbers."""
    judged = [line for line in lines if line.strip()][-_JUDGED_LINES:]
    marks = DECIMAL_MARKS[decimal] if decimal else ".,"
    leading = ("\t",) if judged and judged[-1].startswith("\t") else ()  # a tie goes to the first
    dialects = [Dialect(separator, mark) for separator in leading + _SEPARATORS for mark in marks]
    best = max(dialects, key=lambda dialect: _fit(dialect, judged))
    # Rows such as `3,28` fit in two ways, so the fit alone must not choose.
    one_column = Dialect(";", ",")
    pairs = [line.strip() for line in judged if one_column.number(line.strip()) is not None]
    pairs_fit = _fit(one_column, pairs)[0]
    if "," in marks and "," in "".join(pairs) and pairs_fit >= 0.8 * _fit(best, judged)[1]:
        split = decimal is None and _commas_separate(pairs, lines)
        best = Dialect(",", ".") if split else one_column
    return best


def _fit(dialect: Dialect, lines: Sequence[str]) -> tuple[int, int]:
    """The digits in the commonest kind of row: among rows of numbers alone, and among all."""
    pure, mixed = Counter[tuple[int, ...]](), Counter[tuple[int, ...]]()
    for line in lines:
        cells = dialect.row(line)
        numeric = dialect.spelled(cells)
        digits = sum(map(str.isdigit, "".join(cells[place] for place in numeric)))
        mixed[numeric] += digits
        pure[numeric] += digits if len(numeric) == sum(map(bool, cells)) else 0
    return max(pure.values(), default=0), max(mixed.values(), default=0)


def _commas_separate(pairs: Sequence[str], lines: Sequence[str]) -> bool:
    """Whether rows such as `3,28` are two whole numbers, and not one with a decimal comma."""
    halves = [pair.split(",") for pair in pairs if "," in pair]
    if any(a == "-0" or _ONLY_A_FRACTION.fullmatch(b) or "e" in b.lower() for a, b in halves):
        return False
    row = re.compile(r"\s*[+-]?\d+(,\d+)?\s*")
    start = next((place for place, line in enumerate(lines) if row.fullmatch(line)), 0)
    header = next((line for line in reversed(lines[:start]) if re.search(r"[^\W\d]", line)), "")
    widths = {len(b) for _, b in halves}
    # A fraction has a fixed width or drops its trailing zeros.
    is_no_fraction = len(widths) > 1 and any(b.endswith("0") for _, b in halves)
    firsts = [float(f"{a}.0") for a, _ in halves]
    counts_up = len(firsts) > 2 and all(b - a == 1 for a, b in pairwise(firsts))
    if "," in header.strip(", ") or is_no_fraction or counts_up:
        return True
    if sum(first < 0 for first in firsts) >= 8:  # a second channel would go negative as well
        return False
    raise InputError(
        f"{','.join(halves[0])[:40]!r} may be two numbers or one; give --decimal point for two "
        "columns, or --decimal comma for one."
    )


def refuse_doubtful_numbers(dialect: Dialect, rows: Sequence[Sequence[str]]) -> None:
    """Raise if the commas of the last rows can be read in two ways."""
    rows = [cells for cells in rows if any(cells)][-_JUDGED_LINES:]
    rows = [cells for cells in rows if len(dialect.numeric(cells)) == sum(map(bool, cells))]
    has_points = any("." in cell for cells in rows for cell in cells)
    if dialect == Dialect(",", ".") and not has_points:
        for before, cell in (pair for cells in rows for pair in pairwise(cells)):
            if _ONLY_A_FRACTION.fullmatch(cell):
                raise InputError(
                    f"In '{before},{cell}' the comma may be a decimal mark as well as the "
                    "separator; save the file with semicolons, or give --decimal point."
                )
    cells = [cell for cells in rows for cell in cells if cell]
    marked = [cell for cell in cells if dialect.decimal in cell]
    plain_ones_are_small = all(len(cell.lstrip("+-")) < 4 for cell in set(cells) - set(marked))
    if (
        dialect.decimal == ","
        and 0 < len(marked) < len(cells)
        and all(map(_GROUPED.fullmatch, marked))
        and plain_ones_are_small
    ):
        raise InputError(
            f"The comma in {marked[0]!r} may be a decimal mark or may group thousands; "
            "give --decimal comma, or save the file without grouping."
        )
