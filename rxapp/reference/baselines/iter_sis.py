"""Iterative sieving in the style of ITER-SIS (Guo and Bhandari, 2023).

The original fits the spikes as a ratio of polynomials; this rounds them, and has not been checked
against the original. It may well be the weaker of the two.
"""

import numpy as np
from scipy.fft import dct, idct

from rxapp.reference.baselines.model import BAND_MARGIN, Samples, SignalModel

_MAX_ITERATIONS = 50


def unfold_by_sieving(folded: Samples, model: SignalModel, margin: float = BAND_MARGIN) -> Samples:
    """Split the first difference d into a low-pass part b and spikes u at the folds.

    Alternate u = Q(b - d) and b = lowpass(d + u) until the spikes stand still.
    """
    difference = np.diff(folded)
    if not len(difference):
        return folded
    # The cosine transform mirrors the record, so its ends leak less than a DFT's would.
    in_band = ~model.out_of_band(np.arange(len(difference)) / (2 * len(difference)), margin)
    spikes = model.whole_steps(-difference)
    for _ in range(_MAX_ITERATIONS):
        smooth = idct(dct(difference + spikes) * in_band)
        before, spikes = spikes, model.whole_steps(smooth - difference)
        if np.array_equal(before, spikes):
            break
    return folded + np.append(0, np.cumsum(spikes))
