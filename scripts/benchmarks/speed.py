"""`rxapp.detect` beside the conventional receiver, in SciPy and compiled."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from numpy.typing import NDArray

import rxapp
from scripts.benchmarks.reference import Contender, compiled_receiver, race, scipy_receiver
from scripts.benchmarks.row import Row
from scripts.benchmarks.streams import random_stream

# Bits, OF, log₂ of the symbols, and the targets over SciPy, the compiled receiver and one core.
_CASES = (
    (5, 4, 22, 3.0, 0.6, 1.7),
    (3, 4, 22, 0.25, None, 1.7),
    (3, 3, 19, 0.12, None, None),
    (2, 4, 18, 0.045, None, None),
    (1, 12, 16, 0.016, None, None),
)


def rows(quick: bool) -> Iterator[Row]:
    """Many runs on one array of codes, each from a cold start."""
    rivals = scipy_receiver(), compiled_receiver()
    for bits, oversampling, size, over_scipy, over_compiled, over_one_core in _CASES:
        link = rxapp.Link(bits=bits, oversampling=oversampling)
        stream = random_stream(link, 2 ** (size - 2 * quick), seed=0)
        workers = (1, 2) if over_one_core else (1,)
        runs = [partial(rxapp.detect, stream.codes, link, workers=n) for n in workers]
        sers = [stream.errors(run()) / len(stream.sent) for run in runs]
        ours = (Contender(run, len(stream.codes)) for run in runs)
        scipy, compiled, one, *two = race(*rivals, *ours, rounds=7 if quick else 21)
        what = f"`detect` at ({bits}, {oversampling})"
        yield _row(what, one, scipy, "SciPy's", over_scipy, sers[0])
        if over_compiled:
            yield _row(what, one, compiled, "the compiled receiver's", over_compiled, sers[0])
        if over_one_core:
            yield _row(f"{what}, two cores", two[0], one, "one core's", over_one_core, sers[1])


def _row(
    what: str,
    rates: NDArray[np.float64],
    rivals: NDArray[np.float64],
    rival: str,
    target: float,
    ser: float,
) -> Row:
    low, ratio, high = np.percentile(rates / rivals, [25, 50, 75])
    measured = (
        f"{np.median(rates) / 1e6:.3g} MS/s, {ratio:.3g} × {rival} {np.median(rivals) / 1e6:.3g} "
        f"({low:.3g} to {high:.3g})"
    )
    return Row(what, measured, f"{target:g} ×", ratio >= target, ser)
