"""The counts of a point, while it runs and when it is done."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rxapp.metrics.interval import ser_interval
from rxapp.study.sweep.point import Point
from rxapp.study.sweep.settings import Sampling

GROUP_SYMBOLS = 512
_LEAST_GROUPS_WITH_ERRORS = 8


@dataclass(frozen=True)
class Result:
    """Errors counted. An erased symbol is an error, and what was not measured is None."""

    symbols: int
    errors: int
    erased_symbols: int
    ser_low: float
    """The lower end of the SER's 95 % interval, which allows for errors that come in bursts."""
    ser_high: float
    """Its upper end."""
    ber: float | None = None
    """With Gray labels. An erased symbol is wrong in every bit."""
    evm: float | None = None
    """The RMS distance from the sent points over their RMS size, for the symbols not erased."""
    ideal_errors: int | None = None
    """Those of the ideal receiver on the same noise."""
    nmse: float | None = None
    """Of an unfolder's waveform, after the best single shift by a multiple of 2λ."""
    right_wraps: float | None = None
    """The share of its samples that then lie within λ of the converter's input."""
    whole_records: float | None = None
    """The share of its records with no wrong wrap."""
    availability: float | None = None
    """On a radio, the share with a lock, of the time that it delivered. The rest is erased."""
    conventional_ser: float | None = None
    """That of the same receiver behind a conventional ADC of the same bits, at its best gain."""
    conventional_bits: int | None = None
    """The bits with which that ADC draws level."""
    chosen: str | None = None
    """What was chosen for this point: a baseline's best settings, or λ."""

    def __repr__(self) -> str:
        figures = {"ser": self.ser} | {k: v for k, v in vars(self).items() if v is not None}
        shown = (
            f"{k}={v:.4g}" if isinstance(v, float) else f"{k}={v!r}" for k, v in figures.items()
        )
        return f"Result({', '.join(shown)})"

    @property
    def ser(self) -> float:
        """Errors over symbols."""
        return self.errors / self.symbols

    @property
    def interval(self) -> tuple[float, float]:
        """The SER's 95 % interval."""
        return self.ser_low, self.ser_high

    @property
    def ser_over_ideal(self) -> float | None:
        """The errors over those of the ideal receiver on the same noise."""
        return self.errors / self.ideal_errors if self.ideal_errors else None


class Update(NamedTuple):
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
    ratios: dict[str, tuple[float, float]] = field(default_factory=dict)
    """The numerator and the denominator of each ratio in `Result`; of the square, for the EVM."""
    ideal_errors: int | None = None
    facts: dict[str, Any] = field(default_factory=dict)
    """Fields of `Result` that the first batch to state them settles."""

    @classmethod
    def of(cls, errors: ArrayLike, symbols: ArrayLike, erased_symbols: int) -> "Tally":
        """The tally of groups with these counts."""
        pairs = np.stack(np.broadcast_arrays(errors, symbols), axis=1).astype(int).tolist()
        return cls(Counter(map(tuple, pairs)), erased_symbols)

    @classmethod
    def of_marks(cls, wrong: NDArray[np.bool_], erased_symbols: int, group: int) -> "Tally":
        """The tally of a row of symbols, cut into groups of this length."""
        groups = np.arange(len(wrong)) // group
        return cls.of(np.bincount(groups, wrong), np.bincount(groups), erased_symbols)

    def add(self, more: "Tally") -> None:
        """Count these groups too."""
        self.groups += more.groups
        self.erased_symbols += more.erased_symbols
        self.add_ratios(more.ratios)
        if more.ideal_errors is not None:
            self.ideal_errors = (self.ideal_errors or 0) + more.ideal_errors
        self.facts = more.facts | self.facts

    def add_ratios(self, ratios: dict[str, tuple[float, float]]) -> None:
        """Add to the numerators and the denominators."""
        for name, (above, below) in ratios.items():
            sums = self.ratios.get(name, (0.0, 0.0))
            self.ratios[name] = sums[0] + float(above), sums[1] + float(below)

    def share_done(self, sampling: Sampling) -> float:
        """How far the point has come, where 1 ends it.

        One loss of lock can supply all the errors that were asked for, and would say little about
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
        more: dict[str, Any] = {
            name: above / below for name, (above, below) in self.ratios.items() if below
        }
        if "evm" in more:
            more["evm"] **= 0.5
        return Result(
            int(symbols.sum()),
            int(errors.sum()),
            self.erased_symbols,
            *ser_interval(errors, symbols),
            ideal_errors=self.ideal_errors,
            **more | self.facts,
        )
