"""Replay of a capture and of one ten times its size, and the reading of a large CSV."""

import contextlib
import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import psutil

from rxapp.hw.backend import SourceSettings
from rxapp.hw.emulated import EmulatedBackend
from rxapp.hw.files.capture import open_capture
from rxapp.hw.files.recorder import Recorder
from rxapp.pipeline.source import Source
from rxapp.sim.link_options import LinkOptions
from scripts.benchmarks.row import Row

_BLOCK_SAMPLES = 100_000
_CSV_BLOCK_ROWS = 50_000
_MOST_GROWTH = 1.2


class _Run(NamedTuple):
    summary: dict[str, Any]
    seconds: float
    peak_mb: float
    """Of the largest process."""


def rows(quick: bool) -> Iterator[Row]:
    """Time and memory against size."""
    with tempfile.TemporaryDirectory() as folder:
        yield from _replay_rows(Path(folder) / "capture", 10 if quick else 100)
        yield from _csv_rows(Path(folder) / "scope.csv", 2 if quick else 20)


def _replay_rows(path: Path, small_mb: int) -> Iterator[Row]:
    runs = []
    for size_mb in small_mb, 10 * small_mb:
        _record(path, size_mb * 10**6)
        runs.append(_measure("run", "--backend", "replay", "--input", path))
    small, large = runs
    what, ser = f"Replay of {small_mb} MB, then {10 * small_mb} MB", large.summary["ser"]
    rates = [run.summary["samples_per_second"] / 1e6 for run in runs]
    yield Row(
        f"{what}: time",
        f"{small.seconds:.1f} s and {large.seconds:.1f} s; {rates[0]:.1f} and {rates[1]:.1f} MS/s",
        "linear",
        rates[0] < _MOST_GROWTH * rates[1],
        ser,
    )
    yield _memory_row(what, small, large)._replace(ser=ser)


def _csv_rows(path: Path, small_blocks: int) -> Iterator[Row]:
    runs = []
    for blocks in small_blocks, 10 * small_blocks:
        _write_csv(path, blocks)
        runs.append(_measure("info", path))
    size_mb = path.stat().st_size / 1e6
    yield _memory_row(
        f"`rxapp info` on a CSV of {size_mb / 10:.0f} MB, then {size_mb:.0f} MB", *runs
    )
    started = time.process_time()
    open_capture(path)
    checked = time.process_time()
    np.loadtxt(path, delimiter=",", skiprows=1)
    ours_s, theirs_s = checked - started, time.process_time() - checked
    measured = f"{size_mb / ours_s:.0f} MB/s, {theirs_s / ours_s:.2f} × numpy.loadtxt"
    yield Row("One checked pass over that CSV", measured)


def _memory_row(what: str, small: _Run, large: _Run) -> Row:
    measured = f"{small.peak_mb:.0f} MB and {large.peak_mb:.0f} MB"
    return Row(f"{what}: memory", measured, "flat", large.peak_mb < _MOST_GROWTH * small.peak_mb)


def _record(path: Path, samples: int) -> None:
    backend = Source(EmulatedBackend(LinkOptions(), SourceSettings(block_size=_BLOCK_SAMPLES)))
    with contextlib.closing(Recorder(path, backend.open(), overwrite=True)) as recorder:
        for _ in range(samples // _BLOCK_SAMPLES):
            block = backend.read()
            assert block
            recorder.write(block)


def _write_csv(path: Path, blocks: int) -> None:
    values = np.random.default_rng(0).normal(size=(_CSV_BLOCK_ROWS, 2))
    cells = [f"{first:.5e},{second:.5e}\n" for first, second in values]
    with path.open("w") as file:
        file.write("Time (s),CH1,CH2\n")
        for start in range(0, blocks * _CSV_BLOCK_ROWS, _CSV_BLOCK_ROWS):
            file.writelines(f"{row * 1e-6:.8e},{rest}" for row, rest in enumerate(cells, start))


def _measure(*arguments: object) -> _Run:
    command = [sys.executable, "-m", "rxapp", *map(str, arguments), "--json"]
    peak_bytes, started = 0, time.monotonic()
    with tempfile.TemporaryFile() as output:
        with psutil.Popen(command, stdout=output) as run:
            while run.poll() is None:
                with contextlib.suppress(psutil.NoSuchProcess):
                    for process in run, *run.children(recursive=True):
                        peak_bytes = max(peak_bytes, process.memory_info().rss)
                time.sleep(0.05)
        if run.returncode:
            raise subprocess.CalledProcessError(run.returncode, command)
        output.seek(0)
        summary = json.loads(output.readlines()[-1])
    return _Run(summary, time.monotonic() - started, peak_bytes / 1e6)
