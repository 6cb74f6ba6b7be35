"""Streams samples to a SigMF recording that is valid at every moment."""

import contextlib
import hashlib
import json
import time
from collections.abc import Mapping
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rxapp.hw.files import extension
from rxapp.hw.files.datatype import parse_datatype
from rxapp.hw.files.output import append, create, refuse_existing, write_fault

META_SUFFIX, DATA_SUFFIX = ".sigmf-meta", ".sigmf-data"
_SIGMF_VERSION = "1.2.6"
_PAGE_BYTES = 4096
_UPDATE_SECONDS = 1.0


def recording_paths(path: Path) -> tuple[Path, Path]:
    """The metadata and data files of the recording that `path` names, with or without a suffix.

    >>> [path.name for path in recording_paths(Path("run.2.sigmf-data"))]
    ['run.2.sigmf-meta', 'run.2.sigmf-data']
    """
    named = path.suffix.lower() in (META_SUFFIX, DATA_SUFFIX, ".sigmf")
    stem = path.with_suffix("") if named else path
    return Path(f"{stem}{META_SUFFIX}"), Path(f"{stem}{DATA_SUFFIX}")


def raw_path(record_path: Path) -> Path:
    """Where --record-raw puts the I/Q that belongs to the recording at `record_path`.

    >>> raw_path(Path("bench.sigmf-meta")).name
    'bench-raw.sigmf-meta'
    """
    meta_path, _ = recording_paths(record_path)
    return meta_path.with_name(f"{meta_path.stem}-raw{META_SUFFIX}")


class SigmfWriter:
    """A recording in the making. `fields` are added to its global object.

    Each capture segment is on disk before its samples are, so a kill or a full disk can cut the
    recording short but cannot hide a gap.
    """

    def __init__(
        self,
        path: Path,
        datatype: str,
        channels: int,
        sample_rate_hz: float | None,
        fields: Mapping[str, Any],
        overwrite: bool,
    ) -> None:
        parsed = parse_datatype(datatype)
        if parsed is None:
            raise ValueError(f"{datatype!r} is no SigMF datatype")
        self._dtype, self._columns = parsed.dtype, parsed.columns(channels)
        self._hash = hashlib.sha512()
        self._frequency_hz = fields.get("rxapp:radio", {}).get("frequency_hz")
        self._count = 0
        self._end: int | None = None  # the stream index after the last sample written
        self._index = self._overflows = 0  # as the last block left them, even an empty one
        self._updated = -_UPDATE_SECONDS
        meta_path, data_path = recording_paths(Path(path))
        core = {
            "core:datatype": parsed.name,
            "core:version": _SIGMF_VERSION,
            "core:num_channels": channels,
            **({"core:sample_rate": sample_rate_hz} if sample_rate_hz else {}),
            "core:recorder": "rxapp",
            "core:extensions": [extension.declaration(fields)],
        }
        self._meta = _Metadata(meta_path, core | dict(fields))
        refuse_existing(meta_path, overwrite)
        with contextlib.ExitStack() as on_failure:
            self._data = on_failure.enter_context(create(data_path, overwrite))
            on_failure.callback(data_path.unlink)
            self._meta.save()
            on_failure.pop_all()

    def write(self, index: int, samples: NDArray[Any], overflows: int = 0) -> None:
        """Add samples from stream index `index` on: complex, or with I and Q as columns."""
        self._index = max(index, self._end or 0)
        self._overflows += overflows
        if not len(samples):
            return
        if np.iscomplexobj(samples):
            samples = np.stack([samples.real, samples.imag], axis=-1)
        data = np.asarray(samples, self._dtype).reshape(len(samples), self._columns).tobytes()
        if self._in_gap:
            self._meta.add_segment(self._segment())
            self._end, self._overflows = self._index, 0
        append(self._data, data)
        self._hash.update(data)
        self._count += len(samples)
        self._end = self._index = self._index + len(samples)

    def update(self, fields: Mapping[str, Any]) -> None:
        """Change global fields. They reach the disk at most once a second, and on closing."""
        self._meta.fields.update(fields)
        if time.monotonic() - self._updated >= _UPDATE_SECONDS:
            self._meta.save()
            self._updated = time.monotonic()

    def close(self) -> None:
        """Finish the metadata. Safe after a failed write, and more than once."""
        if self._data.closed:
            return
        self._data.close()
        if self._in_gap:
            self._meta.segments.append(json.dumps(self._segment()))
        self._meta.fields[extension.SAMPLE_COUNT] = self._count
        self._meta.fields["core:sha512"] = self._hash.hexdigest()
        self._meta.save_finally()

    @property
    def _in_gap(self) -> bool:
        return self._index != self._end or self._overflows > 0

    def _segment(self) -> dict[str, Any]:
        return {
            "core:sample_start": self._count,
            "core:global_index": int(self._index),
            **({"core:frequency": self._frequency_hz} if self._frequency_hz else {}),
            "core:datetime": datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%S.%fZ"),
            **({extension.OVERFLOWS: int(self._overflows)} if self._overflows else {}),
        }


class _Metadata:
    """The metadata file. It is replaced by renaming, or a segment is written over blank space.

    The blank space, at the end of the list of segments, doubles when it runs out. So a run with
    many gaps takes linear time.
    """

    def __init__(self, path: Path, fields: dict[str, Any]) -> None:
        self.fields = fields
        self.segments: list[str] = []
        self._path = path
        self._blank = range(0)

    def add_segment(self, segment: Mapping[str, Any]) -> None:
        text = json.dumps(segment)
        entry = f"{',' if self.segments else ''}\n    {text}".encode()
        self.segments.append(text)
        start = self._blank.start
        if start % _PAGE_BYTES + len(entry) > _PAGE_BYTES:  # a kill can tear a write between pages
            start += -start % _PAGE_BYTES
        try:
            if start + len(entry) > self._blank.stop:
                self._replace(with_room=True)
                return
            with self._path.open("r+b", buffering=0) as file:
                file.seek(start)
                file.write(entry)
        except OSError as error:
            self.segments.pop()
            raise write_fault(self._path, error) from None
        self._blank = range(start + len(entry), self._blank.stop)

    def save(self) -> None:
        try:
            self._replace(with_room=True)
        except OSError as error:
            raise write_fault(self._path, error) from None

    def save_finally(self) -> None:
        """On a full disk the last version stays. It replays, and is seen to be unfinished."""
        with contextlib.suppress(OSError):
            self._replace(with_room=False)

    def _replace(self, with_room: bool) -> None:
        fields = json.dumps(self.fields, indent=2, allow_nan=False).replace("\n", "\n  ")
        segments = ",".join(f"\n    {segment}" for segment in self.segments)
        text = f'{{\n  "global": {fields},\n  "annotations": [],\n  "captures": [{segments}'
        room = max(len(segments), _PAGE_BYTES // 4) if with_room else 0
        draft = self._path.with_name(f".{self._path.name}.draft")
        try:
            draft.write_bytes(f"{text}{' ' * room}\n  ]\n}}\n".encode())
            draft.replace(self._path)
        finally:
            draft.unlink(missing_ok=True)
        self._blank = range(len(text), len(text) + room)
