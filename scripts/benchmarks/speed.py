"""`rxapp.detect` beside the conventional SciPy receiver."""

from collections.abc import Iterator
from functools import partial

import rxapp
from scripts.benchmarks.reference import best_seconds, scipy_receiver_rate
from scripts.benchmarks.row import Row
from scripts.benchmarks.streams import random_stream

_TARGETS = {5: 3.0, 3: 0.25}  # by bits, over the SciPy receiver
_TWO_CORES = 1.7


def rows(quick: bool) -> Iterator[Row]:
    """The best of several runs on one array of codes, from a cold start, at OF 4."""
    for bits, target in _TARGETS.items():
        link = rxapp.Link(bits=bits)
        stream = random_stream(link, 2**20 if quick else 2**22, seed=0)
        detect = partial(rxapp.detect, stream.codes, link)
        ser = stream.errors(detect()) / len(stream.sent)
        yardstick = scipy_receiver_rate()
        one, two = (len(stream.codes) / best_seconds(partial(detect, workers=n)) for n in (1, 2))
        yield Row(
            f"`detect` at ({bits}, 4), one core",
            f"{one / 1e6:.0f} MS/s, {one / yardstick:.2f} × SciPy's {yardstick / 1e6:.0f} MS/s",
            f"{target:g} ×",
            one >= target * yardstick,
            ser,
        )
        yield Row(
            f"`detect` at ({bits}, 4), two cores",
            f"{two / 1e6:.0f} MS/s, {two / one:.2f} × one core",
            f"{_TWO_CORES} ×",
            two >= _TWO_CORES * one,
            stream.errors(detect(workers=2)) / len(stream.sent),
        )
