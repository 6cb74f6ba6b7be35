"""The replay backend: our own recordings as they were, and other files as the flags say."""

from collections.abc import Generator
from dataclasses import replace
from pathlib import Path

from rxapp.hw.backend import Backend, SourceSettings
from rxapp.hw.files import extension
from rxapp.hw.files.capture import Capture, open_capture
from rxapp.hw.files.settings import FileSettings
from rxapp.hw.foreign import (
    JUDGED_SAMPLES,
    READINGS,
    find_meaning,
    foreign_info,
    interpret,
    samples_per_symbol,
)
from rxapp.hw.pluto.settings import raw_path
from rxapp.sim.core.errors import InputError
from rxapp.sim.core.stream import Block, Status, StreamInfo
from rxapp.sim.link import Link
from rxapp.sim.link_options import LinkOptions

_BLOCK_SAMPLES = 2**16
_CONVERTER_FLAGS = {
    "bits": "--bits",
    "fold_threshold": "--lambda",
    "oversampling": "--oversampling",
    "iq": "--iq",
}


class ReplayBackend:
    """Streams a file as fast as it is read, with its gaps where they were."""

    def __init__(self, link: LinkOptions, source: SourceSettings, files: FileSettings) -> None:
        if source.input is None:
            raise InputError("--backend replay needs a file; give --input FILE.")
        self._path = source.input
        self._link, self._source, self._files = link, source, files
        self._raw: Backend | None = None
        self._blocks: Generator[Block, None, None] | None = None

    def open(self) -> StreamInfo:
        self.close()
        capture = open_capture(self._path, self._files)
        if capture.fields.get(extension.KIND) == extension.RADIO_IQ:
            return self._open_raw(self._path)
        recorded = extension.recorded_info(capture)
        if recorded is None:
            return self._open_foreign(capture)
        link = self._link.resolve(recorded.link)
        if recorded.samples_per_symbol is None and (conflict := _conflict(recorded.link, link)):
            return self._open_raw_sibling(capture, conflict)
        return self._open_own(capture, recorded, link)

    def read(self) -> Block | None:
        if self._raw:
            return self._raw.read()
        return next(self._blocks, None) if self._blocks else None

    def close(self) -> None:
        if self._raw:
            self._raw.close()
        if self._blocks:
            self._blocks.close()
        self._raw = self._blocks = None

    def _open_own(self, capture: Capture, recorded: StreamInfo, link: Link) -> StreamInfo:
        rate_hz = self._source.sample_rate_hz or recorded.sample_rate_hz
        first = self._files.first_symbol_at
        changed = [name for name, value in vars(link).items() if vars(recorded.link)[name] != value]
        overruled = [f"The flags overrule the recorded {', '.join(changed)}."] if changed else []
        info = replace(
            recorded,
            link=link,
            source=f"replay of {self._path.name}: {recorded.source}",
            sample_rate_hz=rate_hz,
            first_symbol_at=recorded.first_symbol_at if first is None else first,
            samples_per_symbol=samples_per_symbol(rate_hz, self._source)
            or recorded.samples_per_symbol,
            notes=(*capture.notes, *overruled, *(f"When recorded: {n}" for n in recorded.notes)),
        )
        meaning = "codes" if info.samples_per_symbol is None else READINGS
        columns = capture.channels.pick(self._source.channel, link.rails)
        status = {} if "sigma" in changed else extension.recorded_status(capture)
        self._start(capture, columns, meaning, link, status)
        return info

    def _open_foreign(self, capture: Capture) -> StreamInfo:
        link, name = self._link.resolve(), f"replay of {self._path.name} ({capture.format})"
        columns = capture.channels.pick(self._source.channel, link.rails)
        info = foreign_info(link, name, capture.sample_rate_hz, self._source, self._files)
        meaning, notes = READINGS, list[str]()
        if info.samples_per_symbol is None:
            first = capture.head(JUDGED_SAMPLES)[:, columns]
            meaning, notes = find_meaning(first, link, self._files)
        self._start(capture, columns, meaning, link, {})
        return replace(info, finite=True, notes=(*capture.notes, *info.notes, *notes))

    def _open_raw_sibling(self, capture: Capture, conflict: str) -> StreamInfo:
        path = raw_path(capture.path)
        if not path.is_file():
            raise InputError(
                f"{capture.path} holds codes made with {conflict}, which replay cannot change. "
                "Leave that out, or record a Pluto with --record-raw to try other converters."
            )
        info = self._open_raw(path)
        note = f"The codes were made with {conflict}, so the raw I/Q in {path} is replayed instead."
        return replace(info, notes=(note, *info.notes))

    def _open_raw(self, path: Path) -> StreamInfo:
        from rxapp.hw.pluto.raw import RawReplayBackend

        self._raw = RawReplayBackend(self._link, replace(self._source, input=path))
        return self._raw.open()

    def _start(
        self, capture: Capture, columns: list[int], meaning: str, link: Link, status: Status
    ) -> None:
        def blocks() -> Generator[Block, None, None]:
            for block in stored:
                samples = interpret(block.index, block.samples[:, columns], meaning, link)
                yield Block(block.index, samples, block.overflows, status)

        stored = capture.blocks(self._source.block_size or _BLOCK_SAMPLES)
        self._blocks = blocks()


def _conflict(recorded: Link, wanted: Link) -> str:
    """The recorded converter's settings that the flags contradict, in words."""
    return " and ".join(
        f"{flag} {getattr(recorded, name):g}" if name != "iq" else f"{recorded.rails} rail(s)"
        for name, flag in _CONVERTER_FLAGS.items()
        if getattr(recorded, name) != getattr(wanted, name)
    )
