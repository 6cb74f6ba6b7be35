"""`rxapp.detect` beside the conventional SciPy receiver."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from numpy.typing import NDArray

import rxapp
from scripts.benchmarks.reference import Contender, race, scipy_receiver
from scripts.benchmarks.row import Row
from scripts.benchmarks.streams import random_stream

_TARGETS = {5: 3.0, 3: 0.25}  # by bits, over the SciPy receiver
_TWO_CORES = 1.7


def rows(quick: bool) -> Iterator[Row]:
    """Many runs on one array of codes, each from a cold start, at OF 4."""
    for bits, target in _TARGETS.items():
        link = rxapp.Link(bits=bits)
        stream = random_stream(link, 2**20 if quick else 2**22, seed=0)
        runs = [partial(rxapp.detect, stream.codes, link, workers=n) for n in (1, 2)]
        ser_one, ser_two = (stream.errors(run()) / len(stream.sent) for run in runs)
        scipy, one, two = race(scipy_receiver(), *(Contender(r, len(stream.codes)) for r in runs))
        what, yardstick = f"`detect` at ({bits}, 4)", f"SciPy's {np.median(scipy) / 1e6:.0f} MS/s"
        yield _row(f"{what}, one core", one, scipy, yardstick, target, ser_one)
        yield _row(f"{what}, two cores", two, one, "one core", _TWO_CORES, ser_two)


def _row(
    what: str,
    rates: NDArray[np.float64],
    rivals: NDArray[np.float64],
    rival: str,
    target: float,
    ser: float,
) -> Row:
    low, ratio, high = np.percentile(rates / rivals, [25, 50, 75])
    measured = f"{np.median(rates) / 1e6:.0f} MS/s, {ratio:.2f} × {rival} ({low:.2f} to {high:.2f})"
    return Row(what, measured, f"{target:g} ×", ratio >= target, ser)
