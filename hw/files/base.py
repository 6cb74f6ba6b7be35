"""A capture, whatever its format: named channels, and their samples in pieces."""

import contextlib
import re
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rxapp.sim.core.errors import InputError
from rxapp.sim.core.stream import Block
from rxapp.sim.core.text import listing, quoted, shortened

CHUNK_VALUES = 2**20
"""About how many values a reader holds at a time."""

Chunks = Generator[NDArray[Any], None, None]
_RAIL = re.compile(
    r"(?<![a-z])(?:(?P<i>i|re|real|in.?phase)|q|im|imag|imaginary|quad|quadrature)(?![a-z])"
)


class Segment(NamedTuple):
    """The start of an unbroken run of samples."""

    position: int
    """Samples before it in the file."""
    stream_index: int
    """Samples before it in the original stream, lost ones included."""
    overflows: int = 0


@dataclass(frozen=True)
class Channels:
    """Named channels. In an array a real channel has one column and a complex one two, I and Q."""

    names: tuple[str, ...]
    is_complex: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "names", tuple(shortened(name, 200) for name in self.names))

    @classmethod
    def numbered(cls, count: int, is_complex: bool = False) -> "Channels":
        """Channels without names of their own: 1, 2 and so on."""
        return cls(tuple(str(number + 1) for number in range(count)), is_complex)

    def __len__(self) -> int:
        return len(self.names)

    @property
    def columns(self) -> tuple[str, ...]:
        """The name of each column.

        >>> Channels.numbered(2, is_complex=True).columns
        ('1.I', '1.Q', '2.I', '2.Q')
        """
        if not self.is_complex:
            return self.names
        if len(self) == 1:
            return ("I", "Q")
        return tuple(f"{name}.{part}" for name in self.names for part in "IQ")

    def pick(self, choice: str | None, rails: int = 1, flag: str = "--channel") -> list[int]:
        """One column a rail, for names or numbers from 1; None will do if there is no choice.

        >>> Channels(("CH1", "CH2", "CH3")).pick("ch3,1", rails=2)
        [2, 0]
        """
        picked = list(range(len(self.columns)))
        if choice is not None:
            picked = self._chosen(choice, flag)
        elif len(picked) == 2:
            picked = self.pair or picked
        if len(picked) == rails:
            return picked
        if rails == 2:
            raise InputError(
                f"--iq needs two columns, and the input has {self._listing}; "
                + (f"name two with {flag} A,B." if len(self.columns) > 1 else "leave --iq out.")
            )
        both = ", or take both with --iq" if len(picked) == 2 and flag == "--channel" else ""
        raise InputError(f"The input has the columns {self._listing}; pick one with {flag}{both}.")

    def signal(self, choice: str | None, iq: bool = False, flag: str = "--channel") -> list[int]:
        """The column of one real signal, or the I and Q columns of a complex one.

        A complex channel, columns headed as I and Q, and a choice of two need no `iq`.

        >>> Channels(("imag", "real")).signal(None), Channels(("x", "y")).signal("y")
        ([1, 0], [1])
        """
        if choice is None:
            if pair := self.pair:
                return pair
            if len(self.columns) == 2 and not iq:
                raise InputError(
                    f"The input has the columns {self._listing}; pick one with {flag}, or take "
                    f"both as I and Q with {flag} 1,2."
                )
            return self.pick(None, 2 if iq else 1, flag)
        return self.pick(choice, 2 if iq or len(self._chosen(choice, flag)) == 2 else 1, flag)

    def left_out(self, picked: Sequence[int]) -> list[str]:
        """A note, if I and Q were picked by their headings from among other columns."""
        taken = [self.columns[column] for column in picked]
        others = [name for column, name in enumerate(self.columns) if column not in picked]
        note = f"Took {listing(taken)} as I and Q, and left out {listing(others)}."
        return [note] if others else []

    @property
    def pair(self) -> list[int]:
        """The columns of I and Q, if the headings name exactly one such pair; else none."""
        stems: dict[str, list[tuple[bool, int]]] = {}
        for column, name in enumerate(self.columns):
            words = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[IQ])(?=[A-Z][a-z])", " ", name).lower()
            for rail in _RAIL.finditer(words):
                stem = f"{words[: rail.start()]}*{words[rail.end() :]}"
                stems.setdefault(stem, []).append((not rail["i"], column))
        pairs = [sorted(rails) for rails in stems.values()]
        pairs = [rails for rails in pairs if [is_q for is_q, _ in rails] == [False, True]]
        return [column for _, column in pairs[0]] if len(pairs) == 1 else []

    @property
    def _listing(self) -> str:
        return listing(self.columns)

    def _chosen(self, choice: str, flag: str) -> list[int]:
        words = [choice] if self._find(choice) else choice.split(",")
        return [column for word in words for column in self._require(word, flag)]

    def _require(self, word: str, flag: str) -> list[int]:
        if found := self._find(word) or self._find(re.sub(r"[(\[][^(\[]*$", "", word)):  # a unit
            return found
        raise InputError(
            f"{flag} {quoted(word.strip())} names no single column; give one of {self._listing}, "
            "or its number from 1."
        )

    def _find(self, word: str) -> list[int]:
        word, width = word.strip(), 2 if self.is_complex else 1
        numbers = self.numbered(len(self)).names
        for names, each in ((self.columns, 1), (self.names, width), (numbers, width)):
            matches = [place for place, name in enumerate(names) if name == word] or [
                place for place, name in enumerate(names) if name.casefold() == word.casefold()
            ]
            if len(matches) == 1:
                return list(range(matches[0] * each, (matches[0] + 1) * each))
        return []


@dataclass(frozen=True, eq=False)
class Capture:
    """A file of samples. It holds no open file, and values are always as stored, unscaled."""

    path: Path
    format: str
    """For the user, such as `SigMF ci16_le`."""
    channels: Channels
    samples: int
    """In each channel."""
    chunks: Callable[[], Chunks]
    """Reads the file from its start, in arrays shaped (count, columns)."""
    sample_rate_hz: float | None = None
    notes: tuple[str, ...] = ()
    """Sentences for the user: what was assumed, and what is amiss."""
    segments: Sequence[Segment] = (Segment(0, 0),)
    """Ascending, from position 0. The last may be empty, where the stream ended in a gap."""
    fields: Mapping[str, Any] = field(default_factory=dict)
    """A SigMF recording's global fields."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "notes", tuple(shortened(note, 600) for note in self.notes))

    @property
    def gaps(self) -> tuple[tuple[int, int], ...]:
        """For each break: the place of the next sample, if one follows, and how many were lost."""
        return tuple(
            (b.position, b.stream_index - a.stream_index - (b.position - a.position))
            for a, b in pairwise(self.segments)
        )

    def noting(self, *notes: str) -> "Capture":
        """The same capture with more notes."""
        return replace(self, notes=(*self.notes, *notes))

    def at_rate(self, rate_hz: float | None) -> "Capture":
        """The capture at the rate that the user gave, if any, with a note if the file differs."""
        own_hz, given = self.sample_rate_hz, replace(self, sample_rate_hz=rate_hz)
        if rate_hz and own_hz and abs(rate_hz / own_hz - 1) > 1e-6:
            return given.noting(f"--sample-rate overrules the file's {own_hz:.9g} S/s.")
        return given if rate_hz else self

    def blocks(self, size: int) -> Generator[Block, None, None]:
        """All columns in blocks of at most `size` samples, with the gaps where they were."""
        ends = [*(segment.position for segment in self.segments[1:]), self.samples]
        with reading(self.path), contextlib.closing(self.chunks()) as chunks:
            held: NDArray[Any] = np.empty((0, len(self.channels.columns)))
            for (position, index, overflows), end in zip(self.segments, ends, strict=True):
                if position == end:
                    yield Block(index, held[:0], overflows)
                while position < end:
                    held = held if len(held) else self._next(chunks)
                    count = min(size, end - position, len(held))
                    yield Block(index, held[:count], overflows)
                    held, overflows = held[count:], 0
                    position, index = position + count, index + count

    def head(self, count: int) -> NDArray[Any]:
        """Up to `count` of the first samples of all columns; gaps are closed up."""
        pieces, held = [], 0
        with contextlib.closing(self.blocks(CHUNK_VALUES)) as blocks:
            for block in blocks:
                pieces.append(block.samples[: count - held])
                held += len(pieces[-1])
                if held == count:
                    break
        return np.concatenate([piece for piece in pieces if len(piece)] or pieces)

    def table(self, columns: Sequence[int]) -> NDArray[np.float64]:
        """All samples of these columns, with no second copy in memory; gaps are closed up."""
        table, filled = np.empty((self.samples, len(columns))), 0
        for block in self.blocks(CHUNK_VALUES):
            table[filled : filled + len(block.samples)] = block.samples[:, columns]
            filled += len(block.samples)
        return table

    def _next(self, chunks: Chunks) -> NDArray[Any]:
        for chunk in chunks:
            if len(chunk):
                return chunk
        raise InputError(f"{self.path} became shorter while it was being read; read it again.")


def as_signal(rails: NDArray[Any]) -> NDArray[Any]:
    """One column as a vector of float64, or I and Q as one of complex128."""
    values = np.ascontiguousarray(rails, np.float64)
    return (values.view(np.complex128) if rails.shape[1] == 2 else values)[:, 0]


@contextlib.contextmanager
def naming(path: Path) -> Iterator[None]:
    """Put the file's name before the errors of code that does not know it."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


@contextlib.contextmanager
def reading(path: Path) -> Iterator[None]:
    """Report the system's refusal to read as bad input."""
    try:
        yield
    except OSError as error:
        reason = error.strerror or error
        raise InputError(f"Cannot read {error.filename or path}: {reason}.") from None
