"""The paper's detectors in plain NumPy, with no pruning: a yardstick for speed and decisions."""

import itertools

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import toeplitz

from rxapp import convert
from rxapp.detectors.settings import DetectorSettings
from rxapp.reference.paper.window import noise_autocovariance
from rxapp.sim.adc.converter import Codes, code_values, fold
from rxapp.sim.burst import BurstShaper, burst_window
from rxapp.sim.channel import Noise
from rxapp.sim.link import Link
from rxapp.sim.pulse import raised_cosine


def noisy_burst(
    link: Link, symbols: int, seed: int = 0, padding: int = 0
) -> tuple[NDArray[np.int64], Codes, int]:
    """The indices sent, their codes, and the sample at which the first peaks."""
    generator = np.random.default_rng(seed)
    sent = generator.integers(len(link.alphabet), size=symbols)
    samples, first = burst_window(symbols, link.oversampling, padding)
    clean = BurstShaper(link, symbols, samples, first).waveform(np.array(link.alphabet)[sent])
    return sent, convert(clean + Noise(link, seed).samples(0, samples)[:, 0], link), first


def plain_paper(
    codes: Codes, link: Link, symbols: int, settings: DetectorSettings
) -> NDArray[np.intp]:
    """Algorithm 1 on the paper's window. With one block it is the exhaustive rule."""
    levels, size = np.array(link.alphabet), min(settings.block_symbols, symbols)
    folded = code_values(link)[codes]
    ticks = np.arange(len(codes)) - (link.oversampling - 1)
    pulses = raised_cosine(ticks[:, None] / link.oversampling - np.arange(symbols), link.roll_off)
    candidates = np.array(list(itertools.product(range(len(levels)), repeat=size)))[:, ::-1]

    blocks, shapes = [], {}
    for start in [*range(0, symbols - size, settings.block_symbols - 2), symbols - size]:
        low, high = start - settings.margin, start + size - 1 + settings.margin
        rows = np.flatnonzero(
            (low * link.oversampling <= ticks) & (ticks < high * link.oversampling)
        )
        shape = len(rows), ticks[rows[0]] - start * link.oversampling
        if shape not in shapes:
            covariance = toeplitz(noise_autocovariance(link, len(rows), settings.covariance))
            waveforms = pulses[rows, start : start + size] @ levels[candidates].T
            shapes[shape] = np.linalg.inv(np.linalg.cholesky(covariance)), waveforms
        blocks.append((start, rows, *shapes[shape]))

    at_peaks = folded[link.oversampling - 1 :: link.oversampling]
    estimate = np.abs(fold(at_peaks[:, None] - levels, link.fold_threshold)).argmin(axis=1)
    history: list[list[int]] = []
    for _ in range(settings.passes):
        before = levels[estimate]
        for start, rows, whitener, waveforms in blocks:
            others = before.copy()
            others[start : start + size] = 0
            effective = folded[rows] - pulses[rows] @ others
            residuals = fold(effective[:, None] - waveforms, link.fold_threshold)
            metrics = np.square(whitener @ residuals).sum(axis=0)
            best = candidates[
                np.argmax(metrics <= metrics.min() * (1 + 1e-12))
            ]  # the first of ties
            # The next block overwrites this one's last symbol.
            estimate[start + (start > 0) : start + size] = best[int(start > 0) :]
        if estimate.tolist() in history:
            break
        history.append(estimate.tolist())
    return estimate
