"""Recording, replaying and scoring in one process, which is far cheaper than the pipeline."""

from contextlib import closing

from rxapp.detectors.settings import DetectorSettings
from rxapp.detectors.stream import make_receiver
from rxapp.hw.backend import SourceSettings
from rxapp.hw.files.recorder import Recorder
from rxapp.hw.files.settings import FileSettings
from rxapp.hw.replay import ReplayBackend
from rxapp.metrics.counter import SerCounter
from rxapp.metrics.margins import MarginCounter
from rxapp.metrics.scoreboard import sent_pattern
from rxapp.metrics.symbol_set import SymbolSet
from rxapp.pipeline.source import Source
from rxapp.sim.adc.converter import Converter
from rxapp.sim.channel import NoisySignal
from rxapp.sim.core.stream import Block
from rxapp.sim.link_options import LinkOptions


def emulated_block(link, index, count):
    """A stretch of the noisy test signal, as codes."""
    return Block(
        index, Converter(link, 0).convert(index, NoisySignal(link, 0).samples(index, count))
    )


def record(path, info, blocks, overwrite=False):
    with closing(Recorder(path, info, overwrite)) as recorder:
        for block in blocks:
            recorder.write(block)
    return path


def replay(path, link=None, files=None, **source):
    """The stream's description, and an iterator over its blocks."""
    settings = SourceSettings(input=path, **source)
    backend = Source(ReplayBackend(link or LinkOptions(), settings, files or FileSettings()))

    def blocks():
        with closing(backend):
            yield from iter(backend.read, None)

    return backend.open(), blocks()


def decisions(info, blocks):
    receiver = make_receiver(info, DetectorSettings())
    for block in blocks:
        yield from receiver.push(block)
    yield from receiver.flush()


def score(info, blocks, pattern=None):
    """The finished count of errors against `pattern`, or against the test signal."""
    kind = MarginCounter if info.signal and pattern else SerCounter
    counter = kind(pattern or sent_pattern(info), SymbolSet.of_stream(info))
    for decided in decisions(info, blocks):
        counter.push(decided)
    counter.flush()
    return counter.without_margins() if kind is MarginCounter else counter
