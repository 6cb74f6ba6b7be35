"""A further pass for the coarsest quantisers, over the places where no signal fits the bins.

There the track has mostly slipped by a wrap or two for a few symbols, which the Gaussian metric
hardly minds. The tree is searched again with the present wraps barred, and the bins choose.
"""

import numpy as np

from rxapp.block.bins import Bins
from rxapp.block.track import Track

_TOLERANCE = 2e-4  # in bins squared; on a true track one symbol in several thousand passes it
_ROUNDS = 2
_FREE_SYMBOLS = 10
_BARRED_AT = (0.25, -0.75, 1.25, -1.75)  # symbols after the violation; a slip is on either side


def correct_slips(track: Track, bins: Bins) -> None:
    """Replace the stretches of `track` that violate the bins, where a better rival is found."""
    stride = track.plan.oversampling
    for rung in range(_ROUNDS):
        bins.snap(track.unfolded)
        violation = bins.violation(track.unfolded)
        by_symbol = np.add.reduceat(violation, np.arange(0, len(violation), stride))
        if by_symbol.max() <= _TOLERANCE:
            return
        while by_symbol.max() > _TOLERANCE and track.effort.left > 0:
            symbol = int(by_symbol.argmax())
            by_symbol[max(0, symbol - 2) : symbol + 3] = 0
            worst = symbol * stride + int(violation[symbol * stride :][:stride].argmax())
            _correct_at(track, worst, bins, rung)


def _correct_at(track: Track, worst: int, bins: Bins, rung: int) -> None:
    stride = track.plan.oversampling
    free = _FREE_SYMBOLS * stride
    start = max(0, worst - free - max(track.plan.memory, bins.reach))
    local, at = track.part(start, worst + free + 2 * bins.reach), worst - start
    changeable = slice(max(at - free, stride), at + free)
    best, least = None, bins.violation(local.unfolded)[changeable].sum() / 2
    for offset in _BARRED_AT:
        if least < _TOLERANCE / 4:
            break
        first = max(at + int(offset * stride), changeable.start)
        rival = local.rival(rung, changeable.start, range(first, first + max(2, stride // 2)))
        rejoins = np.array_equal(
            rival[changeable.stop :][:free], local.unfolded[at + free :][:free]
        )
        if rejoins and (violation := bins.violation(rival)[changeable].sum()) < least:
            best, least = rival, violation
    if best is not None:
        local.unfolded[changeable] = best[changeable]
