"""Alphabets that stay distinct under the fold, with the widest gaps that a budget allows."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from rxapp.sim.core.errors import InputError

_ROUNDING = 1 + 1e-12


def design_levels(
    size: int, fold_threshold: float, *, power: float = math.inf, peak: float = math.inf
) -> list[float]:
    """The `size` levels with the widest smallest gap, within a mean square and a peak.

    The levels fold to evenly spaced points, 2λ/size apart, which is as distinct as they can be.
    Of the alphabets with that gap, this one has the least power. A budget too small to reach the
    fold gets evenly spaced levels that use all of it.

    >>> design_levels(4, 1.0, peak=4.0)
    [-3.75, -1.25, 1.25, 3.75]
    """
    if not (power > 0 and peak > 0 and min(power, peak) < math.inf):
        raise InputError("Give a positive --power or --peak to design an alphabet for.")

    def headroom(levels: NDArray[np.float64]) -> float:
        return min(math.sqrt(power / np.mean(levels**2)), peak / levels[-1])

    pitch = 2 * fold_threshold / size
    tightest = pitch * _lattice_points(size, 1)
    for gap in range(int(headroom(tightest) * _ROUNDING), 0, -1):
        levels = pitch * _lattice_points(size, gap)
        if headroom(levels) * _ROUNDING >= 1:
            return levels.tolist()
    return (tightest * headroom(tightest)).tolist()


def folded_gap(levels: Sequence[float], fold_threshold: float) -> float:
    """The least distance between two levels after the fold; 0 if they are not injective.

    >>> folded_gap([-1.0, 0.25, 1.5], 1.0)
    0.5
    """
    folded = np.sort(np.mod(levels, 2 * fold_threshold))
    return float(np.diff(folded, append=folded[0] + 2 * fold_threshold).min())


def _lattice_points(size: int, gap: int) -> NDArray[np.float64]:
    """Centred points, whole numbers at least `gap` apart, that all differ modulo `size`.

    Steps of `gap` return to their residue after size/gcd points; there one step is longer by 1.
    """
    index = np.arange(size)
    points = gap * index + index // (size // math.gcd(gap, size))
    return points - points.mean()
