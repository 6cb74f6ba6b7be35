"""Recordings of the Pluto's 12-bit I/Q, which replay with other bits, λ and OF."""

import dataclasses
from collections.abc import Generator, Mapping
from pathlib import Path
from typing import Any

from rxapp.hw.backend import SourceSettings
from rxapp.hw.files import extension
from rxapp.hw.files.base import Capture
from rxapp.hw.files.capture import open_capture
from rxapp.hw.files.sigmf_writer import SigmfWriter
from rxapp.hw.pluto.air import AIR_VERSION
from rxapp.hw.pluto.chain import TRIAL_PIECES, Chain, ChainSettings
from rxapp.hw.pluto.settings import raw_path
from rxapp.sim.core.errors import InputError
from rxapp.sim.core.options import real_number, whole_number
from rxapp.sim.core.stream import Block, StreamInfo
from rxapp.sim.link import Link
from rxapp.sim.link_options import LinkOptions
from rxapp.sim.pattern import PATTERN_VERSION

_READ_SAMPLES = 2**16


def raw_writer(path: Path, settings: ChainSettings, source: str, overwrite: bool) -> SigmfWriter:
    """A recording, beside the one at `path`, with all that is needed to make the same codes."""
    fields = {
        "core:hw": source,
        extension.KIND: extension.RADIO_IQ,
        extension.PATTERN: PATTERN_VERSION,
        "rxapp:air_version": AIR_VERSION,
        "rxapp:link": settings.link.to_json(),
        "rxapp:source": source,
        "rxapp:seed": settings.seed,
        "rxapp:adds_noise": settings.adds_noise,
    }
    if settings.radio_sigma is not None:
        fields["rxapp:radio_sigma"] = settings.radio_sigma
    return SigmfWriter(raw_path(path), "ci16_le", 1, settings.sample_rate_hz, fields, overwrite)


class RawReplayBackend:
    """Runs recorded I/Q through the front end and the converter model once more."""

    def __init__(self, link: LinkOptions, source: SourceSettings) -> None:
        if source.input is None:
            raise InputError("Replay needs a recording; give --input FILE.")
        self._path = source.input
        self._options = link
        self._source = source
        self._blocks: Generator[Block, None, None] | None = None

    def open(self) -> StreamInfo:
        capture = open_capture(self._path)
        try:
            settings = self._settings(capture)
        except InputError as error:
            raise InputError(f"{self._path}: {error}") from None
        if settings.radio_sigma is None and not settings.adds_noise:
            self._start(capture, settings)
            while self._chain.pieces < TRIAL_PIECES and self.read() is not None:
                pass
            settings = dataclasses.replace(settings, radio_sigma=self._chain.radio_sigma)
        self._start(capture, settings)
        source = f"raw I/Q replay of {self._path.name}, from {capture.fields.get('rxapp:source')}"
        return settings.info(source, capture.notes, finite=True)

    def read(self) -> Block | None:
        if (block := self._chain.pop()) is not None:
            return block
        if (radio := next(self._blocks or iter(()), None)) is not None:
            self._chain.push(radio)
            return self._chain.pop() or self._chain.idle_block()
        if not self._chain.pieces:
            raise InputError(f"{self._path} holds no stretch of the test signal to lock on.")
        return None

    def close(self) -> None:
        if self._blocks is not None:
            self._blocks.close()

    def _start(self, capture: Capture, settings: ChainSettings) -> None:
        self.close()
        self._chain = Chain(settings, self._source.block_size)
        self._blocks = capture.blocks(_READ_SAMPLES)

    def _settings(self, capture: Capture) -> ChainSettings:
        fields, options = capture.fields, self._options
        if capture.format != "SigMF ci16_le" or len(capture.channels) != 1:
            raise InputError(f"raw I/Q must be one channel of ci16_le, not {capture.format}.")
        version = whole_number("rxapp:air_version", fields.get("rxapp:air_version"), 1, 2**31)
        if version > AIR_VERSION:
            raise InputError(
                f"it has version {version} of the radio's signal, but this rxapp knows up to "
                f"{AIR_VERSION}; upgrade rxapp."
            )
        sets_noise = options.sigma is not None or options.snr_db is not None
        recorded_noise = bool(fields.get("rxapp:adds_noise", True))
        seed = whole_number("rxapp:seed", fields.get("rxapp:seed", 0), 0, 2**63 - 1)
        rate_hz = self._source.sample_rate_hz or capture.sample_rate_hz
        sigma = fields.get("rxapp:radio_sigma")
        return ChainSettings(
            _replayed_link(fields, options),
            adds_noise=not options.measures_sigma if sets_noise else recorded_noise,
            seed=seed if self._source.seed is None else self._source.seed,
            sample_rate_hz=real_number("core:sample_rate", rate_hz, 1, 1e12),
            radio_sigma=None if sigma is None else real_number("rxapp:radio_sigma", sigma, 0, 1e12),
        )


def _replayed_link(fields: Mapping[str, Any], options: LinkOptions) -> Link:
    sent = Link.from_json(fields.get("rxapp:link", "missing"))
    link = options.resolve(sent)
    for name in ("alphabet", "pulse", "iq"):
        if getattr(link, name) != getattr(sent, name):
            raise InputError(f"--{name} is part of what was transmitted; leave it out.")
    return link
