"""Continuing a signal into its gaps and past its ends, by linear prediction.

A strong blocker that is simply cut off splashes over the wanted band for tens of symbols.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import solve_banded

from rxapp.sim.core.arrays import runs

_ORDER = 24
_FITTED = 2048  # samples


def bridge(samples: NDArray[Any], reach: int) -> None:
    """Replace each run of NaN by predictions from both sides, which fade to 0 within `reach`."""
    missing = np.isnan(samples)
    samples[missing] = 0
    known = runs(~missing)
    known = known[known[:, 1] - known[:, 0] > 3 * _ORDER]
    if not len(known):
        return
    first, last = known[np.argmax(known[:, 1] - known[:, 0])]
    taps = _error_filter(samples[first:last][:_FITTED])
    gaps = runs(missing)
    for start, stop in gaps.tolist():
        count = min(stop - start, reach)
        fade = (
            np.sin(np.pi / 2 * np.cos(np.pi / 2 * np.arange(1, count + 1) / (count + 1)) ** 2) ** 2
        )
        if start in known[:, 1]:
            ahead = _continued(samples[start - _ORDER : start], taps, count)
            samples[start : start + count] += fade * ahead
        if stop in known[:, 0]:
            behind = _continued(samples[stop : stop + _ORDER][::-1], taps.conj(), count)
            samples[stop - count : stop] += (fade * behind)[::-1]


def _error_filter(samples: NDArray[Any]) -> NDArray[Any]:
    """1, a₁, a₂, ... by Burg's method, whose predictions never grow."""
    ahead = behind = samples.astype(np.result_type(samples, float))
    taps = np.ones(1)
    for _ in range(_ORDER):
        ahead, behind = ahead[1:], behind[:-1]
        energy = (np.vdot(ahead, ahead) + np.vdot(behind, behind)).real + 1e-300
        reflection = -2 * np.vdot(behind, ahead) / energy
        ahead, behind = ahead + reflection * behind, behind + reflection.conj() * ahead
        taps = np.append(taps, 0)
        taps = taps + reflection * taps[::-1].conj()
    return taps


def _continued(past: NDArray[Any], taps: NDArray[Any], count: int) -> NDArray[Any]:
    """The samples after `past` that leave no prediction error."""
    known = np.zeros(max(count, _ORDER + 1), taps.dtype)
    known[:_ORDER] = -np.convolve(past, taps)[_ORDER:]
    bands = np.repeat(taps[:, None], len(known), axis=1)
    return solve_banded((_ORDER, 0), bands, known, check_finite=False)[:count]
