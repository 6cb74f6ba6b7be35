"""The counts of a point, while it runs and when it is done."""

from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from rxapp.metrics.interval import ser_interval
from rxapp.study.sweep.grid import Point
from rxapp.study.sweep.settings import Sampling

_LEAST_GROUPS_WITH_ERRORS = 8


@dataclass(frozen=True)
class Result:
    """A finished point. Erased symbols are among the errors."""

    symbols: int
    errors: int
    erased_symbols: int
    ser_low: float
    ser_high: float

    @property
    def ser(self) -> float:
        """Errors over symbols."""
        return self.errors / self.symbols


class Step(NamedTuple):
    """News of a point: the share of it that is done, and its result once that is all."""

    point: Point
    share_done: float
    result: Result | None = None


@dataclass
class Tally:
    """Counts by group: a burst, or a stretch of a stream. Groups are taken as independent."""

    groups: Counter[tuple[int, int]] = field(default_factory=Counter)
    """How many groups had each (errors, symbols)."""
    erased_symbols: int = 0

    @classmethod
    def of(cls, errors: ArrayLike, symbols: ArrayLike, erased_symbols: int) -> "Tally":
        """The tally of groups with these counts."""
        pairs = np.stack(np.broadcast_arrays(errors, symbols), axis=1).astype(int).tolist()
        return cls(Counter(map(tuple, pairs)), erased_symbols)

    def add(self, more: "Tally") -> None:
        """Count these groups too."""
        self.groups += more.groups
        self.erased_symbols += more.erased_symbols

    def share_done(self, sampling: Sampling) -> float:
        """How far the point has come, where 1 ends it.

        One lost track can supply all the errors that were asked for, and would say little about
        the rate. So the errors must also come from several groups.
        """
        errors = sum(errors * count for (errors, _), count in self.groups.items())
        symbols = sum(symbols * count for (_, symbols), count in self.groups.items())
        struck = sum(count for (errors, _), count in self.groups.items() if errors)
        wanted = sampling.max_errors
        by_errors = wanted and min(errors / wanted, struck / min(wanted, _LEAST_GROUPS_WITH_ERRORS))
        return min(max(by_errors, symbols / sampling.max_symbols), 1.0)

    def result(self) -> Result:
        """The totals, with the SER's 95 % interval."""
        kinds = sorted(self.groups)
        errors, symbols = np.repeat(kinds, [self.groups[kind] for kind in kinds], axis=0).T
        interval = ser_interval(errors, symbols)
        return Result(int(symbols.sum()), int(errors.sum()), self.erased_symbols, *interval)
