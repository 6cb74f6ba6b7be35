"""Chooses λ for the converter model, from a trial of the unfolded samples."""

import time
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rxapp.hw.backend import Backend
from rxapp.hw.files.base import as_signal
from rxapp.receiver.unfold.limits import choose_threshold
from rxapp.sim.core.cutter import Cutter
from rxapp.sim.core.errors import DeviceError, InputError
from rxapp.sim.core.stream import Block, StreamInfo
from rxapp.sim.core.text import counted

_STRETCH_SAMPLES = 2**14
_FEWEST_SAMPLES = 2**12
_FILE_SAMPLES = 2**27
_LIVE_SAMPLES = 2**18
_MOST_SILENT_SAMPLES = 2**22
_LIVE_SECONDS = 1.0
_PATIENCE_SECONDS = 8.0
_ORDERS = (1, 4)  # of the differences that find the loudest stretch, and the noisiest


def with_threshold(info: StreamInfo, backend: Backend) -> tuple[StreamInfo, list[Block]]:
    """The stream with a λ that suits its hardest stretch, and the blocks still to be delivered.

    A file is read through, up to `_FILE_SAMPLES`, since its signal may come late. Of a live source
    the first second counts; one that can `rewind` then starts afresh.
    """
    rewind = getattr(backend, "rewind", None)
    if rewind and info.finite:
        held, hardest = [], _hardest(_file_blocks(backend))
    else:
        held = list(_first_blocks(backend))
        hardest = _hardest(held)
    if not hardest:
        raise (InputError if info.finite else DeviceError)(
            "λ cannot be chosen: the input is empty or constant. Check the source, or give "
            "--lambda."
        )
    if rewind:
        rewind()
    link = info.link
    threshold = max(choose_threshold(samples, link.bits) for samples in hardest)
    reach = max(np.abs([samples.real, samples.imag]).max() for samples in hardest) / threshold
    note = f"Chose λ = {threshold:g} (--lambda) for {counted(link.bits, 'bit')}; "
    note += f"the signal reaches {reach:.3g} λ."
    if reach < 1:
        note += " To unfold it from a smaller λ would take more bits or faster sampling."
    scale = threshold / link.fold_threshold  # with no symbol clock, only the shape matters
    alphabet = tuple(scale * level for level in link.alphabet)
    link = replace(link, fold_threshold=threshold, alphabet=alphabet, sigma=scale * link.sigma)
    return replace(info, link=link, notes=(*info.notes, note)), [] if rewind else held


def _file_blocks(backend: Backend) -> Iterator[Block]:
    count = 0
    while count < _FILE_SAMPLES and (block := backend.read()) is not None:
        count += len(block.samples)
        yield block


def _first_blocks(backend: Backend) -> Iterator[Block]:
    """A flowgraph may start late, or with silence."""
    count, silent, began = 0, 0, time.monotonic()
    while count < _LIVE_SAMPLES and silent < _MOST_SILENT_SAMPLES:
        if (block := backend.read()) is None:
            return
        yield block
        is_silent = not count and (block.samples == block.samples[:1]).all()
        silent += len(block.samples) * is_silent
        count += len(block.samples) * (not is_silent)
        allowed_s = _LIVE_SECONDS if count >= _FEWEST_SAMPLES else _PATIENCE_SECONDS
        if time.monotonic() - began > allowed_s:
            return


def _hardest(blocks: Iterable[Block]) -> list[NDArray[Any]]:
    """The loudest and the noisiest unbroken stretch. Short ones count only if all are short."""
    best: dict[int, tuple[tuple[int, float], NDArray[Any]]] = {}
    for samples in _stretches(blocks):
        for order in _ORDERS if (samples != samples[0]).any() else ():
            change = np.abs(np.diff(samples[:_STRETCH_SAMPLES], order))
            score = min(len(samples), _FEWEST_SAMPLES), float(change.sum()) / len(samples)
            if order not in best or score > best[order][0]:
                best[order] = score, samples
    return list({id(samples): samples for _, samples in best.values()}.values())


def _stretches(blocks: Iterable[Block]) -> Iterator[NDArray[Any]]:
    cutter, end = Cutter(_STRETCH_SAMPLES), 0
    for block in blocks:
        windows = cutter.flush() if block.overflows or block.index != end else []
        windows += cutter.push(block.samples)
        yield from (as_signal(window.samples) for window in windows)
        end = block.end
    yield from (as_signal(window.samples) for window in cutter.flush())
