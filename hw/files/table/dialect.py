"""How a table's lines split into cells, and how its numbers are spelled."""

import csv
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise

from sim.settings import InputError

BLANKS = " "
"""As a separator, any run of spaces and tabs."""
COMMENT = re.compile(r'\s*"?(?:[#%!]+|//)')

_SEPARATORS = (",", ";", "\t", "|", BLANKS)
_NUMBERS = {
    mark: re.compile(
        rf"[+-]?(?:(?:\d++{fraction}|[{mark}]\d++)(?:e[+-]?\d++)?|nan|inf(?:inity)?)",
        re.ASCII | re.IGNORECASE,
    )
    for mark, fraction in ((".", r"(?:\.\d*+)?"), (",", r"(?:,\d++)?"))
}
_WORD = re.compile(r'"[^"]*"|\S+(?: [(\[][^()\[\]]*[)\]])?')  # a unit stays with its name
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_ONLY_A_FRACTION = re.compile(r"0\d+(?:[eE].*)?")
_JUDGED_LINES = 100


@dataclass(frozen=True)
class Dialect:
    """A separator and a decimal mark."""

    separator: str
    decimal: str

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

    def number(self, cell: str) -> float | None:
        """The cell's value, or None if it is no number.

        >>> Dialect(";", ",").number("-1,5E-3"), Dialect(";", ",").number("1.5")
        (-0.0015, None)
        """
        return float(cell.replace(",", ".")) if _NUMBERS[self.decimal].fullmatch(cell) else None

    def numeric(self, cells: Sequence[str]) -> tuple[int, ...]:
        """Which of the cells hold numbers."""
        is_number = _NUMBERS[self.decimal].fullmatch
        return tuple(place for place, cell in enumerate(cells) if is_number(cell))


def find_dialect(lines: Sequence[str], decimal: str | None) -> Dialect:
    """The dialect under which the most of the last of `lines` is numbers."""
    judged = [line for line in lines if line.strip()][-_JUDGED_LINES:]
    marks = decimal or ".,"
    fits = {d: _fit(d, judged) for d in (Dialect(s, m) for s in _SEPARATORS for m in marks)}
    best = max(fits, key=fits.__getitem__)
    one_column = Dialect(";", ",")
    rivals = {Dialect(",", "."), Dialect(",", ","), one_column}
    if best in rivals and one_column in fits and fits[one_column][0] == fits[best][0]:
        pairs = [line.strip() for line in judged if one_column.number(line.strip()) is not None]
        if any("," in pair for pair in pairs):
            split = decimal is None and _commas_separate(pairs, lines)
            best = Dialect(",", ".") if split else one_column
    if decimal is None:
        _refuse_doubtful_numbers(best, [best.row(line) for line in judged])
    return best


def _fit(dialect: Dialect, lines: Sequence[str]) -> tuple[int, int, int]:
    """Digits in rows of numbers alone, digits in any number, and how alike those rows are."""
    pure_digits = digits = 0
    shapes = set()
    for line in lines:
        cells = dialect.row(line)
        numeric = dialect.numeric(cells)
        count = sum(map(str.isdigit, "".join(cells[place] for place in numeric)))
        digits += count
        if numeric and len(numeric) == sum(map(bool, cells)):
            pure_digits += count
            shapes.add(numeric)
    return pure_digits, digits, -len(shapes)


def _commas_separate(pairs: Sequence[str], lines: Sequence[str]) -> bool:
    """Whether rows such as `3,28` are two whole numbers, and not one with a decimal comma."""
    halves = [pair.split(",") for pair in pairs if "," in pair]
    if any(a == "-0" or _ONLY_A_FRACTION.fullmatch(b) or "e" in b.lower() for a, b in halves):
        return False
    row = re.compile(r"\s*[+-]?\d+(,\d+)?\s*")
    start = next((place for place, line in enumerate(lines) if row.fullmatch(line)), 0)
    header = next((line for line in reversed(lines[:start]) if line.strip()), "")
    widths = {len(b) for _, b in halves}
    # A fraction has a fixed width or drops its trailing zeros.
    is_no_fraction = len(widths) > 1 and any(b.endswith("0") for _, b in halves)
    firsts = [float(a or 0) for a, _ in halves]
    counts_up = len(firsts) > 2 and all(b - a == 1 for a, b in pairwise(firsts))
    if "," in header.strip(", ") or is_no_fraction or counts_up:
        return True
    raise InputError(
        f"{','.join(halves[0])[:40]!r} may be two numbers or one; give --decimal point for two "
        "columns, or --decimal comma for one."
    )


def _refuse_doubtful_numbers(dialect: Dialect, rows: Sequence[Sequence[str]]) -> None:
    rows = [cells for cells in rows if len(dialect.numeric(cells)) == sum(map(bool, cells))]
    if dialect == Dialect(",", ".") and not any("." in cell for cells in rows for cell in cells):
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
