"""`unfold` on waveforms drawn at random: how much it trusts, and how often wrongly."""

import math
import warnings
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

import rxapp
from scripts.benchmarks.row import Row
from scripts.benchmarks.waveform_model import HOPELESS, UNFOLDABLE, Draw, band

_MOST_SLIPS = 1e-4


def rows(quick: bool) -> Iterator[Row]:
    """The rows of the report."""
    draws = 4 if quick else 40
    for kind in (*UNFOLDABLE, *HOPELESS):
        yield _row(kind.__name__.replace("_", " "), kind, draws // (1 + 3 * (kind in HOPELESS)))
    for clearance in (5.5, 4.5):
        yield _row(f"band at a clearance of {clearance}", partial(band, clearance=clearance), draws)


def _row(name: str, kind: Callable[[np.random.Generator], Draw], draws: int) -> Row:
    """λ is given on every other draw."""
    shares, slips, samples, left_open = [], 0, 0, 0
    for seed in range(draws):
        drawn = kind(np.random.default_rng(seed))
        with warnings.catch_warnings(action="ignore"):
            found = rxapp.unfold(drawn.readings, drawn.fold_threshold if seed % 2 else None)
        slips += drawn.slips(found.wraps, found.trusted, math.lcm(*found.open_periods))
        shares.append(found.trusted.mean())
        samples, left_open = samples + len(found), left_open + bool(found.open_periods)
    held = [share for share in shares if share > 0.5]
    measured = f"{len(held)} of {draws} unfold"
    if held:
        measured += f", {np.mean(held):.1%} trusted, {left_open} with a pattern left open"
    measured += f"; {slips} slips in {samples:,} samples"
    return Row(name.capitalize(), measured, "under 1 slip in 10,000", slips < _MOST_SLIPS * samples)
