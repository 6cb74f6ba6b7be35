"""The whole emulated pipeline, as a user runs it: speed, start-up, latency and memory."""

import json
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import psutil

from scripts.benchmarks.reference import race, scipy_receiver
from scripts.benchmarks.row import Row

_SAMPLING_SECONDS = 0.1
_BLOCKED = (
    *("--modulation", "qam16", "--esn0-db", 18, "--oversampling", 8),
    *("--bits", 5, "--lambda", 2, "--blocker", "1.5:40"),
)


@dataclass
class _Run:
    summary: dict[str, Any] = field(default_factory=dict)
    first_figures_s: float = 0.0
    peak_mb: dict[str, float] = field(default_factory=dict)


def rows(quick: bool) -> Iterator[Row]:
    """Each row is one `rxapp run --json`: at the default link, and then beside a blocker."""
    yield from _default_rows(2 if quick else 5)
    yield from _blocker_rows(4 if quick else 8)
    yield _workers_row(2**19 if quick else 2**22)


def _default_rows(seconds: int) -> Iterator[Row]:
    _run("--symbols", 1000)  # compiles, if need be
    short, long = _run("--duration", seconds), _run("--duration", 10 * seconds)
    rate, scipy_rate = long.summary["samples_per_second"], np.median(race(scipy_receiver()))
    yield Row(
        "Whole emulated pipeline",
        f"{rate / 1e6:.1f} MS/s, {rate / scipy_rate:.2f} × SciPy's {scipy_rate / 1e6:.0f} MS/s",
        "0.5 ×",
        rate >= 0.5 * scipy_rate,
        long.summary["ser"],
    )
    start_s = max(short.first_figures_s, long.first_figures_s)
    yield Row("Command to first SER", f"{start_s:.1f} s", "3 s", start_s <= 3, short.summary["ser"])
    paced = _run("--sample-rate", 2e6, "--duration", 4 * seconds).summary
    yield Row(
        "Sample to monitor at 2 MS/s, 99th percentile",
        f"{paced['latency_p99_ms']:.0f} ms, {paced['dropped_samples']} samples dropped",
        "100 ms",
        paced["latency_p99_ms"] < 100 and not paced["dropped_samples"],
        paced["ser"],
    )
    yield from _memory_rows("", short, long)


def _blocker_rows(seconds: int) -> Iterator[Row]:
    _run(*_BLOCKED, "--symbols", 50_000)  # compiles, if need be
    short, long = (_run(*_BLOCKED, "--duration", time_s) for time_s in (seconds, 5 * seconds))
    found, ser = long.summary, long.summary["ser"]
    yield Row(
        "Pipeline beside a +40 dB tone at 5 bits",
        f"{found['samples_per_second'] / 1e6:.1f} MS/s, {ser / found['ser_bound']:.2f} × the "
        f"bound; a conventional ADC needs {found['conventional_bits']} bits",
        "2.5 ×",
        ser <= 2.5 * found["ser_bound"],
        ser,
    )
    yield Row("Command to first SER, with that tone", f"{long.first_figures_s:.1f} s")
    yield from _memory_rows(", with that tone", short, long)


def _workers_row(symbols: int) -> Row:
    """On a replay, so that the emulator takes no core from the detector."""
    with TemporaryDirectory() as folder:
        _run(*_BLOCKED, "--symbols", symbols, "--record", Path(folder) / "run")
        replay = ("--backend", "replay", "--input", Path(folder) / "run.sigmf-meta")
        one, two = (_run(*replay, "--workers", workers).summary for workers in (1, 2))
    gain = two["samples_per_second"] / one["samples_per_second"]
    is_same = all(one[key] == two[key] for key in ("symbols", "bit_errors", "erased_symbols"))
    return Row(
        "Its replay with --workers 2",
        f"{two['samples_per_second'] / 1e6:.1f} MS/s, {gain:.2f} × one worker; "
        f"{'the same' if is_same else 'OTHER'} counts",
        "1.6 ×",
        gain >= 1.6 and is_same,
        two["ser"],
    )


def _memory_rows(case: str, short: _Run, long: _Run) -> Iterator[Row]:
    short_s, long_s = short.summary["elapsed_s"], long.summary["elapsed_s"]
    for name, long_mb in long.peak_mb.items():
        short_mb = short.peak_mb[name]
        yield Row(
            f"Peak memory of the {name} process{case}",
            f"{short_mb:.0f} MB in {short_s:.0f} s, {long_mb:.0f} MB in {long_s:.0f} s",
            "400 MB, and no growth past 5 %",
            long_mb < min(400, 1.05 * short_mb),
            long.summary["ser"],
        )


def _run(*flags: object) -> _Run:
    command = [sys.executable, "-m", "rxapp", "run", "--json"]
    run, started = _Run(), time.perf_counter()
    with subprocess.Popen([*command, *map(str, flags)], stdout=subprocess.PIPE) as process:
        sampler = threading.Thread(target=_sample_memory, args=(process, run.peak_mb))
        sampler.start()
        for line in process.stdout or ():
            run.summary = json.loads(line)
            if run.summary["symbols"] and not run.first_figures_s:
                run.first_figures_s = time.perf_counter() - started
        sampler.join()
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, process.args)
    return run


def _sample_memory(process: subprocess.Popen[bytes], peak_mb: dict[str, float]) -> None:
    supervisor = psutil.Process(process.pid)
    while process.poll() is None:
        with suppress(psutil.Error):  # it has just ended
            for each in (supervisor, *supervisor.children()):
                arguments = each.cmdline()
                name = arguments[-1] if "rxapp.pipeline.stage" in arguments else "supervisor"
                peak_mb[name] = max(peak_mb.get(name, 0), each.memory_info().rss / 1e6)
        time.sleep(_SAMPLING_SECONDS)
