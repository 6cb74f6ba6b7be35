"""The Pluto backend: a real radio link, and then the model of a modulo ADC."""

import contextlib
import dataclasses
import math
import time

from rxapp.hw import libiio
from rxapp.hw.backend import RecordSettings, SourceSettings
from rxapp.hw.files.sigmf_writer import SigmfWriter
from rxapp.hw.pluto.air import AirFormat
from rxapp.hw.pluto.chain import TRIAL_PIECES, Chain, ChainSettings
from rxapp.hw.pluto.raw import raw_writer
from rxapp.hw.pluto.reader import RadioReader
from rxapp.hw.pluto.settings import DEFAULT_SAMPLE_RATE_HZ, PlutoSettings
from rxapp.hw.pluto.transmit import cyclic_buffer
from rxapp.hw.virtual.pluto import reachable
from rxapp.sim.core.errors import DeviceError
from rxapp.sim.core.stream import Block, StreamInfo
from rxapp.sim.link_options import LinkOptions

_IDLE_SECONDS = 0.04
_TRIAL_FRAMES = 300
_TRIAL_SECONDS = 3.0
_LONGEST_TICK_SECONDS = 0.5


class PlutoBackend:
    """Transmits from `open` on. The stream starts at the first lock after the first `read`."""

    def __init__(
        self,
        link: LinkOptions,
        source: SourceSettings,
        pluto: PlutoSettings,
        record: RecordSettings,
    ) -> None:
        self._uri = libiio.resolve_uri(source.uri)
        self._settings = ChainSettings(
            link.resolve(),
            adds_noise=not link.measures_sigma,
            seed=source.seed or 0,
            sample_rate_hz=source.sample_rate_hz or DEFAULT_SAMPLE_RATE_HZ,
        )
        self._block_size = source.block_size
        self._pluto = pluto
        self._record = record
        self._raw: SigmfWriter | None = None
        self._resources = contextlib.ExitStack()

    def open(self) -> StreamInfo:
        try:
            return self._open()
        except BaseException:
            self.close()
            raise

    def read(self) -> Block:
        deadline = time.monotonic() + _IDLE_SECONDS
        while (block := self._chain.pop()) is None:
            if time.monotonic() > deadline:
                return self._chain.idle_block()
            self._feed()
        return block

    def close(self) -> None:
        """Release everything, and then raise `DeviceError` if the radio could not be muted."""
        self._resources.close()

    def _open(self) -> StreamInfo:
        libiio.load("adi")
        uri = self._resources.enter_context(reachable(self._uri))
        self._resources.enter_context(libiio.hushed())
        waveform = None if self._pluto.no_tx else cyclic_buffer(self._settings.link)
        self._reader = RadioReader(uri, self._pluto, self._settings.sample_rate_hz, waveform)
        self._resources.callback(self._reader.close)
        radio = self._reader.radio
        settings = dataclasses.replace(self._settings, sample_rate_hz=radio.sample_rate_hz)
        settings = dataclasses.replace(settings, radio_sigma=self._trial(settings))

        source = f"{radio.connection.model} at {self._uri}"
        if self._pluto.digital_loopback:
            source += ", in digital loopback"
        self._start(settings)
        if self._record.record and self._record.record_raw:
            self._raw = raw_writer(self._record.record, settings, source, self._record.overwrite)
            self._resources.callback(self._raw.close)
        return settings.info(source, radio.notes)

    def _start(self, settings: ChainSettings) -> None:
        self._chain = Chain(settings, self._block_size)
        self._raw = None
        self._heard = 0
        self._unlocked_s = 0.0
        self._ticked = math.inf

    def _trial(self, settings: ChainSettings) -> float | None:
        """Listen briefly, to set the gain and measure the noise before the detector is built.

        With no lock the run goes on, so that the monitor can show why; unless σ is to be measured.
        """
        self._start(settings)
        enough = _TRIAL_FRAMES * AirFormat(settings.link).frame_samples
        deadline = time.monotonic() + _TRIAL_SECONDS
        while self._chain.pieces < TRIAL_PIECES:
            self._feed()
            if settings.adds_noise and (self._heard > enough or time.monotonic() > deadline):
                break
        self._reader.stop()
        return self._chain.radio_sigma

    def _feed(self) -> None:
        block = self._reader.read()
        if block is None:
            return
        if self._raw:
            self._raw.write(block.index, block.samples, block.overflows)
        self._heard += len(block.samples)
        pieces = self._chain.pieces
        self._chain.push(block)
        self._watch_lock(block, self._chain.locked or self._chain.pieces > pieces)

    def _watch_lock(self, block: Block, locked: bool) -> None:
        """Give up after --lock-timeout. Time without a link or a reader is not counted."""
        earlier, self._ticked = self._ticked, time.monotonic()
        self._unlocked_s += min(max(self._ticked - earlier, 0), _LONGEST_TICK_SECONDS)
        if locked or block.status["state"]:
            self._unlocked_s = 0.0
        if 0 < (timeout_s := self._pluto.lock_timeout_s) < self._unlocked_s:
            raise DeviceError(
                f"Gave up after {timeout_s:g} s (--lock-timeout): {self._chain.why_unlocked}"
            )
