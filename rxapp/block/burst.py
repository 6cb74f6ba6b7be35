"""A short burst, searched whole under its exact covariance."""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from rxapp.block.tree import burst_tree
from rxapp.detectors.linear import RIDGE, estimate_symbols
from rxapp.detectors.result import Detection
from rxapp.detectors.symbol_timing import SymbolTiming
from rxapp.receiver.unfold.branches import Beam, outlier_cost_of
from rxapp.receiver.unfold.paths import empty_paths
from rxapp.receiver.unfold.search import Span, search
from rxapp.receiver.unfold.tree import Tree
from rxapp.sim.adc.calibrated import calibrated
from rxapp.sim.alphabet import nearest_index
from rxapp.sim.link import Link

_MAX_SYMBOLS = 16
_MAX_SAMPLES = 1024
_SILENCE_SAMPLES = 32  # or two symbols if that is more; farther ones tell next to nothing
_WIDTHS = (2048, 32768)
_SPREAD = 18.0
_ALLOWANCE = 1.5  # on a pulse's tail, every sample can be half a bin off
_ALARM = 30.0
_MAX_PATH_VALUES = 2**23


def is_short(timing: SymbolTiming) -> bool:
    """Whether the exact tree is affordable. A longer burst is searched as a stream."""
    return timing.symbols <= min(_MAX_SYMBOLS, _MAX_SAMPLES // timing.oversampling)


def detect_burst(codes: NDArray[np.uint16], link: Link, timing: SymbolTiming) -> Detection:
    """The symbols and wraps of least metric; all erased if even that fails the metric test."""
    oversampling, count, converter = link.oversampling, timing.symbols, calibrated(link)
    silence = max(_SILENCE_SAMPLES, 2 * oversampling)
    start = max(0, timing.first_symbol_at - silence)
    codes = codes[start : timing.peaks[-1] + silence + 1]
    timing = SymbolTiming(timing.first_symbol_at - start, oversampling, count, is_burst=True)
    tree, step = _tree(link, timing, len(codes)), converter.fold_step
    values = (converter.values / step).astype(np.float32)
    unfolded, levels = values[codes], np.zeros(count, np.float32)
    grid = 2 * math.sqrt(converter.white_variance) / step
    outlier_cost = outlier_cost_of(converter.outlier_rate, grid)
    for width in _WIDTHS:
        width = min(width, _MAX_PATH_VALUES // len(tree.influence))
        beam = Beam(
            width, _SPREAD, len(tree.influence), _ALLOWANCE, _ALARM, outlier_cost, 0.0, grid, True
        )
        span = Span(0, 0, len(codes), 2**62)
        passed, *_ = search(
            codes, values, unfolded, levels, tree, beam, span, empty_paths(tree, beam)
        )
        if passed:
            break
    soft = estimate_symbols(unfolded * step, link, timing, converter.white_variance)
    indices = nearest_index(levels * step, link.alphabet).astype(np.int16)
    return Detection(indices, np.full(count, not passed), soft)


@lru_cache(maxsize=4)
def _tree(link: Link, timing: SymbolTiming, samples: int) -> Tree:
    converter = calibrated(link)
    white = max(converter.white_variance, RIDGE * (link.power + link.sigma**2))
    return burst_tree(link, white, converter.fold_step, timing.times(samples), timing.symbols)
