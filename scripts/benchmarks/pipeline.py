"""The whole emulated pipeline, as a user runs it: speed, start-up, latency and memory."""

import json
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import psutil

from scripts.benchmarks.reference import race, scipy_receiver
from scripts.benchmarks.row import Row

_SAMPLING_SECONDS = 0.1


@dataclass
class _Run:
    summary: dict[str, Any] = field(default_factory=dict)
    first_figures_s: float = 0.0
    peak_mb: dict[str, float] = field(default_factory=dict)


def rows(quick: bool) -> Iterator[Row]:
    """Each row is one `rxapp run --backend emulated --json`, at the default link."""
    seconds = 2 if quick else 5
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
    for name, long_mb in long.peak_mb.items():
        short_mb = short.peak_mb[name]
        yield Row(
            f"Peak memory of the {name} process",
            f"{short_mb:.0f} MB in {seconds} s, {long_mb:.0f} MB in {10 * seconds} s",
            "400 MB, and no growth past 5 %",
            long_mb < min(400, 1.05 * short_mb),
            long.summary["ser"],
        )


def _run(*flags: object) -> _Run:
    command = [sys.executable, "-m", "rxapp", "run", "--backend", "emulated", "--json"]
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
