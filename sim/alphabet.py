"""PAM alphabets: tuples of levels in ascending order."""

import re
from collections.abc import Iterable
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rxapp.sim.alphabet_design import design_levels
from rxapp.sim.core.errors import InputError
from rxapp.sim.core.options import real_number, whole_number

Alphabet = tuple[float, ...]

MAX_SIZE = 256
MAX_PEAK_OVER_THRESHOLD = 1000

# By fold threshold. The paper does not list them; they are from its authors' code
# (GitHub: krunalvaghela1262-eng/MF-ADC-COMMUNICATIONS, commit f940156c).
PAPER_ALPHABETS: dict[float, Alphabet] = {
    1: (-8.875, -6.625, -4.375, -2.125, 2.125, 4.625, 6.875, 10.375),
    2: (-9.75, -5.25, -4.75, -0.25, 0.25, 4.75, 5.25, 9.75),
    3: (-9.875, -7.875, -5.125, -0.375, 0.375, 5.125, 7.875, 9.875),
}
_PAM_GAP_OVER_THRESHOLD = 2.25  # the smallest gap of the paper's first alphabet
_NAME = "alphabet (--alphabet)"


def make_alphabet(spec: str | Iterable[float], fold_threshold: float) -> Alphabet:
    """The alphabet that a name, a comma-separated list or a sequence of levels stands for.

    `paper` is the paper's alphabet for λ = 1, 2 or 3, and the first of them scaled for any other
    λ. `paper1` to `paper3` pick one and scale it. `pamN` is N evenly spaced levels. `designedN`
    has the widest gaps that stay distinct under the fold, within `paper`'s power; N defaults to 8.

    >>> make_alphabet("pam2", fold_threshold=2.0)
    (-2.25, 2.25)
    >>> make_alphabet("3, -1, 1", fold_threshold=1.0)
    (-1.0, 1.0, 3.0)
    """
    if isinstance(spec, str):
        spec = _from_text(spec.strip().lower(), fold_threshold)
    if not isinstance(spec, Iterable):
        raise InputError(f"{_NAME} must be a name or a list of levels, not {spec!r}.")
    peak = MAX_PEAK_OVER_THRESHOLD * fold_threshold
    levels = sorted(real_number(f"Each level of {_NAME}", level, -peak, peak) for level in spec)
    whole_number(f"The size of {_NAME}", len(levels), 2, MAX_SIZE)
    for below, above in pairwise(levels):
        if below == above:
            raise InputError(f"{_NAME} repeats the level {below:g}; give each level once.")
    return tuple(levels)


def nearest_index(values: ArrayLike, alphabet: Alphabet) -> NDArray[np.intp]:
    """The index of the level nearest to each value.

    >>> nearest_index([-5.0, 0.1, 2.2], (-1.0, 1.0, 3.0))
    array([0, 1, 2])
    """
    return np.searchsorted(midpoints(alphabet), np.asarray(values, dtype=float))


def midpoints(alphabet: Alphabet) -> NDArray[np.float64]:
    """The decision thresholds between neighbouring levels."""
    levels = np.array(alphabet)
    return (levels[:-1] + levels[1:]) / 2


def mean_square(alphabet: Alphabet) -> float:
    """The power P of equally likely symbols."""
    return float(np.mean(np.square(alphabet)))


def _from_text(text: str, fold_threshold: float) -> list[float]:
    if named := re.fullmatch(r"paper([123]?)", text):
        own = fold_threshold if fold_threshold in PAPER_ALPHABETS else 1
        designed_for = int(named[1]) if named[1] else own
        return [level * fold_threshold / designed_for for level in PAPER_ALPHABETS[designed_for]]
    if named := re.fullmatch(r"pam(\d{1,9})", text):
        size = whole_number(f"The size of {_NAME}", int(named[1]), 2, MAX_SIZE)
        gap = _PAM_GAP_OVER_THRESHOLD * fold_threshold
        return [gap * (index - (size - 1) / 2) for index in range(size)]
    if named := re.fullmatch(r"designed(\d{0,9})", text):
        size = whole_number(f"The size of {_NAME}", int(named[1] or 8), 2, MAX_SIZE)
        power = mean_square(make_alphabet("paper", fold_threshold))
        return design_levels(size, fold_threshold, power=power)
    try:
        return [float(level) for level in text.strip("[]").split(",")]
    except ValueError:
        raise InputError(
            f"{_NAME} must be paper, paper1, paper2, paper3, pamN, designed, designedN or levels "
            f"such as -3,-1,1,3; not {text!r}."
        ) from None
