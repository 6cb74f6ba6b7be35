"""SigMF recordings: a pair of files, or a pair within an archive."""

import hashlib
from collections.abc import Iterator
from functools import partial
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from rxapp.hw.files import extension
from rxapp.hw.files.base import Capture, Channels, naming
from rxapp.hw.files.binary import Opener, opener_of, read_frames
from rxapp.hw.files.packed import members, open_member
from rxapp.hw.files.settings import FormatSettings
from rxapp.hw.files.sigmf_meta import MAX_META_BYTES, Metadata, parse_metadata
from rxapp.hw.files.sigmf_writer import DATA_SUFFIX, META_SUFFIX, recording_paths
from rxapp.sim.core.errors import InputError
from rxapp.sim.core.text import listing

MAX_HASHED_BYTES = 2**25


class _Dataset(NamedTuple):
    opener: Opener
    size: int


def open_recording(path: Path, files: FormatSettings) -> Capture:
    """The recording that `path` names: either file of the pair, or their common stem."""
    meta_path, data_path = recording_paths(path)
    if not meta_path.is_file():
        raise InputError(
            f"{meta_path} is missing; put it beside the data, or name the samples' type with "
            "--format, such as cf32."
        )
    meta = _read_metadata(meta_path, opener_of(meta_path))
    if isinstance(named := meta.fields.get("core:dataset"), str):
        beside = meta_path.parent / PurePosixPath(named.replace("\\", "/")[-200:]).name
        data_path = beside if beside.is_file() or not data_path.is_file() else data_path
    if not data_path.is_file():
        raise _without_data(meta_path, meta, data_path.name)
    dataset = _Dataset(opener_of(data_path), data_path.stat().st_size)
    return _capture(meta_path, meta, dataset, files)


def open_archive(path: Path, files: FormatSettings) -> Capture:
    """The only recording in a tar or zip archive, or the one that --member names."""
    sizes = members(path)
    stems = [name.removesuffix(META_SUFFIX) for name in sizes if name.endswith(META_SUFFIX)]
    if not stems:
        raise InputError(f"{path} is an archive with no SigMF recording; unpack it first.")
    chosen = [stem for stem in stems if files.member in (None, stem, PurePosixPath(stem).name)]
    if len(chosen) != 1:
        raise InputError(f"{path} holds {listing(stems)}; pick one with --member.")
    meta = _read_metadata(path, partial(open_member, path, chosen[0] + META_SUFFIX))
    name = chosen[0] + DATA_SUFFIX
    if name not in sizes:
        raise _without_data(path, meta, name)
    return _capture(path, meta, _Dataset(partial(open_member, path, name), sizes[name]), files)


def _read_metadata(path: Path, opener: Opener) -> Metadata:
    with opener() as file:
        data = file.read(MAX_META_BYTES + 1)
    with naming(path):
        meta = parse_metadata(data)
    extension.check_versions(path, meta.fields)
    return meta


def _without_data(path: Path, meta: Metadata, data_name: str) -> InputError:
    rate = f" at {meta.sample_rate_hz:.10g} S/s" if meta.sample_rate_hz else ""
    return InputError(
        f"{path} describes {meta.datatype.name} samples{rate}, but has no data file; "
        f"put {data_name} beside it."
    )


def _capture(path: Path, meta: Metadata, dataset: _Dataset, files: FormatSettings) -> Capture:
    frame_bytes = meta.datatype.frame_bytes(meta.channels)
    runs, spare = _runs(meta.headers, dataset.size - meta.trailing_bytes, frame_bytes)
    samples = sum(count for _, count in runs)
    notes = list(meta.notes)
    fault = _length_fault(meta, samples, spare)
    if fault and extension.KIND in meta.fields:
        notes.append(f"{path} {fault} Reading the {samples} whole samples that it has.")
    elif fault:
        notes.append(files.excuse(f"{path} {fault}", "read its whole samples"))
    elif "core:sha512" in meta.fields:
        notes.extend(_hash_notes(dataset, str(meta.fields["core:sha512"])))
    return Capture(
        path,
        f"SigMF {meta.datatype.name}",
        Channels.numbered(meta.channels, meta.datatype.is_complex),
        samples,
        partial(read_frames, dataset.opener, meta.datatype, meta.channels, runs),
        meta.sample_rate_hz,
        tuple(notes),
        [segment for segment in meta.segments if segment.position <= samples],
        meta.fields,
    )


def _runs(
    headers: dict[int, int], size: int, frame_bytes: int
) -> tuple[list[tuple[int, int]], int]:
    """The byte offset and length of each run of samples between headers, and the bytes left."""
    runs, offset, position = [], 0, 0
    for start, header_bytes in headers.items():
        after = offset + (start - position) * frame_bytes + header_bytes
        if after - header_bytes > size:
            break
        runs.append((offset, start - position))
        offset, position = min(after, size), start
    count, spare = divmod(max(size - offset, 0), frame_bytes)
    return [*runs, (offset, count)], spare


def _length_fault(meta: Metadata, samples: int, spare_bytes: int) -> str | None:
    if meta.stated_samples is None and extension.KIND in meta.fields:
        return "is unfinished: it is still being recorded, or its run was cut short."
    if meta.stated_samples not in (None, samples):
        return f"is truncated or altered: it was closed with {meta.stated_samples} samples."
    if spare_bytes:
        return f"is truncated: its data ends {spare_bytes} bytes into a sample."
    if meta.segments[-1].position > samples:
        return f"is truncated: a segment starts at sample {meta.segments[-1].position}."
    return None


def _hash_notes(dataset: _Dataset, stated: str) -> Iterator[str]:
    if dataset.size > MAX_HASHED_BYTES:
        yield f"core:sha512 was not checked, as the data is over {MAX_HASHED_BYTES >> 20} MiB."
        return
    with dataset.opener() as file:
        found = hashlib.sha512(file.read()).hexdigest()
    if found != stated.strip().lower():
        yield "The data does not match core:sha512: it was truncated or changed after recording."
