"""Higher-order differences (Bhandari, Krahmer and Raskar, "On unlimited sampling", 2017)."""

import functools

import numpy as np

from rxapp.reference.baselines.model import Samples, SignalModel

_MAX_ORDER = 8


def unfold_by_differences(folded: Samples, model: SignalModel, order: int | None = None) -> Samples:
    """Exact, up to one multiple of 2λ, while the N-th difference stays within ±λ.

    M(Dᴺy) - Dᴺy is then the N-th difference of the missing steps. Each sum that undoes a
    difference leaves a constant open: the one that brings the signal's difference nearest to
    mean 0. The order N defaults to the one whose difference is smallest.
    """
    order = min(order or _best_order(model), len(folded) - 1)
    steps = -model.whole_steps(np.diff(folded, order))
    for lower in reversed(range(order)):
        steps = np.append(0, np.cumsum(steps))
        steps -= model.whole_steps(np.mean(np.diff(folded, lower) + steps))
    return folded + steps


@functools.lru_cache(maxsize=64)
def _best_order(model: SignalModel) -> int:
    return min(
        range(1, _MAX_ORDER + 1),
        key=lambda n: model.output_variance(np.poly([1] * n).astype(float)),
    )
