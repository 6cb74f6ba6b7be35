"""Scores a finite record against what was sent: its symbols, or its waveform."""

import math
from collections.abc import Callable
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from rxapp.sim.constellation import Constellation
from rxapp.sim.core.errors import InputError
from rxapp.study.sweep.result import GROUP_SYMBOLS, Tally

Indices = NDArray[np.integer]

_EVIDENCE = 14.0  # in nats, against a correlation that peaks by chance
_CHUNK = 4096
_MOST_ERASED = 0.1


class Decisions(NamedTuple):
    """A detector's answer, in arrays of one shape."""

    indices: Indices
    erased: NDArray[np.bool_]
    soft: NDArray[Any] | None

    def part(self, where: Any) -> "Decisions":
        """Some of the symbols."""
        soft = None if self.soft is None else self.soft[where]
        return Decisions(self.indices[where], self.erased[where], soft)


def decisions_of(heard: Any, points: NDArray[Any], name: str = "heard") -> Decisions:
    """From a result of ours, from whole numbers as indices (-1: erased), or from soft values."""
    if hasattr(heard, "erased"):
        return Decisions(heard.indices, heard.erased, heard.soft)
    values = np.asarray(heard)
    if values.dtype.kind in "fc" and values.ndim:
        soft = np.where(np.isfinite(values), values, 0)
        return Decisions(nearest(soft, points), ~np.isfinite(values), soft)
    if values.dtype.kind not in "iu" or not values.ndim or (values >= len(points)).any():
        raise InputError(
            f"{name} must give a symbol's index from 0 to {len(points) - 1}, or -1 for an erasure, "
            "or its soft value as a float; or the result of rxapp.detect or rxapp.receive."
        )
    return Decisions(np.maximum(values, 0), values < 0, None)


def nearest(soft: NDArray[Any], points: NDArray[Any]) -> Indices:
    """The index of the point nearest to each value, a chunk at a time."""
    chunks = np.array_split(soft.ravel(), soft.size // _CHUNK + 1)
    found = [np.abs(chunk[:, None] - points).argmin(axis=1) for chunk in chunks]
    return np.concatenate(found).reshape(soft.shape)


def aligned(sent: Indices, heard: Any, modulation: Constellation, name: str = "heard") -> Decisions:
    """A decision for each sent symbol; one that never came is erased.

    A blind receiver leaves open the delay, the constellation's rotation and an I/Q swap. They are
    found afresh where it reports a new lock. A stretch that proves none keeps the last ones.
    """
    points = modulation.points
    found = decisions_of(heard, points, name)
    if found.indices.ndim != 1:
        raise InputError(f"{name} must give one row of symbols, not {found.indices.shape}.")
    values = points[found.indices] if found.soft is None else found.soft
    indices, erased = np.zeros(len(sent), int), np.ones(len(sent), bool)
    soft = np.zeros(len(sent), complex)
    locks = np.flatnonzero(getattr(heard, "new_lock", ())).tolist()
    delay, turn, swap = 0, 1 + 0j, False
    for start, stop in pairwise(sorted({0, *locks, len(values)})):
        kept = ~found.erased[start:stop]
        probe = kept * (points[found.indices[start:stop]] - points.mean())
        if fit := _correlate(points[sent] - points.mean(), probe, modulation.symmetry):
            delay, turn, swap = fit[0] - start, *fit[1:]
        at = start + np.flatnonzero(kept)
        at = at[(at + delay >= 0) & (at + delay < len(sent))]
        mapping = modulation.nearest(turn * (points.conj() if swap else points))
        indices[at + delay], erased[at + delay] = mapping[found.indices[at]], False
        soft[at + delay] = turn * (values[at].conj() if swap else values[at])
    return Decisions(indices, erased, None if found.soft is None else soft)


def _correlate(
    sent: NDArray[Any], probe: NDArray[Any], symmetry: int
) -> tuple[int, complex, bool] | None:
    """Where in `sent` the probe starts, and what turns it to fit; None if that is in doubt."""
    if not probe.any():
        return None
    size = fft.next_fast_len(len(sent) + len(probe))
    correlation = fft.ifft(fft.fft(sent, size) * fft.fft([probe, probe.conj()], size).conj())
    # The margin keeps a real signal, which fits both ways, unswapped.
    swap, at = divmod(int((np.abs(correlation) * [[1], [0.999]]).argmax()), size)
    chance = np.vdot(probe, probe).real * np.mean(np.abs(sent) ** 2)
    if abs(correlation[swap, at]) ** 2 < 2 * (_EVIDENCE + math.log(size)) * chance:
        return None
    turns = round(np.angle(correlation[swap, at]) * symmetry / (2 * np.pi))
    return at - size * (at >= len(sent)), np.exp(2j * np.pi * turns / symmetry), bool(swap)


def score_symbols(
    sent: Indices,
    found: Decisions,
    points: NDArray[Any],
    labels: NDArray[np.uint8],
    group: int = GROUP_SYMBOLS,
) -> Tally:
    """Count aligned symbols, shaped (symbols,) or (symbols, rails). Either rail can spoil one."""
    rows = (len(sent), -1)
    wrong = ((found.indices != sent) | found.erased).reshape(rows).any(axis=1)
    tally = Tally.of_marks(wrong, int(found.erased.reshape(rows).any(axis=1).sum()), group)
    width, kept = labels.shape[1], ~found.erased
    flipped = np.count_nonzero(labels[sent[kept]] != labels[found.indices[kept]])
    tally.add_ratios({"ber": (flipped + found.erased.sum() * width, sent.size * width)})
    if found.soft is not None:
        error = np.sum(np.abs(found.soft[kept] - points[sent[kept]]) ** 2)
        tally.add_ratios({"evm": (error, kept.sum() * np.mean(np.abs(points) ** 2))})
    return tally


def add_rival(
    tally: Tally,
    bits: int,
    errors_with: Callable[[int], int],
    predicted_bits: Callable[[], int] | None,
) -> None:
    """Add the errors of a conventional ADC of the same `bits`, and the bits that draw level.

    The prediction takes every wrap to be right, which would flatter. So bits are taken off it
    while the rival still makes clearly fewer errors.
    """
    ours = tally.result()
    tally.add_ratios({"conventional_ser": (errors_with(bits), ours.symbols)})
    if predicted_bits and ours.erased_symbols < _MOST_ERASED * ours.symbols:
        level = predicted_bits()
        while level > 1 and errors_with(level - 1) < ours.errors - 2 * math.sqrt(ours.errors):
            level -= 1
        tally.facts["conventional_bits"] = level


def score_waveform(
    unfolded: NDArray[Any], samples: NDArray[Any], fold_step: float
) -> tuple[dict[str, tuple[float, float]], NDArray[np.bool_]]:
    """The ratios of one record, and which of its samples have a wrong wrap on any rail.

    No unfolder can know the constant multiple of 2λ, so each rail gets its most common one.
    """
    error = unfolded - samples
    error = np.stack([error.real, error.imag], axis=1) if np.iscomplexobj(error) else error
    error = error.reshape(len(samples), -1)
    wraps = np.rint(error / fold_step)
    kinds = (np.unique(rail, return_counts=True) for rail in wraps.T)
    shift = np.array([values[counts.argmax()] for values, counts in kinds])
    wrong = np.logical_or.reduce(wraps != shift, axis=1)
    ratios = {
        "nmse": (np.sum((error - fold_step * shift) ** 2), np.sum(np.abs(samples) ** 2)),
        "right_wraps": (len(wrong) - wrong.sum(), len(wrong)),
        "whole_records": (not wrong.any(), 1),
    }
    return ratios, wrong
