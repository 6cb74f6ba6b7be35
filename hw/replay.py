"""The replay backend: our own recordings as they were, and other files as the flags say."""

import math
from collections.abc import Generator, Mapping
from dataclasses import replace

from rxapp.hw.backend import (
    SourceSettings,
    overruled,
    samples_per_symbol,
    stated_samples_per_symbol,
)
from rxapp.hw.files import extension
from rxapp.hw.files.base import naming
from rxapp.hw.files.capture import Capture, open_capture
from rxapp.hw.files.settings import FileSettings
from rxapp.hw.files.sigmf_writer import raw_path
from rxapp.hw.imported import JUDGED_SAMPLES, describe_imported, find_meaning, interpret
from rxapp.hw.pluto.front_end import FrontEndSettings
from rxapp.hw.pluto.raw import describe_raw
from rxapp.sim.core.errors import InputError
from rxapp.sim.core.options import not_used
from rxapp.sim.core.signal import Signal
from rxapp.sim.core.stream import CODES, RADIO_IQ, READINGS, UNFOLDED, Block, Status, StreamInfo
from rxapp.sim.core.text import counted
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
        self._blocks: Generator[Block, None, None] | None = None

    def open(self) -> StreamInfo:
        self.close()
        capture = open_capture(self._path, self._files).at_rate(self._source.sample_rate_hz)
        if capture.fields.get(extension.KIND) == RADIO_IQ:
            return self._open_raw(capture)
        recorded = extension.recorded_info(capture)
        if recorded is None:
            return self._open_imported(capture)
        if recorded.signal or self._source.modulation:
            link = self._link.converter(recorded.link.iq, recorded.link)
        else:
            link = self._link.resolve(recorded.link)
        if recorded.kind == CODES and (conflict := self._conflict(recorded.link, link)):
            return self._open_raw_sibling(capture, conflict)
        return self._open_own(capture, recorded, link)

    def read(self) -> Block | None:
        return next(self._blocks, None) if self._blocks else None

    def close(self) -> None:
        if self._blocks:
            self._blocks.close()
        self._blocks = None

    def rewind(self) -> None:
        """Go back to the file's start."""
        self.open()

    def restart(self, measured: FrontEndSettings) -> Mapping[str, float]:
        """For raw I/Q: go back to the start, after the front end's trial."""
        return self.open().radio

    def _open_own(self, capture: Capture, recorded: StreamInfo, link: Link) -> StreamInfo:
        source, first, rate_hz = self._source, self._files.first_symbol_at, capture.sample_rate_hz
        per_symbol = recorded.samples_per_symbol
        signal = self._signal(recorded, rate_hz)
        if signal:
            stated = stated_samples_per_symbol(rate_hz, self._link, source)
            per_symbol = stated or per_symbol or link.oversampling
            changed = _changed(recorded.signal, signal) if recorded.signal else []
        else:
            per_symbol = samples_per_symbol(rate_hz, source) or per_symbol
            changed = _changed(recorded.link, link)
        kind = READINGS if per_symbol and not signal else recorded.kind
        is_same_receiver = bool(signal) == bool(recorded.signal)
        notes = [f"The flags overrule the recorded {', '.join(changed)}."] if changed else []
        notes += _ignored("the recording says what it holds", {"--values": self._files.values})
        info = replace(
            recorded,
            link=link,
            source=f"replay of {self._path.name}: {recorded.source}",
            first_symbol_at=recorded.first_symbol_at if first is None else first,
            samples_per_symbol=per_symbol,
            notes=(*capture.notes, *notes, *(f"When recorded: {n}" for n in recorded.notes)),
            kind=UNFOLDED if source.fold else kind,
            signal=signal,
            carries_test_signal=recorded.carries_test_signal and is_same_receiver,
            noise_known=(recorded.noise_known and is_same_receiver) or self._link.states_noise,
        )
        status = extension.recorded_status(capture)
        if "sigma" in changed:
            status.pop("sigma", None)
        columns = capture.channels.pick(source.channel, link.rails)
        self._start(capture, columns, info.kind, link, status)
        return info

    def _signal(self, recorded: StreamInfo, rate_hz: float | None) -> Signal | None:
        """The recorded signal, with what the flags say in its place."""
        source, signal = self._source, recorded.signal
        if not (signal or source.modulation):
            source.refuse_carrier()
            return None
        # On a link the matched filter stands before the fold.
        signal = signal or Signal(str(source.modulation), f"rc:{recorded.link.roll_off:g}")
        signal = replace(signal, fold_threshold=None) if source.fold else signal
        return overruled(signal, self._link, source, rate_hz)

    def _open_imported(self, capture: Capture) -> StreamInfo:
        source, channels, iq = self._source, capture.channels, bool(self._link.iq)
        if source.modulation:
            is_pair = source.needs_iq and source.channel is None and len(channels.columns) == 2
            columns = channels.signal(source.channel, iq or is_pair)
            capture = capture.noting(*channels.left_out(columns) if source.channel is None else ())
        else:
            source.refuse_carrier()
            columns = channels.pick(source.channel, 2 if iq else 1)
        name, rate_hz = f"replay of {self._path.name} ({capture.format})", capture.sample_rate_hz
        info = describe_imported(name, rate_hz, len(columns), self._link, source, self._files)
        meaning, notes = info.kind, list[str]()
        if info.kind == CODES:
            first = capture.head(JUDGED_SAMPLES)[:, columns]
            meaning, notes = find_meaning(first, info.link, self._files)
        self._start(capture, columns, meaning, info.link, {})
        return replace(info, finite=True, notes=(*capture.notes, *info.notes, *notes))

    def _conflict(self, recorded: Link, wanted: Link) -> str:
        """The recorded converter's settings that the flags contradict, in words."""
        if self._source.fold or self._link.fold_threshold == math.inf:
            return f"--lambda {recorded.fold_threshold:g}"
        return " and ".join(
            f"{flag} {getattr(recorded, name):g}"
            if name != "iq"
            else counted(recorded.rails, "rail")
            for name, flag in _CONVERTER_FLAGS.items()
            if getattr(recorded, name) != getattr(wanted, name)
        )

    def _open_raw_sibling(self, capture: Capture, conflict: str) -> StreamInfo:
        path = raw_path(capture.path)
        if not path.is_file():
            raise InputError(
                f"{capture.path} holds codes made with {conflict}, which replay cannot change. "
                "Leave that out, or record a Pluto with --record-raw to try other converters."
            )
        info = self._open_raw(open_capture(path).at_rate(self._source.sample_rate_hz))
        note = f"The codes were made with {conflict}, so the raw I/Q in {path} is replayed instead."
        return replace(info, notes=(note, *info.notes))

    def _open_raw(self, capture: Capture) -> StreamInfo:
        with naming(capture.path):
            info, self.front_end = describe_raw(capture, self._link, self._source)
        self._blocks = capture.blocks(_BLOCK_SAMPLES)
        flags = {
            "--channel": self._source.channel,
            "--symbol-rate": None if info.signal else self._source.symbol_rate_hz,
            "--values": self._files.values,
            "--first-symbol-at": self._files.first_symbol_at,
        }
        return replace(info, notes=(*info.notes, *_ignored("this is a radio's raw I/Q", flags)))

    def _start(
        self, capture: Capture, columns: list[int], meaning: str, link: Link, status: Status
    ) -> None:
        def blocks() -> Generator[Block, None, None]:
            for block in stored:
                samples = interpret(block.index, block.samples[:, columns], meaning, link)
                yield Block(block.index, samples, block.overflows, status)

        stored = capture.blocks(self._source.block_size or _BLOCK_SAMPLES)
        self._blocks = blocks()


def _ignored(why: str, flags: Mapping[str, object]) -> list[str]:
    """A note on those of these flags that were given, if any was."""
    return not_used(why, [flag for flag, value in flags.items() if value is not None])


def _changed(recorded: object, wanted: object) -> list[str]:
    return [name for name, value in vars(wanted).items() if vars(recorded)[name] != value]
