"""Better filters for a signal beside two tones, from a few that half suit it.

Such filters have many nulls that serve no tone, and a spectrum from them is blind at each. But a
tone lies in one of those nulls or leaks through as a line, which leaves few pairs to try.
"""

from itertools import combinations, product

import numpy as np

from rxapp.receiver.unfold.guesses import Band, beside_blockers, distinct
from rxapp.receiver.unfold.lattice import Matrix
from rxapp.receiver.unfold.spectrum import Periodogram, Signal, best_filters, chance_coherence

_ROUNDS = 3
_LINES, _NULLS = 4, 6
_SHAPES = ((1 / 2000, 90.0), (1 / 400, 83.0))  # a tone's band: its width, and its height in dB
_SCAN = 100  # places for a second tone that shows nowhere


def sharpened(differences: Signal, filters: Matrix) -> Matrix:
    """These filters, or better ones from guesses at two tones."""
    is_complex = np.iscomplexobj(differences)
    filters, found = best_filters(differences, filters)
    for _ in range(_ROUNDS):
        useful = filters[found >= min(max(found[0] / 3, chance_coherence(differences)), found[0])]
        periodogram = Periodogram(differences, useful)
        guesses = _pairs(periodogram.lines()[:_LINES], periodogram.nulls()[:_NULLS], is_complex)
        rows = [filters, *(beside_blockers(pair, is_complex) for pair in guesses)]
        before = found.mean()
        filters, found = best_filters(differences, distinct(np.concatenate(rows)))
        if found.mean() < 1.05 * before:
            break
    return filters


def _pairs(lines: list[float], nulls: list[float], is_complex: bool) -> list[tuple[Band, Band]]:
    pairs = [
        ((first, *shape), (second, *shape))
        for (first, second), shape in product(combinations(lines + nulls, 2), _SHAPES)
    ]
    places = (np.fft.fftfreq if is_complex else np.fft.rfftfreq)(_SCAN).tolist()
    return pairs + [
        ((line, *_SHAPES[0]), (place, 1 / _SCAN, 75.0)) for line in lines[:1] for place in places
    ]
