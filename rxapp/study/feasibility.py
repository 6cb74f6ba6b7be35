"""Whether a link will work, predicted from the error variances of two linear predictors.

Both variances are Kolmogorov's: the geometric mean of the predicted process's spectrum.
"""

import dataclasses
import math
from dataclasses import dataclass

import numpy as np

from rxapp.sim.adc.calibrated import calibrated
from rxapp.sim.alphabet_design import folded_gap
from rxapp.sim.link import MAX_BITS, MAX_OVERSAMPLING, Link
from rxapp.sim.pulse import raised_cosine_spectrum

WORKS, MARGINAL, FAILS = "works", "marginal", "fails"
EASY_CLEARANCE = 5.5
"""From here on the adaptive receiver unfolds safely."""

# Fitted to sweeps of the block detector; docs/sweeps.md has the comparison.
_WORKS_FROM_BITS = 1.5
_FAILS_BELOW_BITS = 0.25
_UNFOLDS_FROM_SIGMAS = 4.5

_FREQUENCIES = (np.arange(2048) + 0.5) / 4096  # in cycles a sample


@dataclass(frozen=True)
class Feasibility:
    """What is predicted for a link."""

    spare_bits: float
    """What the folded samples tell a symbol period, less what the symbol carries.

    Each bit halves the wrong paths that survive another symbol. Below 0 they multiply.
    """
    unfolding_sigmas: float
    """λ over the RMS error of predicting a sample from those before it."""

    @property
    def verdict(self) -> str:
        """`works`, `marginal` or `fails`, for the block detector on a stream."""
        if self.spare_bits >= _WORKS_FROM_BITS or self.unfolds:
            return WORKS
        return MARGINAL if self.spare_bits >= _FAILS_BELOW_BITS else FAILS

    @property
    def unfolds(self) -> bool:
        """Whether prediction alone finds the wraps, so that no search is needed."""
        return self.unfolding_sigmas >= _UNFOLDS_FROM_SIGMAS


def predict(link: Link) -> Feasibility:
    """The prediction for one rail of the link.

    Given the right symbols and wraps, only the noise is left to predict, with error variance v.
    On a wrong path the samples look uniform over 2λ. So a sample tells log₂(2λ/√(2πe·v)) bits.

    >>> predict(Link(bits=3, oversampling=3)).verdict, predict(Link(bits=1, oversampling=2)).verdict
    ('works', 'fails')
    """
    converter = calibrated(link)
    frequency = link.oversampling * _FREQUENCIES
    gains = raised_cosine_spectrum([frequency, link.oversampling - frequency], link.roll_off)
    noise = link.sigma**2 * link.oversampling * gains.sum(axis=0) + converter.white_variance
    signal = link.power * link.oversampling * (gains**2).sum(axis=0)
    noise_error, sample_error = np.exp(np.log([noise, noise + signal]).mean(axis=1))
    told = math.log2(converter.fold_step / math.sqrt(2 * math.pi * math.e * noise_error))
    # At a low SNR the wraps can be found without telling every level apart.
    gaussian = link.oversampling / 2 * math.log2(sample_error / noise_error)
    carried = min(math.log2(len(link.alphabet)), gaussian)
    gap = folded_gap(link.alphabet, converter.fold_step / 2)
    if link.oversampling == 1 and gap < np.diff(link.alphabet).min() / 2:
        # With no samples between the peaks, the two levels that fold closest set the limit.
        carried = math.log2(converter.fold_step / max(gap, math.sqrt(noise_error)))
    return Feasibility(
        spare_bits=link.oversampling * told - carried,
        unfolding_sigmas=converter.fold_step / 2 / math.sqrt(sample_error),
    )


def link_warning(link: Link) -> str | None:
    """A sentence when the link is predicted not to work, with what would.

    >>> link_warning(Link()) is None
    True
    """
    verdict = predict(link).verdict
    if verdict == WORKS:
        return None
    remedies = [
        f"--{name} {least}"
        for name, most in (("bits", MAX_BITS), ("oversampling", MAX_OVERSAMPLING))
        if (least := _least_that_works(link, name, most))
    ]
    outlook = "is predicted to fail" if verdict == FAILS else "is marginal and may lose track"
    remedy = " or ".join(remedies) or "a larger --lambda, or less noise,"
    return (
        f"This link (--bits {link.bits}, --oversampling {link.oversampling}) {outlook}; "
        f"{remedy} should work."
    )


def _least_that_works(link: Link, name: str, most: int) -> int | None:
    for value in range(getattr(link, name) + 1, most + 1):
        if predict(dataclasses.replace(link, **{name: value})).verdict == WORKS:  # type: ignore[arg-type]
            return value
    return None
