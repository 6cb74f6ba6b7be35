"""Acquisition's steps: a backend, a radio's front end, and the converter model."""

import math
import time
from collections import deque
from contextlib import ExitStack
from dataclasses import replace
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from rxapp.hw.backend import Backend
from rxapp.hw.files.base import as_signal
from rxapp.hw.pluto.settings import RadioBackend
from rxapp.hw.registry import BackendSettings, make_backend
from rxapp.pipeline.steering import STEERED_BACKENDS
from rxapp.sim.adc.calibrated import calibrated
from rxapp.sim.adc.converter import Converter
from rxapp.sim.core.errors import DeviceError, InputError
from rxapp.sim.core.stream import CODES, RADIO_IQ, READINGS, UNFOLDED, Block, StreamInfo
from rxapp.sim.core.text import counted
from rxapp.sim.link import Link

_TRIAL_SAMPLES = 2**18
_FEWEST_TRIAL_SAMPLES = 2**12
_TRIAL_SECONDS = 1.0
_PATIENCE_SECONDS = 8.0
_LATENCY_SECONDS = 0.25


def make_source(settings: BackendSettings) -> "Source":
    """The chosen backend and the steps after it, not yet open."""
    backend = make_backend(settings)
    has_threshold = settings.link.fold_threshold is not None or settings.converter is not None
    is_imported = settings.backend not in STEERED_BACKENDS
    stated_db = settings.channel.esn0_db if is_imported else None
    return Source(backend, settings.source.seed or 0, has_threshold, stated_db)


class Source:
    """A backend whose unfolded samples go through the converter model. Others pass as they are."""

    def __init__(
        self,
        backend: Backend,
        seed: int = 0,
        has_threshold: bool = True,
        esn0_db: float | None = None,
    ) -> None:
        self.unfolded: Block | None = None
        """What the converter made the latest block from. The detector never gets it."""
        self._device = self._backend = backend
        self._seed = seed
        self._has_threshold = has_threshold
        self._esn0_db = esn0_db
        self._held: deque[Block] = deque()
        self._converter: Converter | None = None

    def open(self) -> StreamInfo:
        """Open the backend, and describe the stream that comes out of the last step."""
        self._held.clear()
        self._converter = None
        self._backend = self._device
        info = self._device.open()
        if info.signal and self._esn0_db is not None:
            info = replace(
                info, signal=replace(info.signal, esn0_db=self._esn0_db), noise_known=True
            )
        if info.kind == RADIO_IQ:
            with ExitStack() as on_failure:
                on_failure.callback(self.close)  # the radio is transmitting already
                self._backend = _front_end(cast(RadioBackend, self._device), info)
                info = self._backend.open()
                on_failure.pop_all()
        if info.kind == UNFOLDED:
            info = self._add_converter(info)
        if info.signal and info.samples_per_symbol and info.sample_rate_hz and not info.finite:
            symbols = _LATENCY_SECONDS * info.sample_rate_hz / info.samples_per_symbol
            latency = int(np.clip(symbols, 1, 2**20))
            info = replace(info, signal=replace(info.signal, latency_symbols=latency))
        self._info = info
        return info

    def read(self) -> Block | None:
        """The next block, or None at the end."""
        block = self._held.popleft() if self._held else self._backend.read()
        if block is None:
            return None
        samples = block.samples
        if self._converter:
            self.unfolded = block
            samples = self._converter.convert(block.index, samples.astype(float, copy=False))
            samples = self._values[samples] if self._info.kind == READINGS else samples
        if self._info.kind == READINGS:
            samples = samples.astype(np.float32, copy=False)
        return replace(block, samples=samples)

    def close(self) -> None:
        """Release the backend."""
        self._backend.close()

    def _add_converter(self, info: StreamInfo) -> StreamInfo:
        if info.signal and info.signal.fold_threshold == math.inf:
            return replace(info, kind=READINGS)
        is_stated = self._has_threshold or (info.signal and info.signal.fold_threshold)
        if info.samples_per_symbol and not is_stated:
            info = self._choose_threshold(info)
        self._converter = Converter(info.link, self._seed, wideband=bool(info.samples_per_symbol))
        self._values = calibrated(info.link).values
        if info.signal:
            signal = replace(info.signal, fold_threshold=info.link.fold_threshold)
            return replace(info, kind=CODES, signal=signal, modelled=True)
        return replace(info, kind=READINGS if info.samples_per_symbol else CODES, modelled=True)

    def _choose_threshold(self, info: StreamInfo) -> StreamInfo:
        from rxapp.receiver.unfold.limits import choose_threshold  # slow to import

        samples = as_signal(self._trial(info))
        if not len(samples) or (samples == samples[0]).all():
            raise InputError(
                f"λ cannot be chosen: the input starts with {counted(len(samples), 'sample')} "
                "that are all the same. Check the source, or give --lambda."
            )
        threshold = float(f"{choose_threshold(samples, info.link.bits):.3g}")
        peak = max(np.abs(samples.real).max(), np.abs(samples.imag).max())
        note = (
            f"Chose λ = {threshold:g} (--lambda) for {counted(info.link.bits, 'bit')}; "
            f"the first samples reach {peak / threshold:.3g} λ."
        )
        link = _rescaled(info.link, threshold)
        return replace(info, link=link, notes=(*info.notes, note))

    def _trial(self, info: StreamInfo) -> NDArray[Any]:
        """The longest unbroken run of the first samples.

        A source that can `rewind` starts afresh afterwards; of any other they are kept.
        """
        run: list[Block] = []
        best, best_count, count, began = run, 0, 0, time.monotonic()
        while count < _TRIAL_SAMPLES and (block := self._backend.read()) is not None:
            self._held.append(block)
            if run and (block.overflows or block.index != run[-1].end):
                run = []
            run.append(block)
            count += len(block.samples)
            if block.end - run[0].index > best_count:
                best, best_count = run, block.end - run[0].index
            waited_s = 0.0 if info.finite else time.monotonic() - began
            if waited_s > (_TRIAL_SECONDS if count >= _FEWEST_TRIAL_SAMPLES else _PATIENCE_SECONDS):
                break
        if not count and not info.finite:
            raise DeviceError(
                f"No samples came for {_PATIENCE_SECONDS:g} s, so λ cannot be chosen. "
                "Start the source first, or give --lambda."
            )
        if rewind := getattr(self._backend, "rewind", None):
            rewind()
            self._held.clear()
        parts = [block.samples for block in best] or [np.empty((0, info.link.rails))]
        return np.concatenate(parts)[:_TRIAL_SAMPLES]


def _front_end(radio: RadioBackend, info: StreamInfo) -> Backend:
    """What turns a radio's I/Q into the converter's input. Both are slow to import."""
    if info.signal:
        from rxapp.frontend.fold_first import FoldFirstSource

        return FoldFirstSource(radio, info)
    from rxapp.frontend.synchronised import SynchronisedSource

    return SynchronisedSource(radio, info)


def _rescaled(link: Link, threshold: float) -> Link:
    """The same link in another unit; without a symbol clock only the alphabet's shape matters."""
    scale = threshold / link.fold_threshold
    alphabet = tuple(scale * level for level in link.alphabet)
    return replace(link, fold_threshold=threshold, alphabet=alphabet, sigma=scale * link.sigma)
