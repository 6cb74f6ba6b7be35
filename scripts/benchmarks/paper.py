"""The paper's detectors: their speed, and their error rates beside those of the authors' code."""

import time
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

import rxapp
from rxapp.detectors.settings import DetectorSettings
from rxapp.study.sweep.batches import batch_count, run_batch
from rxapp.study.sweep.grid import make_grid
from rxapp.study.sweep.settings import Sampling
from scripts.benchmarks.plain_paper import noisy_burst, plain_paper
from scripts.benchmarks.reference import Contender, race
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
        yield _against_numpy(quick)
        yield from _reference("exhaustive", 4, 3, _EXHAUSTIVE, _EXHAUSTIVE_TRIALS, 6000)
        if not quick:  # minutes: with fewer trials the rare lost ones are missed
            yield from _reference("paper", 64, 5, _ALGORITHM_1, _ALGORITHM_1_TRIALS, 500)


def _linearity(quick: bool) -> Row:
    link, short, long = rxapp.Link(oversampling=5), 128, 1024 if quick else 4096
    short_s = min(_time_paper(link, short)[0] for _ in range(3))
    long_s, ser = _time_paper(link, long)
    growth = (long_s / long) / (short_s / short)
    what = f"`paper`, time a symbol at Ns = {long} over that at Ns = {short}"
    return Row(what, f"{growth:.2f} ×", "linear: under 1.5 ×", growth < 1.5, ser)


def _against_numpy(quick: bool) -> Row:
    link, symbols = rxapp.Link(oversampling=10), 64
    sent, codes, first = noisy_burst(link, symbols)
    ours = partial(rxapp.detect, codes, link, "paper", first, symbols)
    plain = partial(plain_paper, codes, link, symbols, DetectorSettings())
    found = ours().indices
    agree = np.array_equal(found, plain())
    rates = race(
        Contender(ours, len(codes)), Contender(plain, len(codes)), rounds=1 if quick else 9
    )
    low, ratio, high = np.percentile(rates[0] / rates[1], [25, 50, 75])
    what = f"`paper` at OF {link.oversampling}, against the same algorithm in plain NumPy"
    measured = f"{ratio:.1f} × ({low:.1f} to {high:.1f})"
    measured += "" if agree else ", with other decisions"
    return Row(what, measured, "20 ×", agree and ratio >= 20, float(np.mean(found != sent)))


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


def _time_paper(link: rxapp.Link, symbols: int) -> tuple[float, float]:
    """The CPU seconds and the SER of one burst."""
    sent, codes, first = noisy_burst(link, symbols)
    started = time.process_time()
    found = rxapp.detect(codes, link, "paper", first, symbols).indices
    return time.process_time() - started, float(np.mean(found != sent))
