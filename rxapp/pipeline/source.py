"""Acquisition's steps: a backend, a radio's front end, and the converter model."""

import math
from collections import deque
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from typing import cast

import numpy as np

from rxapp.hw.backend import Backend
from rxapp.hw.pluto.front_end import RadioBackend
from rxapp.hw.registry import BackendSettings, make_backend
from rxapp.pipeline.steering import STEERED_BACKENDS
from rxapp.sim.adc.calibrated import calibrated
from rxapp.sim.adc.converter import Converter
from rxapp.sim.core.stream import CODES, RADIO_IQ, READINGS, UNFOLDED, Block, StreamInfo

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

    def open(self, check: Callable[[], None] = lambda: None) -> StreamInfo:
        """Open the backend, and describe the stream that comes out of the last step.

        A radio's trial calls `check` before each read, which may raise to end it.
        """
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
                self._backend = _front_end(cast(RadioBackend, self._device), info, check)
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
            from rxapp.pipeline.threshold import with_threshold  # slow to import

            info, held = with_threshold(info, self._backend)
            self._held.extend(held)
        self._converter = Converter(info.link, self._seed, wideband=bool(info.samples_per_symbol))
        self._values = calibrated(info.link).values
        if info.signal:
            signal = replace(info.signal, fold_threshold=info.link.fold_threshold)
            return replace(info, kind=CODES, signal=signal, modelled=True)
        return replace(info, kind=READINGS if info.samples_per_symbol else CODES, modelled=True)


def _front_end(radio: RadioBackend, info: StreamInfo, check: Callable[[], None]) -> Backend:
    """What turns a radio's I/Q into the converter's input. Both are slow to import."""
    if info.signal:
        from rxapp.frontend.fold_first import FoldFirstSource

        return FoldFirstSource(radio, info, check)
    from rxapp.frontend.synchronised import SynchronisedSource

    return SynchronisedSource(radio, info, check)
