"""Interleaved binary samples: the body of most formats, and the whole of a bare file."""

from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager
from functools import partial
from pathlib import Path
from typing import IO

from rxapp.hw.files.base import CHUNK_VALUES, Capture, Channels, Chunks
from rxapp.hw.files.datatype import Datatype
from rxapp.hw.files.settings import FormatSettings

Opener = Callable[[], AbstractContextManager[IO[bytes]]]


def opener_of(path: Path) -> Opener:
    """Opens the file anew each time."""
    return lambda: path.open("rb")


def read_frames(
    opener: Opener, datatype: Datatype, channels: int, runs: Iterable[tuple[int, int]]
) -> Chunks:
    """The samples of `runs`, each of which is a byte offset and a count of samples."""
    frame_bytes = datatype.frame_bytes(channels)
    most = max(1, CHUNK_VALUES // datatype.columns(channels))
    with opener() as file:
        for offset, count in runs:
            file.seek(offset)
            for done in range(0, count, most):
                wanted = min(most, count - done) * frame_bytes
                data = file.read(wanted)
                if len(data) < wanted:
                    return
                yield datatype.decode(data, channels)


def binary_capture(
    path: Path, container: str, datatype: Datatype, channels: int, offset: int, samples: int
) -> Capture:
    """The capture of a file whose samples lie in one run from byte `offset` on."""
    return Capture(
        path,
        f"{container} {datatype.name}",
        Channels.numbered(channels, datatype.is_complex),
        samples,
        partial(read_frames, opener_of(path), datatype, channels, [(offset, samples)]),
    )


def open_bare(path: Path, datatype: Datatype, files: FormatSettings) -> Capture:
    """A file of samples with no header, as SDR tools and `iio_readdev` write."""
    frame_bytes = datatype.frame_bytes(files.channel_count)
    samples, spare = divmod(path.stat().st_size, frame_bytes)
    capture = binary_capture(path, "bare", datatype, files.channel_count, 0, samples)
    if not spare:
        return capture
    fault = (
        f"{path} ends {spare} bytes into a {frame_bytes}-byte sample, so it is truncated or "
        f"not {datatype.name} (--format, --channel-count)."
    )
    return capture.noting(files.excuse(fault, "read its whole samples"))
