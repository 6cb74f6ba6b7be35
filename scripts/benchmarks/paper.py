"""The paper's detectors: their speed, and their error rates beside those of the authors' code."""

import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray
from threadpoolctl import threadpool_limits

import rxapp
from rxapp.detectors.settings import DetectorSettings
from rxapp.study.sweep.grid import make_grid
from rxapp.study.sweep.settings import Sampling
from rxapp.study.sweep.trials import batch_count, run_batch
from scripts.benchmarks.plain_paper import noisy_burst, plain_paper
from scripts.benchmarks.row import Row

# By OF, the SER of the authors' MATLAB code under Octave 7.3, at λ = 1 and σ = 1/3.
_EXHAUSTIVE = {2: 0.354, 5: 0.044, 10: 0.012}
_EXHAUSTIVE_TRIALS = 500
_ALGORITHM_1 = {5: 0.82, 10: 0.76, 15: 0.12, 20: 0.06, 25: 0.07}
_ALGORITHM_1_TRIALS = 12  # the fewest behind any of them; the most is 78
_RESAMPLES = 10_000


def rows(quick: bool) -> Iterator[Row]:
    """The rows of the report."""
    with threadpool_limits(1):
        _time_paper(rxapp.Link(), 8)  # loads the compiled search
        yield _linearity(quick)
        yield _against_numpy()
        yield from _reference("exhaustive", 4, 3, _EXHAUSTIVE, _EXHAUSTIVE_TRIALS, 6000)
        if not quick:  # minutes: with fewer trials the rare lost ones are missed
            yield from _reference("paper", 64, 5, _ALGORITHM_1, _ALGORITHM_1_TRIALS, 500)


def _linearity(quick: bool) -> Row:
    link, short, long = rxapp.Link(oversampling=5), 128, 1024 if quick else 4096
    short_s = min(_time_paper(link, short)[0] for _ in range(3))
    long_s, ser, _ = _time_paper(link, long)
    growth = (long_s / long) / (short_s / short)
    what = f"`paper`, time a symbol at Ns = {long} over that at Ns = {short}"
    return Row(what, f"{growth:.2f} ×", "linear: under 1.5 ×", growth < 1.5, ser)


def _against_numpy() -> Row:
    link, symbols = rxapp.Link(oversampling=10), 64
    ours_s, ser, found = min((_time_paper(link, symbols) for _ in range(3)), key=lambda run: run[0])
    codes = noisy_burst(link, symbols)[1]
    plain_s, expected = _timed(lambda: plain_paper(codes, link, symbols, DetectorSettings()))
    agree = np.array_equal(found, expected)
    what = f"`paper` at OF {link.oversampling}, against the same algorithm in plain NumPy"
    measured = f"{plain_s / ours_s:.0f} ×, {symbols / ours_s:.0f} symbols/s"
    measured += "" if agree else ", with other decisions"
    return Row(what, measured, "20 ×", agree and plain_s >= 20 * ours_s, ser)


def _reference(
    detector: str, burst: int, bits: int, theirs: dict[int, float], their_trials: int, trials: int
) -> Iterator[Row]:
    """Our SER, and the range in which a run as short as theirs falls, by resampling our trials.

    A few lost trials hold most of the errors, so a normal approximation would not do.
    """
    axes: dict[str, list[Any]] = {
        "detector": [detector],
        "burst": [burst],
        "bits": [bits],
        "oversampling": list(theirs),
    }
    generator = np.random.default_rng(0)
    for point in make_grid(axes, Sampling(trials * burst, max_errors=0)):
        tallies = (run_batch(point, number) for number in range(batch_count(point)))
        sers = [errors / burst for tally in tallies for errors, _ in tally.groups.elements()]
        runs = generator.choice(sers, (_RESAMPLES, their_trials)).mean(axis=1)
        low, high = np.quantile(runs, [0.005, 0.995])
        reference = theirs[point.link.oversampling]
        yield Row(
            f"`{detector}`, Ns = {burst}, {bits} bits, OF {point.link.oversampling}",
            f"{np.mean(sers):.1%} in {trials} trials",
            f"the authors' {reference:.1%} within {low:.1%} to {high:.1%}, "
            f"where 99% of our runs of {their_trials} trials fall",
            bool(low <= reference <= high),
            float(np.mean(sers)),
        )


def _time_paper(link: rxapp.Link, symbols: int) -> tuple[float, float, NDArray[np.integer]]:
    """The CPU seconds, the SER and the decisions of one burst."""
    sent, codes, first = noisy_burst(link, symbols)
    seconds, found = _timed(lambda: rxapp.detect(codes, link, "paper", first, symbols).indices)
    return seconds, float(np.mean(found != sent)), found


def _timed(call: Callable[[], NDArray[np.integer]]) -> tuple[float, NDArray[np.integer]]:
    started = time.process_time()
    result = call()
    return time.process_time() - started, result
