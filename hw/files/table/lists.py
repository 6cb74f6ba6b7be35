"""Text that runs the other way: a row a channel, or lists in brackets. It is read whole."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rxapp.hw.files.arrays import array_columns
from rxapp.hw.files.columns import Columns
from rxapp.hw.files.labels import Label, find_facts
from rxapp.hw.files.settings import FormatSettings
from rxapp.hw.files.table.dialect import COMMENT, Dialect, find_dialect, refuse_doubtful_numbers
from rxapp.hw.files.table.notation import COMPLEX, HEX
from rxapp.hw.files.table.rows import MAX_LINE
from rxapp.sim.core.errors import InputError
from rxapp.sim.core.text import quoted

_FEWEST, _FEWEST_UNDER_HEADINGS = 5, 17  # numbers in a row that is a channel
_JUDGED_CHARACTERS = 2**13
_DIGITS_OF_METADATA = 200
# What stands around a number and is no list: (1+2j), np.float64(1), '1', an SCPI header.
_WRAPPING = re.compile(
    r"(?:np\.\w+|(?=\([^(),\s]+[ij]\)))\(([^(),\s]++)\)|^:CURVE? |^#(?:8\d{8}|9\d{9})"
    r"|'(-?\d[\d.e+-]*)'",
    re.M,
)
_LIST = re.compile(r"(?:(?<!\w)\[|\{|\((?=[^()\n]*,))(\s*+[+-]?\.?\d[^\[\]{}()]*+)([]})]?)")
_NAME = re.compile(r"""([\w.]+)["']?(?:\[\d*\])?\s*[=:]\s*(?:[\w.]+\()?\Z""")
_SIGN_WITHIN = re.compile(r"(?<=[\d.]) *([+-]) *(?=[\d.]++(?:[eE][+-]?\d+)? *+[ij])")


def list_columns(
    head: str, rest: Iterator[str], files: FormatSettings
) -> tuple[Columns, str] | None:
    """The channels of a text that begins with `head`, and a note; None for an ordinary table."""
    head = _WRAPPING.sub(r"\1\2", head)
    start = head[:_JUDGED_CHARACTERS]
    digits, outside = (sum(map(str.isdigit, text)) for text in (start, _LIST.sub("", start)))
    if outside < min(digits / 3, _DIGITS_OF_METADATA):
        return _bracketed(_whole(head, rest)), "Took the numbers in brackets as the samples."
    if head.count("\n") > 1000:
        return None
    lines = [line[:_JUDGED_CHARACTERS] for line in head.split("\n")]
    dialect = find_dialect(lines, files.decimal)
    rows = [dialect.row(line) for line in lines]
    counts = [dialect.count(cells) for cells in rows]
    most = max(counts)
    is_headed = any(sum(map(bool, row)) >= most and not dialect.count(row) for row in rows)
    fewest = _FEWEST_UNDER_HEADINGS if is_headed else _FEWEST
    if most < fewest or most <= sum(count > most // 2 for count in counts):
        return None
    if files.decimal is None:
        refuse_doubtful_numbers(dialect, rows)
    return _rows(_whole(head, rest), dialect), "Took each row as a channel."


def _whole(head: str, rest: Iterator[str]) -> str:
    pieces, size = [head], len(head)
    for piece in rest:
        pieces.append(piece)
        if (size := size + len(piece)) > 4 * MAX_LINE:
            raise InputError(f"It has over {4 * MAX_LINE:,} characters in lists; use columns.")
    return _WRAPPING.sub(r"\1\2", "".join(pieces))


def _bracketed(text: str) -> Columns:
    """Each innermost list is a row of a matrix, and so is each part between semicolons."""
    names, rows = [], []
    for found in _LIST.finditer(text):
        line = text[max(found.start() - 80, 0) : found.start()].rpartition("\n")[2]
        if COMMENT.match(line):
            continue
        if not found[2]:
            raise InputError("Its list has no closing bracket: it is truncated. Save it again.")
        name = _NAME.search(line)
        inside = re.sub(r" +j", "j", _SIGN_WITHIN.sub(r"\1", found[1])).replace(",", " ")
        for cells in filter(None, map(str.split, inside.split(";"))):
            names.append(name[1] if name else "")
            rows.append(_numbers(cells, Dialect(",", ".")))
    if max(map(len, rows), default=0) >= _FEWEST_UNDER_HEADINGS:  # a short, named one is metadata
        kept = [at for at, row in enumerate(rows) if len(row) >= _FEWEST or not names[at]]
        names, rows = [names[at] for at in kept], [rows[at] for at in kept]
    facts = find_facts(re.split(r"[\n{]", _LIST.sub("\n", text), maxsplit=2000)[:2000])
    return array_columns(_stacked(rows), _labels(names, rows), facts)


def _rows(text: str, dialect: Dialect) -> Columns:
    """Each long row is a channel, which its first cell may name."""
    names, rows, above, has_names = [], list[NDArray[Any]](), [], False
    for line in text.split("\n"):
        cells = dialect.row(line)
        while cells and not cells[-1]:
            cells.pop()
        count = dialect.count(cells[:99])
        if count < _FEWEST and not (rows and count and count >= len(cells) - 1 and count != 1):
            above.append("\t".join(dialect.cells(line[:_JUDGED_CHARACTERS])))
            continue
        has_names = has_names or cells[:3] == ["", "0", "1"]  # pandas numbers rows and columns
        names.append(cells.pop(0) if has_names or not dialect.count(cells[:1]) else "")
        rows.append(_numbers(cells, dialect))
    return array_columns(_stacked(rows), _labels(names, rows), find_facts(above))


def _labels(names: list[str], rows: list[NDArray[Any]]) -> list[Label] | None:
    has_names = len(set(names)) == len(names) and len(rows) <= len(rows[0])
    return [Label.parse(name) if name[2:] else Label(name) for name in names] if has_names else None


def _numbers(cells: list[str], dialect: Dialect) -> NDArray[Any]:
    values: list[complex] = []
    for cell in cells:
        value = HEX.parse(cell) if cell[:2] in ("0x", "0X") else dialect.number(cell)
        value = COMPLEX.parse(cell) if value is None else value
        if value is None or value - value != 0:
            remedy = "print the whole array" if cell == "..." else "mend it"
            raise InputError(f"Value {len(values) + 1} of a row is {quoted(cell)}; {remedy}.")
        values.append(value)
    return np.array(values) + 0.0


def _stacked(rows: list[NDArray[Any]]) -> NDArray[Any]:
    if len(lengths := sorted({len(row) for row in rows})) != 1:
        raise InputError(
            f"Its rows hold from {min(lengths, default=0)} to {max(lengths, default=0)} numbers, "
            "so it is truncated or no table; give each channel the same length."
        )
    return np.array(rows).T
