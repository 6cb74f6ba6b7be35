"""Better filters for a signal beside two tones, from a few that half suit it.

Such filters have many nulls that serve no tone, and a spectrum from them is blind at each. But a
tone lies in one of those nulls or leaks through as a line, which leaves few pairs to try.
"""

import math
from itertools import combinations, product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rxapp.receiver.unfold.guesses import MAX_TAPS, Band, beside_blockers, distinct, shortest
from rxapp.receiver.unfold.lattice import Matrix, reduced_basis
from rxapp.receiver.unfold.spectrum import (
    Periodogram,
    Signal,
    best_filters,
    chance_coherence,
    coherence,
)

_ROUNDS = 3
_ROWS = 6  # filters a guess
_WINDOWS = 1024
_LINES, _NULLS = 4, 6
_SHAPES = ((1 / 2000, 90.0), (1 / 400, 83.0))  # a tone's band: its width, and its height in dB
_SCAN = 100  # places for a second tone that shows nowhere


def sharpened(differences: Signal, filters: Matrix) -> Matrix:
    """These filters, or better ones from guesses at two tones."""
    filters, found = best_filters(differences, filters)
    for _ in range(_ROUNDS):
        rows, before = [filters, *_guesses(differences, filters).values()], found.mean()
        filters, found = best_filters(differences, distinct(np.concatenate(rows)))
        if found.mean() < 1.05 * before:
            break
    return filters


def two_tone_covariance(differences: Signal, filters: Matrix, size: int) -> NDArray[Any]:
    """That of the guess whose own filters do best. It serves where all good ones null a tone."""
    guesses, is_complex = _guesses(differences, filters), np.iscomplexobj(differences)
    own = np.concatenate(list(guesses.values()))
    scores = coherence(differences, own, _WINDOWS).reshape(len(guesses), -1).mean(axis=1)
    bands = list(guesses)[int(scores.argmax())]
    own, covariance = guesses[bands], beside_blockers(bands, size, is_complex)
    implied = np.sum(own @ covariance[:MAX_TAPS, :MAX_TAPS] * own.conj()).real / len(own)
    variance = -math.log(np.clip(scores.max(), 0.01, 0.9999)) / (2 * math.pi**2)
    return covariance * (1 + is_complex) * variance / implied


def _guesses(differences: Signal, filters: Matrix) -> dict[tuple[Band, Band], Matrix]:
    """The pairs of bands that these filters suggest, each with its own best filters."""
    is_complex, found = np.iscomplexobj(differences), coherence(differences, filters)
    least = min(max(found.max() / 3, chance_coherence(differences)), found.max())
    periodogram = Periodogram(differences, filters[found >= least])
    lines, nulls = periodogram.lines()[:_LINES], periodogram.nulls()[:_NULLS]
    pairs = [
        ((first, *shape), (second, *shape))
        for (first, second), shape in product(combinations(lines + nulls, 2), _SHAPES)
    ]
    places = (np.fft.fftfreq if is_complex else np.fft.rfftfreq)(_SCAN).tolist()
    known = [*lines, *nulls, 0.0][0]
    pairs += [((known, *_SHAPES[0]), (place, 1 / _SCAN, 75.0)) for place in places]
    return {
        pair: shortest(reduced_basis(beside_blockers(pair, MAX_TAPS - 1, is_complex)), _ROWS)
        for pair in pairs
    }
