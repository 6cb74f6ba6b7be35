"""What unfolding returns."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

_ARRAYS = ("samples", "trusted", "lost", "wraps")


@dataclass(frozen=True, eq=False)
class Unfolded:
    """An unfolded signal. Each array has an entry a reading; the rest are the latest findings."""

    samples: NDArray[Any]
    """The signal, in the readings' unit. An outlier is replaced by an estimate."""
    trusted: NDArray[np.bool_]
    """Two trusted neighbours have no wrap slip between them."""
    lost: NDArray[np.bool_]
    """Where no track reached, and the samples are just the readings. Other untrusted samples
    are outliers or lie near trouble, and are mostly right."""
    wraps: NDArray[Any]
    """The whole steps of 2λ that were added; complex for I and Q."""
    fold_threshold: float
    """λ, as given or found; NaN until anything has unfolded."""
    clearance: float
    """λ over the deviation of the prediction's error. Over 5.5 is easy, and under 3 fails."""
    failure: str = ""
    """Why the latest readings could not be unfolded, and what would help; else empty."""
    open_periods: tuple[int, ...] = ()
    """The periods, in samples, of patterns of wraps that the signal hides; 1 is a ramp."""
    converter: dict[str, tuple[float, ...]] = field(default_factory=dict)
    """For each rail `step` (only once folds are seen), `offset`, `white_noise` and `outliers`.
    The last is a share of the samples, and the others are in the readings' unit."""

    def __len__(self) -> int:
        return len(self.samples)

    @staticmethod
    def join(parts: Sequence["Unfolded"]) -> "Unfolded":
        """Consecutive results as one."""
        if len(parts) == 1:
            return parts[0]
        arrays: dict[str, Any] = {
            name: np.concatenate([getattr(p, name) for p in parts]) for name in _ARRAYS
        }
        return replace(parts[-1], **arrays)
