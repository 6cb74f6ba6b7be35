"""Finds where a table's samples are, from its first lines."""

import re
from collections import Counter
from collections.abc import Sequence, Set
from dataclasses import dataclass, replace
from itertools import pairwise

from rxapp.hw.files.labels import Facts, Label, find_facts, is_unit
from rxapp.hw.files.settings import FormatSettings
from rxapp.hw.files.table.dialect import (
    BLANKS,
    COMMENT,
    MISSING,
    NO_VALUE,
    Dialect,
    find_dialect,
    refuse_doubtful_numbers,
)
from rxapp.hw.files.table.notation import RADIXES, Notation, find_notation, stated_radixes
from rxapp.sim.core.errors import InputError
from rxapp.sim.core.text import listing

_SIDE_LINES = 40  # how far down metadata may run beside the samples
_ROWS_THAT_SET_A_STYLE = 8
_JUDGED_ROWS = 500
_HEX_LOOKALIKE = re.compile(r"(?:adc|dac)\d?|[a-f]", re.IGNORECASE)  # as a heading


@dataclass(frozen=True)
class Layout:
    """The structure of a table."""

    dialect: Dialect
    start: int
    """The number of lines before the first row of samples."""
    places: tuple[int, ...]
    """Which cells of a row hold its numbers."""
    labels: tuple[Label, ...]
    """One for each of `places`."""
    width: int
    """The cells in a usual row, empty ones included."""
    facts: Facts
    final_style: str | None
    """The `number_style` of each row's last number, if they all have the same."""
    notes: tuple[str, ...]
    repeated: Set[str]
    """The first cells of the heading that LabVIEW writes again before each segment."""


def find_layout(lines: Sequence[str], files: FormatSettings) -> Layout:
    """The layout of the table that begins with these lines."""
    dialect = find_dialect(lines, files.decimal)
    rows = [dialect.row(line) for line in lines]
    dialect = replace(dialect, notations=_notations(rows, dialect, files.radix))
    if files.decimal is None:
        refuse_doubtful_numbers(dialect, rows)
    numeric = [dialect.numeric(cells) for cells in rows]
    places = _usual_places(rows, numeric)
    full = [number for number, found in enumerate(numeric) if set(places) <= set(found)]
    start = _first_row(rows, numeric, full, places)
    usual = [rows[number] for number in full if number >= start]
    width = Counter(map(len, reversed(usual))).most_common(1)[0][0]
    titles = [_ungrouped(line, dialect) for line in lines[:start]]
    above = [dialect.cells(_uncommented(line)) for line in titles]
    above = [cells for cells in above if any(cells) and not stated_radixes(cells)]
    labels = tuple(
        _completed(label, usual[-1][place], dialect, dialect.notations.get(place))
        for place, label in zip(places, _labels(above, places, dialect, width), strict=True)
    )
    statements = [
        *(line for line in titles if ":" in line or "=" in line),
        *("\t".join(cells) for cells in above),
        *_stated_in_columns(above),
        *(_beside(cells, places) for cells in rows[start : start + _SIDE_LINES]),
    ]
    styles = {number_style(cells[places[-1]]) for cells in usual[:-1]}
    is_fixed = len(styles) == 1 and len(usual) > _ROWS_THAT_SET_A_STYLE
    is_fixed = is_fixed and places[-1] not in dialect.notations
    notes = _notes(dialect, start, usual, places)
    if empty := _empty_columns(above, usual, places[-1], labels[-1].name, dialect):
        notes += (f"Left out what has a heading but no values: {listing(empty)}.",)
    style = styles.pop() if is_fixed else None
    keys = {cells[0] for cells in above if cells[0]}
    repeated, facts = keys if "***End_of_Header***" in keys else set(), find_facts(statements)
    return Layout(dialect, start, places, labels, width, facts, style, notes, repeated)


def number_style(cell: str) -> str:
    """The shape of a number's fraction and exponent, which cutting the number short would change.

    >>> number_style("-12.50e-03")
    '.00e00'
    """
    return re.sub(r"\d", "0", re.sub(r"^[+-]?\d*|[+-]", "", cell.lower()))


def _notations(rows: list[list[str]], dialect: Dialect, radix: str | None) -> dict[int, Notation]:
    """Each column's notation: by --radix, by a row of radixes, or else by the look of its cells."""
    widths = Counter(len(cells) for cells in rows if dialect.count(cells)).most_common(1)
    table = [cells for cells in rows if widths and len(cells) == widths[0][0]]
    stated = next(filter(None, map(stated_radixes, rows[:_SIDE_LINES])), {})
    headings = [cells for cells in table[:_SIDE_LINES] if not dialect.count(cells)]
    body = [cells for cells in table if dialect.count(cells)][-_JUDGED_ROWS:]
    found = {}
    for place, column in enumerate(zip(*body, strict=True)):
        labels = [Label.parse(cells[place]) for cells in headings]
        cells = [cell for cell in column if not NO_VALUE.fullmatch(cell)]
        bits = next((label.bits for label in labels if label.bits), None)
        notation = stated[place] if place in stated else find_notation(cells, bits)
        is_axis = any(label.is_time or label.is_counter for label in labels) and len(body[0]) > 1
        if radix and not is_axis and (notation is None or notation.digit_bits):
            notation = RADIXES[radix]
        if notation:
            found[place] = notation
    return found


def _completed(label: Label, cell: str, dialect: Dialect, notation: Notation | None) -> Label:
    """A column's label, with the unit or the width that one of its cells shows."""
    if notation is None:
        return Label(label.name, dialect.unit(cell) or label.unit)
    if notation.period_s:
        return Label(label.name, "s", notation.period_s)
    if notation.digit_bits and not label.unit and (word := notation.pattern.fullmatch(cell)):
        return Label(label.name, f"{notation.digit_bits * len(word[1]) - 1}:0")
    return label


def _usual_places(rows: list[list[str]], numeric: list[tuple[int, ...]]) -> tuple[int, ...]:
    """Where most rows have numbers. Rows of numbers alone come first, and a tie goes to more."""
    pure = [
        found
        for cells, found in zip(rows, numeric, strict=True)
        if found and len(found) == sum(map(bool, cells))
    ]
    mixed = [found for found in numeric if found]
    if not mixed:
        raise InputError("It has no rows of numbers; if it is not text, give its --format.")
    counts = Counter(pure if len(pure) > 1 or len(pure) == len(mixed) else mixed)
    usual = max(counts, key=lambda found: (counts[found], found in pure, len(found)))
    if usual == (0,):  # rows with a time and no values may outnumber the samples
        width = len(rows[numeric.index(usual)])
        fuller = Counter(f for r, f in zip(rows, numeric, strict=True) if len(r) == width and f[1:])
        return next((f for f, n in fuller.most_common(1) if f[0] == 0 and n > _SIDE_LINES), usual)
    return usual


def _first_row(
    rows: list[list[str]], numeric: list[tuple[int, ...]], full: list[int], places: tuple[int, ...]
) -> int:
    # Metadata may have numbers in the samples' places, but headings then follow it.
    pure = next((row for row in full if sum(map(bool, rows[row])) == len(numeric[row])), 0)
    last_text = max((row for row in range(pure) if any(rows[row]) and not numeric[row]), default=-1)
    full = [row for row in full if row > last_text]
    start = full[0]
    if len(full) > 1 and all(_HEX_LOOKALIKE.fullmatch(rows[start][place]) for place in places):
        return full[1]
    below = [cell for cells in rows[start + 1 : start + 2] for cell in cells if cell]
    if below and len(full) > 1 and all(map(is_unit, below)):  # numbers as names, over units
        return full[1]
    style = number_style(rows[start][places[0]])
    while start and _is_damaged(rows[start - 1], numeric[start - 1], places, style):
        start -= 1  # so that it is reported, and not taken for a heading
    return start


def _is_damaged(
    cells: list[str], numeric: tuple[int, ...], places: tuple[int, ...], style: str
) -> bool:
    """Whether a row just above the samples is one of them, though it lacks a number."""
    if len(cells) <= places[0] or any(cells[: places[0]]):
        return False
    first, has_the_rest = cells[places[0]], set(places[1:]) <= set(numeric)
    if places[0] in numeric:
        return len(cells) > places[0] + 1 or (len(style) > 1 and number_style(first) == style)
    if MISSING.fullmatch(first):
        numbers_the_columns = cells == ["", *map(str, range(len(cells) - 1))]  # as pandas does
        is_a_rule = set(first) in ({"-"}, {"*"}) and len(places) == 1
        return has_the_rest and not numbers_the_columns and not is_a_rule
    words = first.split()
    ends_alike = len(words) == 2 and words[0].isalpha() and words[1][-1].isdigit()
    is_telling = len(style) > 3 or len(places) > 1
    return has_the_rest and ends_alike and is_telling and number_style(words[1]) == style


def _ungrouped(line: str, dialect: Dialect) -> str:
    """The line without the marks in a rate such as 48,000 Hz, which would split it."""
    marks = ", '" if dialect.decimal == "." else ". '"
    grouped = rf"(?i)(?<![\w.])(?<!\d,)[1-9]\d{{0,2}}(?:[{marks}]\d{{3}})+(?= ?(?:hz|sa?/s|sps))"
    return re.sub(grouped, lambda found: re.sub(r"\D", "", found[0]), line)


def _uncommented(line: str) -> str:
    mark = COMMENT.match(line)
    return line[mark.end() :] if mark and line[mark.end() :][:1] not in ",;\t" else line


def _labels(
    above: list[list[str]], places: tuple[int, ...], dialect: Dialect, width: int
) -> tuple[Label, ...]:
    """The headings, from the last row above the samples that spans them, and any row of units."""
    units = [""] * len(places)
    for cells in reversed(above):
        fits = len(cells) == width if dialect.separator == BLANKS else len(cells) > places[-1]
        if not (fits and any(cells[place] for place in places)):
            continue
        headings = ["" if MISSING.fullmatch(cells[place]) else cells[place] for place in places]
        labels = [Label.parse(heading) for heading in headings]
        if not any(units) and not any(label.name for label in labels):
            units = [label.unit for label in labels]
        elif _is_key_and_value(headings, dialect):
            break
        elif all(headings[1:]) or not any(units):
            # Among names, an `s` after the first column is a name and not a unit.
            labels[1:] = [Label(t) if is_unit(t) else Label.parse(t) for t in headings[1:]]
            return tuple(Label(a.name, a.unit or b) for a, b in zip(labels, units, strict=True))
    counts = Counter(units)
    return tuple(Label(unit if counts[unit] == 1 else "", unit) for unit in units)


def _is_key_and_value(headings: list[str], dialect: Dialect) -> bool:
    """Whether a row that spans one or two columns is metadata, and not their names."""
    if len(headings) > 2:
        return False
    key = Label.parse(headings[0])
    has_a_number = dialect.number(headings[-1]) is not None and not (key.is_time or key.is_counter)
    return has_a_number or find_facts(["\t".join(headings)]) != Facts()


def _stated_in_columns(above: list[list[str]]) -> list[str]:
    """Metadata with its keys in one row and its values in the next."""
    return [
        f"{key}\t{value}"
        for keys, values in pairwise(above)
        for key, value in zip(keys, values, strict=False)
    ]


def _beside(cells: list[str], places: tuple[int, ...]) -> str:
    taken = set(places)
    return "\t".join(cell for place, cell in enumerate(cells) if place not in taken)


def _empty_columns(
    above: list[list[str]], usual: list[list[str]], place: int, name: str, dialect: Dialect
) -> list[str]:
    """The headings with nothing under them, in the row that has `name` at `place`."""
    for row, cells in reversed(list(enumerate(above))):
        if name and len(cells) > place and Label.parse(cells[place]).name == name:
            filled = {at for below in usual for at, cell in enumerate(below) if cell}
            # Some oscilloscopes state one number under a heading, in the row of units.
            filled.update(at for below in above[row + 1 :] for at in dialect.numeric(below))
            return [cell for at, cell in enumerate(cells) if cell and at not in filled]
    return []


def _notes(
    dialect: Dialect, start: int, usual: list[list[str]], places: tuple[int, ...]
) -> tuple[str, ...]:
    notes = []
    if start > 1:
        notes.append(f"Took lines 1 to {start} as titles, metadata and headings.")
    if dialect.decimal == ",":
        notes.append("Took the comma as the decimal mark (--decimal).")
    filled = [{place for place, cell in enumerate(cells) if cell} for cells in usual]
    if ignored := sorted(set.intersection(*filled) - set(places)):
        columns = listing(place + 1 for place in ignored)
        notes.append(f"Left out what is not a number in every row: column {columns}.")
    for notation in dict.fromkeys(dialect.notations.values()):
        columns = listing(p + 1 for p in places if dialect.notations.get(p) is notation)
        if notation.digit_bits and columns:
            notes.append(f"Read column {columns} as {notation.name} (--radix).")
    return tuple(notes)
