"""Numbers that are not written as plain decimals: words, complex values and times of day."""

import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

from rxapp.hw.files.labels import PREFIXES

_REAL = r"(?:\d++[.,]?+\d*+|[.,]\d++)(?:e[+-]?\d++)?"
_PLAIN = re.compile(rf"[+-]?{_REAL}", re.IGNORECASE)
_SHARE = 0.7  # of a column's cells; the rest are headings, or faults that are reported later


class Notation(NamedTuple):
    """How a column's cells are spelled."""

    name: str
    pattern: re.Pattern[str]
    value: Callable[[re.Match[str]], complex]
    digit_bits: int = 0
    """For a word of a logic analyser."""
    period_s: float = 0
    """For a clock: when it comes round. The date is not read, so its order does not matter."""

    def parse(self, cell: str) -> complex | None:
        """The cell's value, if it is spelled in this way."""
        found = self.pattern.fullmatch(cell)
        return self.value(found) if found else None


def _word(name: str, digits: str, bits: int, marks: str) -> Notation:
    most = 53 // bits  # a float holds no more
    pattern = rf"(?:(?:0|\d*')[{marks}]|{marks[-1]}(?=\w\w))?([{digits}]{{1,{most}}})[{marks}]?"
    return Notation(name, re.compile(pattern, re.I), lambda found: int(found[1], 2**bits), bits)


def _complex(found: re.Match[str]) -> complex:
    text = re.sub("[ij](.*)", r"\1j", re.sub(r"[ *()m]", "", found[0].lower()))
    return complex(text.replace("+-", "-").replace(",", "."))


def _seconds(found: re.Match[str]) -> float:
    hours, minutes, seconds, fraction = found.groups("0")
    return 3600 * int(hours) + 60 * int(minutes) + float(f"{seconds}.{fraction}")


HEX, BINARY = _word("hexadecimal", "0-9a-f", 4, "xh"), _word("binary", "01", 1, "b")
COMPLEX = Notation(
    "complex",
    re.compile(
        rf"\(?[+-]?(?:{_REAL} ?(?:\+ ?-?|- ?))?{_REAL}\*?(?:im|[ij])\)?|[+-]?{_REAL}"
        rf"(?: ?(?:\+ ?[ij]\*?-?|- ?[ij]\*?){_REAL})?",
        re.I | re.A,
    ),
    _complex,
)
_PREFIXED = Notation(  # as LabVIEW exports a graph
    "prefixed",
    re.compile(rf"([+-]?{_REAL})([pnuµmkM]?)", re.A),
    lambda found: float(found[1].replace(",", ".")) * PREFIXES[found[2]],
)
_DATE = r"\[?(?:.{0,30}?[ T_-])?"
_ZONE = r"(?: ?(?:[A-Z]{1,4}|[ap]m|[+-]\d\d:?\d\d))?(?: \d{4})?\]?"
_CLOCKS = [
    Notation("time of day", re.compile(pattern, re.A), _seconds, period_s=period_s)
    for pattern, period_s in (
        (rf"{_DATE}(\d\d?):(\d\d):(\d\d)(?:[.,:](\d+))?{_ZONE}", 12 * 3600),
        (rf"\d{{8}}[T_-](\d\d)(\d\d)(\d\d)(?:[.,_](\d+))?{_ZONE}", 12 * 3600),
        (r"(0){0}(\d\d?):(\d\d)[.,](\d+)", 3600),  # what a spreadsheet leaves of one
    )
]
RADIXES = {"hex": HEX, "binary": BINARY, "octal": _word("octal", "0-7", 3, "o"), "decimal": None}
_STATED = RADIXES | {"hexadecimal": HEX, "bin": BINARY, "signed": None, "unsigned": None}


def is_spelled(cell: str) -> bool:
    """Whether the cell shows by itself that it is a number in one of these notations."""
    return not _PLAIN.fullmatch(cell) and any(
        notation.pattern.fullmatch(cell) for notation in (COMPLEX, HEX, _PREFIXED, *_CLOCKS)
    )


def stated_radixes(cells: Sequence[str]) -> dict[int, Notation | None]:
    """What a row such as `Radix - UNSIGNED,HEX` says of each column; empty for any other row."""
    words = [cell.lower().removeprefix("radix").strip(" -:\u2013\u2014") for cell in cells]
    if len(cells) > 1 and all(word in _STATED for word in words if word):
        return {place: _STATED[word] for place, word in enumerate(words) if word}
    if cells and cells[0].lower().startswith("radix") and words[0] in _STATED:
        return {place: _STATED.get(word) for place, word in enumerate(words)}
    return {}


def find_notation(cells: Sequence[str], bits: int | None) -> Notation | None:
    """The notation of a column, or None for decimals and text. `bits` is its heading's width.

    >>> find_notation(["258", "11c", "1e5", "2bb"], None).name, find_notation(["1e5"], None)
    ('hexadecimal', None)
    """

    def fits(notation: Notation, cells: Sequence[str] = cells) -> bool:
        return sum(bool(notation.pattern.fullmatch(cell)) for cell in cells) > _SHARE * len(cells)

    # The first may be a heading such as A0.
    telling = [cell for cell in cells[1:] if is_spelled(cell) and not cell.isalpha()]
    widths = {len(cell) for cell in cells if cell.isdigit()}
    width = widths.pop() if len(widths) == 1 else 0
    is_padded = width > 1 and any(cell.startswith("0") and cell.isdigit() for cell in cells)
    is_marked = any(
        re.fullmatch(r"(0|\d*')b[01]{3,}|b[01]{6,}|[01]{4,}b", cell) for cell in telling
    )
    if (is_marked or (width > 1 and width == bits) or (is_padded and width > 3)) and fits(BINARY):
        return BINARY
    if len(telling) > 0.05 * len(cells) or (bits and telling):
        is_unit = not bits and all(re.fullmatch(r"\d+[ACF]", cell) for cell in cells)
        fitting = (n for n in (*_CLOCKS, HEX, COMPLEX, _PREFIXED) if fits(n) and fits(n, telling))
        return None if is_unit else next(fitting, None)
    return HEX if bits and is_padded and width == -(-bits // 4) and fits(HEX) else None
