"""What a detector needs to know of a converter."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sim.converter import code_values
from sim.link import Link


@dataclass(frozen=True, eq=False)
class Calibrated:
    """A converter as input = values[code] + fold_step·z + white noise, for some whole z."""

    values: NDArray[np.float64]
    fold_step: float
    white_variance: float
    outlier_rate: float
    """The share of samples for which that model fails altogether."""


def calibrated(link: Link) -> Calibrated:
    """The link's converter, with its known flaws allowed for."""
    flaws, threshold = link.flaws, link.fold_threshold
    return Calibrated(
        values=code_values(link) - flaws.offset * threshold,
        fold_step=threshold * (2 * (1 + flaws.step_error) - flaws.hysteresis),
        white_variance=link.quantisation_variance + (flaws.noise_after_fold * threshold) ** 2,
        outlier_rate=flaws.transient_rate,
    )
