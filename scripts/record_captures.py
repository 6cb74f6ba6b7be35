"""Record the captures in tests/captures/: `.venv/bin/python scripts/record_captures.py [FOLDER]`.

The committed files guard the format, so one that exists is never made again. To cover something
new, add an entry. None comes from hardware: the sources are the emulator and the virtual Pluto.
"""

import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from functools import partial
from pathlib import Path

import numpy as np

from rxapp.hw.backend import Backend, RecordSettings, SourceSettings
from rxapp.hw.emulated import EmulatedBackend
from rxapp.hw.files.recorder import Recorder
from rxapp.hw.files.sigmf_writer import recording_paths
from rxapp.hw.registry import BackendSettings
from rxapp.hw.virtual.pluto.device import VirtualPluto
from rxapp.pipeline.source import make_source
from rxapp.sim.adc.converter import fold
from rxapp.sim.channel import NoisySignal
from rxapp.sim.core.stream import Block, StreamInfo
from rxapp.sim.link import Link
from rxapp.sim.link_options import LinkOptions
from rxapp.sim.pattern import standard_pattern

SOURCE = SourceSettings(seed=1, block_size=5000)


def save(path: Path, info: StreamInfo, blocks: Iterable[Block]) -> None:
    """Write the recording, and beside it one period of the symbols that were sent."""
    with closing(Recorder(path, info, overwrite=False)) as recorder:
        for block in blocks:
            recorder.write(block)
    np.save(path.with_suffix(".sent.npy"), standard_pattern(info.link).indices)


def blocks_of(backend: Backend, samples: int) -> Iterator[Block]:
    """Blocks until there are this many samples."""
    while samples > 0 and (block := backend.read()) is not None:
        samples -= len(block.samples)
        yield block


def emulated(path: Path, link: LinkOptions, samples: int, lost_block: int | None = None) -> None:
    """The emulator's codes, perhaps with one block left out."""
    with closing(EmulatedBackend(link, SOURCE)) as backend:
        info = backend.open()
        blocks = enumerate(blocks_of(backend, samples))
        save(path, info, (block for number, block in blocks if number != lost_block))


def virtual_pluto(
    path: Path, link: LinkOptions, samples: int, raw: bool = False, overflow: bool = False
) -> None:
    """Codes that came through libiio and the front end, perhaps with an overflow among them."""

    def blocks() -> Iterator[Block]:
        if overflow:
            yield from blocks_of(backend, 1)
            radio.inject("overflow")
            while block := backend.read():
                yield block
                if block.overflows:
                    break
        yield from blocks_of(backend, samples)

    with VirtualPluto() as radio:
        source, record = SourceSettings(seed=1, uri=radio.uri), RecordSettings(path, raw)
        settings = BackendSettings("pluto", source, link=link, record=record)
        with closing(make_source(settings)) as backend:
            save(path, backend.open(), blocks())


def volts(path: Path) -> None:
    """Readings with no symbol clock, as from an inverting board with an offset."""
    link = Link(oversampling=8)
    readings = 0.1 - 0.4 * fold(NoisySignal(link, 1).samples(1003, 48_000), link.fold_threshold)
    info = StreamInfo(Link(), "emulated folding board", 8e5, samples_per_symbol=8.0005)
    save(path, info, [Block(0, readings.astype(np.float32))])


QAM_RRC = LinkOptions(bits=10, oversampling=5, pulse="rrc:0.35", iq=True)
CAPTURES: dict[str, Callable[[Path], None]] = {
    "emulated-pam-gap": partial(emulated, link=LinkOptions(), samples=130_000, lost_block=9),
    "emulated-qam-rrc": partial(emulated, link=QAM_RRC, samples=50_000),
    "emulated-2-bits": partial(emulated, link=LinkOptions(bits=2, oversampling=6), samples=120_000),
    "emulated-volts": volts,
    "virtual-pluto-pam": partial(virtual_pluto, link=LinkOptions(), samples=60_000, raw=True),
    "virtual-pluto-qam-overflow": partial(
        virtual_pluto, link=LinkOptions(iq=True), samples=40_000, overflow=True
    ),
}


def main(folder: Path) -> None:
    """Record each capture that the folder lacks."""
    for name, make in CAPTURES.items():
        if not recording_paths(folder / name)[0].exists():
            make(folder / name)
            print(f"Recorded {folder / name}")


if __name__ == "__main__":
    main(Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).parents[1] / "tests/captures")
