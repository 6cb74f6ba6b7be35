"""The Pluto backend: it drives the radio, and delivers its 12-bit I/Q."""

import contextlib
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from rxapp.hw import libiio
from rxapp.hw.backend import RecordSettings, SourceSettings, describe_signal
from rxapp.hw.files.sigmf_writer import SigmfWriter
from rxapp.hw.pluto.front_end import FrontEndSettings
from rxapp.hw.pluto.raw import raw_writer
from rxapp.hw.pluto.reader import RadioReader
from rxapp.hw.pluto.settings import DEFAULT_SAMPLE_RATE_HZ, PlutoSettings
from rxapp.hw.pluto.transmit import cyclic_buffer, modulated_buffer
from rxapp.hw.virtual.pluto import reachable
from rxapp.sim.channel_settings import Channel
from rxapp.sim.core.errors import InputError
from rxapp.sim.core.signal import DEFAULT_SAMPLES_PER_SYMBOL
from rxapp.sim.core.stream import RADIO_IQ, Block, StreamInfo
from rxapp.sim.link_options import LinkOptions

_BUFFER_SECONDS = 0.04
_COLD_START_SECONDS, _MOST_QUEUED = 2.0, 2**23  # the samples that wait while the receiver locks


class PlutoBackend:
    """Transmits from `open` on, and captures from the first `read` on."""

    def __init__(
        self,
        link: LinkOptions,
        source: SourceSettings,
        pluto: PlutoSettings,
        record: RecordSettings,
        channel: Channel | None = None,
    ) -> None:
        self._uri = libiio.resolve_uri(source.uri)
        self._pluto, self._record, self._channel = pluto, record, channel or Channel()
        self._asked = _describe(link, source, pluto, self._channel)
        self._waveform = None
        if self._asked.signal and not pluto.no_tx:
            self._waveform = modulated_buffer(self._asked, self._channel.blockers)
        elif not pluto.no_tx:
            self._waveform = cyclic_buffer(self._asked.link)
        self._raw: SigmfWriter | None = None
        self._end = 0
        self._resources = contextlib.ExitStack()
        self.front_end = FrontEndSettings(
            source.seed or 0, not link.measures_sigma, pluto.lock_timeout_s, source.block_size
        )

    def open(self) -> StreamInfo:
        try:
            return self._open()
        except BaseException:
            self.close()
            raise

    def read(self) -> Block:
        if (block := self._reader.read()) is None:
            return Block(self._end, np.empty((0, 2), np.int16))
        self._end = block.end
        if self._raw:
            self._raw.write(block.index, block.samples, block.overflows)
        return block

    def restart(self, measured: FrontEndSettings) -> Mapping[str, float]:
        """End a trial, and begin any raw recording, which keeps what the trial measured."""
        self._reader.stop()
        self._end = 0
        if self._info.signal:  # or it would chase the silence between another's bursts
            self._reader.cap_gain()
        info, record = replace(self._info, radio=self._reader.radio.tuning), self._record
        if record.record and record.record_raw:
            overwrite = record.overwrite or self._raw is not None
            self._end_recording()
            self._raw = raw_writer(record.record, info, measured, overwrite)
        return info.radio

    def close(self) -> None:
        """Release everything, and then raise `DeviceError` if the radio could not be muted."""
        self._resources.close()

    def _open(self) -> StreamInfo:
        asked = self._asked
        libiio.load("adi")
        uri = self._resources.enter_context(reachable(self._uri))
        self._resources.enter_context(libiio.hushed())
        rate_hz = asked.sample_rate_hz or DEFAULT_SAMPLE_RATE_HZ
        pluto, queue_s = self._pluto, 0.0
        if asked.signal:  # the adaptive receiver works in spurts, and adds latency anyway
            pluto = replace(pluto, buffer_size=pluto.buffer_samples(rate_hz, _BUFFER_SECONDS))
            queue_s = min(_COLD_START_SECONDS, _MOST_QUEUED / rate_hz)
        self._reader = RadioReader(uri, pluto, rate_hz, self._waveform, queue_s)
        self._resources.callback(self._reader.close)
        self._resources.callback(self._end_recording)
        radio = self._reader.radio
        parts = [f"{radio.connection.model} at {self._uri}"]
        parts += ["in digital loopback"] * self._pluto.digital_loopback
        parts += [f"blocker {blocker}" for blocker in self._channel.blocker]
        self._end = 0
        self._info = replace(
            asked,
            source=", ".join(parts),
            sample_rate_hz=radio.sample_rate_hz,
            notes=tuple(radio.notes),
        )
        return self._info

    def _end_recording(self) -> None:
        raw, self._raw = self._raw, None
        if raw:
            raw.close()


def _describe(
    link: LinkOptions, source: SourceSettings, pluto: PlutoSettings, channel: Channel
) -> StreamInfo:
    rate_hz = source.sample_rate_hz or DEFAULT_SAMPLE_RATE_HZ
    if not source.modulation:
        if source.symbol_rate_hz:
            raise InputError("On a Pluto, --symbol-rate needs --modulation, such as qam16.")
        return StreamInfo(link.resolve(), "", rate_hz, kind=RADIO_IQ)
    if pluto.no_tx and channel.blocker:
        raise InputError("The radio transmits the --blocker, so drop that or --no-tx.")
    usual = None if pluto.no_tx else DEFAULT_SAMPLES_PER_SYMBOL
    info = describe_signal("", rate_hz, link, source, 2, RADIO_IQ, usual)
    assert info.signal
    signal = replace(info.signal, esn0_db=channel.esn0_db)
    return replace(info, signal=signal, carries_test_signal=not pluto.no_tx)
