"""What the adaptive receiver returns."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rxapp.receiver.slicer import log_likelihood_ratios
from rxapp.sim.constellation import Constellation

_ONE_A_SYMBOL = ("soft", "indices", "erased", "new_lock", "noise_variance")


@dataclass(frozen=True, eq=False)
class Reception:
    """Consecutive symbols, one for each symbol period, and the receiver's latest readings."""

    constellation: Constellation
    first: int
    """The number of the first symbol in its stream."""
    soft: NDArray[np.complex64]
    """Each symbol before slicing, on the constellation's scale; 0 where there is no lock."""
    indices: NDArray[np.int16]
    """The nearest of `constellation.points`."""
    erased: NDArray[np.bool_]
    """True where the receiver does not trust its decision."""
    new_lock: NDArray[np.bool_]
    """True at each symbol from which the rotation or the count of symbols may have changed."""
    noise_variance: NDArray[np.float32]
    """Of the noise and distortion in `soft`, on one rail."""
    locked: bool = False
    failure: str = ""
    """With no lock: the stage that failed, and what it measured."""
    samples_per_symbol: float | None = None
    carrier: float | None = None
    """In cycles a sample."""
    gain: float | None = None
    """The signal's rms amplitude at the symbol instants, in the readings' unit."""
    frame_start: int | None = None
    """With a preamble, the number of a symbol that opens one; `gain` then has the polarity."""
    clearance: float | None = None
    fold_threshold: float | None = None
    """λ, as given or found. It and `clearance` are None until folds show it."""

    @classmethod
    def erasures(
        cls, constellation: Constellation, first: int, count: int, **readings: Any
    ) -> "Reception":
        """Symbol periods in which nothing was received."""
        return cls(
            constellation,
            first,
            np.zeros(count, np.complex64),
            np.zeros(count, np.int16),
            np.ones(count, bool),
            np.zeros(count, bool),
            np.ones(count, np.float32),
            **readings,
        )

    @staticmethod
    def join(parts: Iterable["Reception"], room: int = 0) -> "Reception":
        """Consecutive results as one, with the readings of the last. There must be one or more.

        Up to `room` symbols are copied as they come, so that their memory serves the next ones.
        """
        last = next(rest := iter(parts))
        first, count, late = last.first, 0, list[Reception]()
        arrays = {name: np.empty(room, getattr(last, name).dtype) for name in _ONE_A_SYMBOL}
        for part in chain([last], rest):
            if late or count + len(part) > room:
                late.append(part)
            else:
                for name, array in arrays.items():
                    array[count : count + len(part)] = getattr(part, name)
                count += len(part)
            last = part
        joined: dict[str, Any] = {name: array[:count] for name, array in arrays.items()}
        for name in _ONE_A_SYMBOL if late else ():
            joined[name] = np.concatenate([joined[name], *(getattr(part, name) for part in late)])
        return replace(last, first=first, **joined)

    def __len__(self) -> int:
        return len(self.soft)

    def __getitem__(self, symbols: slice) -> "Reception":
        arrays = {name: getattr(self, name)[symbols] for name in _ONE_A_SYMBOL}
        return replace(self, first=self.first + symbols.indices(len(self))[0], **arrays)

    @cached_property
    def llrs(self) -> NDArray[np.float32]:
        """log P(0)/P(1) for each bit of `constellation.labels`, symbols × bits; 0 where erased."""
        ratios = log_likelihood_ratios(self.soft, self.noise_variance, self.constellation)
        ratios[self.erased] = 0
        return ratios

    @cached_property
    def evm(self) -> float:
        """The rms distance from `soft` to its decision, over the symbols not erased; else NaN."""
        errors = (self.soft - self.constellation.points[self.indices])[~self.erased]
        return math.sqrt(np.vdot(errors, errors).real / len(errors)) if len(errors) else math.nan

    @property
    def mer_db(self) -> float:
        """The modulation error ratio, -20·log₁₀ `evm`. Where errors are many it reads high."""
        return -20 * math.log10(self.evm) if self.evm else math.inf
