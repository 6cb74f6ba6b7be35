"""The block-Mahalanobis search: the paper's Algorithm 1."""

import functools
from collections import defaultdict
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rxapp.detectors.result import Detection
from rxapp.detectors.settings import DetectorSettings
from rxapp.detectors.symbol_timing import SymbolTiming
from rxapp.reference.paper.record import Record
from rxapp.reference.paper.window import MAX_SAMPLES, MetricWindow, most_symbols, window_for
from rxapp.sim.adc.converter import Codes
from rxapp.sim.burst import BurstShaper
from rxapp.sim.core.errors import InputError
from rxapp.sim.link import Link

_BLOCKS_PER_TASK = 16


class _Blocks(NamedTuple):
    """Blocks whose windows have one shape. Each array has a row a block."""

    window: MetricWindow
    symbols: NDArray[np.intp]
    samples: NDArray[np.intp]
    kept: NDArray[np.bool_]


def detect_paper(
    codes: Codes, link: Link, timing: SymbolTiming, settings: DetectorSettings
) -> Detection:
    """Search overlapping blocks, each with the others' symbols as the last pass left them.

    It stops when a pass repeats any earlier pass, which ends cycles as well as convergence.
    """
    check_paper(link, settings)
    record = Record(codes, link, timing)
    estimate = record.peak_estimate()
    if not record.symbols:
        return record.detection(estimate)
    levels = np.array(link.alphabet)
    shaper = BurstShaper(link, record.symbols, len(codes), record.first_symbol_at)
    tasks = list(_lay_out(record, link, settings))
    seen: set[bytes] = set()
    with ThreadPoolExecutor(settings.workers) as pool:
        each = pool.map if settings.workers > 1 else map
        for _ in range(settings.passes):
            unexplained = record.values - shaper.waveform(levels[estimate])
            search = functools.partial(_search, unexplained, estimate, levels)
            estimate = estimate.copy()
            for blocks, found in zip(tasks, each(search, tasks), strict=True):
                estimate[blocks.symbols[blocks.kept]] = found[blocks.kept]
            if estimate.tobytes() in seen:
                break
            seen.add(estimate.tobytes())
    return record.detection(estimate)


def _search(
    unexplained: NDArray[np.float64],
    estimate: NDArray[np.intp],
    levels: NDArray[np.float64],
    blocks: _Blocks,
) -> NDArray[np.intp]:
    """Equations 12 and 13: put the blocks' own symbols back, and search for them afresh."""
    own = estimate[blocks.symbols]
    effective = unexplained[blocks.samples] + levels[own] @ blocks.window.pulses
    return blocks.window.search(effective, own)


def _lay_out(record: Record, link: Link, settings: DetectorSettings) -> Iterator[_Blocks]:
    """Blocks that keep all but their first and last symbol, and so step by Nb - 2.

    The block that starts at symbol s sees the times s - margin ≤ t < s + Nb - 1 + margin.
    """
    size = min(settings.block_symbols, record.symbols)
    last = record.symbols - size
    starts = np.append(np.arange(0, last, settings.block_symbols - 2), last)
    symbols = starts[:, None] + np.arange(size)
    keeper = np.searchsorted(starts[1:] + 1, symbols, side="right")
    kept = keeper == np.arange(len(starts))[:, None]

    peaks = record.first_symbol_at + link.oversampling * starts
    lows = np.maximum(peaks - link.oversampling * settings.margin, 0)
    highs = np.minimum(peaks + link.oversampling * (size - 1 + settings.margin), len(record.values))
    by_shape = defaultdict(list)
    for block, shape in enumerate(np.stack([highs - lows, peaks - lows], axis=1).tolist()):
        by_shape[tuple(shape)].append(block)
    for (samples, first_symbol_at), members in by_shape.items():
        window = window_for(link, size, samples, first_symbol_at, settings.covariance)
        for at in range(0, len(members), _BLOCKS_PER_TASK):
            some = members[at : at + _BLOCKS_PER_TASK]
            yield _Blocks(window, symbols[some], lows[some, None] + np.arange(samples), kept[some])


def check_paper(link: Link, settings: DetectorSettings) -> None:
    """Refuse blocks that are too large to search."""
    if settings.block_symbols > most_symbols(link):
        raise InputError(
            f"paper would score {len(link.alphabet)}^{settings.block_symbols} sequences a block; "
            f"give --block-symbols {most_symbols(link)} or less, or use the detector block."
        )
    samples = (settings.block_symbols - 1 + 2 * settings.margin) * link.oversampling
    if samples > MAX_SAMPLES:
        raise InputError(
            f"paper's window would hold {samples} samples, over its limit of {MAX_SAMPLES}; "
            "give a smaller --margin, or use the detector block."
        )
