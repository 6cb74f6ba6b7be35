"""What a detector needs to know of a converter."""

import functools
import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rxapp.sim.adc.converter import code_values, full_scale
from rxapp.sim.adc.flaws import Flaws
from rxapp.sim.adc.folding import expand, slope_filter
from rxapp.sim.link import Link

_MAX_CLIPPED_SHARE = 0.1


@dataclass(frozen=True, eq=False)
class Calibrated:
    """A converter as input = values[code] + fold_step·z + white noise, for some whole z."""

    values: NDArray[np.float64]
    fold_step: float
    white_variance: float
    outlier_rate: float
    """The share of samples for which that model fails altogether."""


@functools.lru_cache(maxsize=32)
def calibrated(link: Link) -> Calibrated:
    """The link's converter, with its known flaws allowed for.

    >>> known = calibrated(Link(bits=1, flaws=Flaws(step_error=0.25, hysteresis=0.5)))
    >>> known.values, known.fold_step
    (array([-0.625,  0.625]), 2.0)
    """
    flaws, threshold = link.flaws, link.fold_threshold
    if flaws == Flaws():
        return Calibrated(code_values(link), 2 * threshold, link.quantisation_variance, 0.0)
    rail = threshold * flaws.rail
    outputs = full_scale(link) * np.linspace(-1, 1, 2**link.bits + 1) - threshold * flaws.offset
    edges = expand(outputs, rail, flaws.compression)
    quantisation = float(np.sum(np.diff(edges) ** 3)) / 12 / (2 * rail)
    return Calibrated(
        values=(edges[:-1] + edges[1:]) / 2,
        fold_step=threshold * flaws.jump,
        white_variance=quantisation + _noise_variance(link) + _jitter_variance(link),
        outlier_rate=flaws.transient_rate + _clipped_share(link),
    )


def _noise_variance(link: Link) -> float:
    """The noise after the fold, referred to the input: undoing compression stretches it."""
    flaws = link.flaws
    slope = 1 - 3 * flaws.compression * np.linspace(0, 1, 64, endpoint=False) ** 2
    return (flaws.noise_after_fold * link.fold_threshold) ** 2 * float(np.mean(slope**-2))


def _jitter_variance(link: Link) -> float:
    return link.flaws.jitter**2 * (link.power + link.sigma**2) * slope_filter(link)[1]


def _clipped_share(link: Link) -> float:
    """The share of samples beyond the fold limit, were the signal Gaussian."""
    flaws = link.flaws
    if flaws.fold_limit is None:
        return 0.0
    reach = link.fold_threshold * (flaws.fold_limit * flaws.jump + flaws.rail)
    return min(math.erfc(reach / math.sqrt(2 * (link.power + link.sigma**2))), _MAX_CLIPPED_SHARE)
