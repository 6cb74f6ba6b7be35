"""A further pass for the coarsest quantisers, over the places where no signal fits the bins.

There the path has mostly slipped by a wrap or two for a few symbols, which the Gaussian metric
hardly minds. The tree is searched again with the present wraps barred, and the bins choose.
"""

import numpy as np

from rxapp.block.bins import Bins
from rxapp.block.survivor import Survivor

_TOLERANCE = 2e-4  # in bins squared; on a true path one symbol in several thousand passes it
_ROUNDS = 2
_FREE_SYMBOLS = 10
_BARRED_AT = (0.25, -0.75, 1.25, -1.75)  # symbols after the violation; a slip is on either side


def correct_slips(path: Survivor, bins: Bins) -> None:
    """Replace the stretches of `path` that violate the bins, where a better competitor is found."""
    oversampling = path.plan.oversampling
    for attempt in range(_ROUNDS):
        bins.snap(path.unfolded)
        violation = bins.violation(path.unfolded)
        by_symbol = np.add.reduceat(violation, np.arange(0, len(violation), oversampling))
        if by_symbol.max() <= _TOLERANCE:
            return
        while by_symbol.max() > _TOLERANCE and path.effort.left > 0:
            symbol = int(by_symbol.argmax())
            by_symbol[max(0, symbol - 2) : symbol + 3] = 0
            peak = symbol * oversampling
            worst = peak + int(violation[peak : peak + oversampling].argmax())
            _correct_at(path, worst, bins, attempt)


def _correct_at(path: Survivor, worst: int, bins: Bins, attempt: int) -> None:
    oversampling = path.plan.oversampling
    free = _FREE_SYMBOLS * oversampling
    start = max(0, worst - free - max(path.plan.memory, bins.reach))
    local, at = path.part(start, worst + free + 2 * bins.reach), worst - start
    changeable = slice(max(at - free, oversampling), at + free)
    after = slice(at + free, at + 2 * free)
    best, least = None, bins.violation(local.unfolded)[changeable].sum() / 2
    for offset in _BARRED_AT:
        if least < _TOLERANCE / 4:
            break
        first = max(at + int(offset * oversampling), changeable.start)
        barred = range(first, first + max(2, oversampling // 2))
        competitor = local.competitor(attempt, changeable.start, barred)
        rejoins = np.array_equal(competitor[after], local.unfolded[after])
        if rejoins and (violation := bins.violation(competitor)[changeable].sum()) < least:
            best, least = competitor, violation
    if best is not None:
        local.unfolded[changeable] = best[changeable]
