"""Running a backend and scoring it, in one process."""

import time
from types import SimpleNamespace

import numpy as np

from rxapp.detectors.settings import DetectorSettings
from rxapp.detectors.stream import make_receiver
from rxapp.hw.backend import RecordSettings, SourceSettings
from rxapp.hw.pluto.settings import PlutoSettings
from rxapp.hw.registry import BackendSettings
from rxapp.metrics.counter import SerCounter
from rxapp.metrics.scoreboard import sent_pattern
from rxapp.metrics.symbol_set import SymbolSet
from rxapp.pipeline.source import make_source
from rxapp.sim.channel_settings import Channel
from rxapp.sim.link_options import LinkOptions
from rxapp.sim.pattern import Pattern
from rxapp.sim.theory import awgn_ser, ideal_ser


def make_backend(uri, link=None, record=None, sample_rate_hz=None, source=None, air=None, **pluto):
    """The radio with acquisition's steps behind it, so that it gives codes."""
    settings = BackendSettings(
        "pluto",
        SourceSettings(uri=uri, sample_rate_hz=sample_rate_hz, **source or {}),
        link=LinkOptions(**link or {}),
        channel=Channel(**air or {}),
        record=record or RecordSettings(),
        pluto=PlutoSettings(**pluto),
    )
    return make_source(settings)


def read_until(backend, done, seconds=60):
    """Blocks up to the first after which `done(blocks)` holds, or to the stream's end."""
    blocks, deadline = [], time.monotonic() + seconds
    while not (blocks and done(blocks)) and (block := backend.read()) is not None:
        assert time.monotonic() < deadline, block.status
        blocks.append(block)
    return blocks


def read_samples(backend, samples):
    return read_until(backend, lambda blocks: sum(len(b.samples) for b in blocks) >= samples)


def score(info, blocks, sent=None):
    """What the detector and the monitor make of the blocks."""
    receiver = make_receiver(info, DetectorSettings())
    pattern = sent_pattern(info)
    if sent is not None:
        pattern = Pattern(sent.astype(np.uint8)[:, None], np.ones(len(sent), bool))
    counter = SerCounter(pattern, SymbolSet.of_stream(info))
    for decided in [d for block in blocks for d in receiver.push(block)] + receiver.flush():
        counter.push(decided)
    counter.flush()
    samples, signal = sum(len(block.samples) for block in blocks), info.signal
    bound = awgn_ser(signal.modulation, signal.esn0_db) if signal else ideal_ser(info.link)
    return SimpleNamespace(
        errors=counter.errors,
        symbols=counter.symbols,
        erased=counter.erased_symbols,
        sync_losses=counter.sync_losses,
        over_bound=counter.errors / counter.symbols / max(bound, 1e-300),
        dropped=blocks[-1].end - samples,
        overflows=sum(block.overflows for block in blocks),
        status=blocks[-1].status,
    )
