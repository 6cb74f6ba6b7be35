"""Text for people: what came from outside is cleaned and cut short here, and counts are worded."""

from collections.abc import Iterable
from itertools import islice

_LISTED = 12


def printable(text: str) -> str:
    """`text` on one line, with nothing left in it that could steer a terminal.

    >>> printable("CH1\\x1b[2J")
    'CH1 [2J'
    """
    if text.isprintable():
        return text
    return "".join(character if character.isprintable() else " " for character in text)


def shortened(text: str, most: int = 80) -> str:
    """Printable text of at most `most` characters. A longer one loses its middle.

    >>> shortened("abcdefghijklmnopqrstuvwxyz", 13)
    'abcde...vwxyz'
    """
    if len(text) > most:
        kept = (most - 3) // 2
        text = f"{text[:kept]}...{text[-kept:]}"
    return printable(text)


def quoted(value: object) -> str:
    """A value as a message shows it: its `repr`, cut short."""
    try:
        return shortened(repr(value))
    except (ValueError, RecursionError):  # thousands of digits, or of brackets
        return "a huge value"


def listing(names: Iterable[object]) -> str:
    """The first few names, between commas."""
    first = [shortened(str(name), 60) for name in islice(names, _LISTED + 1)]
    return ", ".join(first[:_LISTED] + ["..."] * (len(first) > _LISTED))


def counted(count: int, noun: str, plural: str | None = None) -> str:
    """A count with its noun.

    >>> counted(1, "error"), counted(1200, "error"), counted(2, "pass", "passes")
    ('1 error', '1,200 errors', '2 passes')
    """
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"
