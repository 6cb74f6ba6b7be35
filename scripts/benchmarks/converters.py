"""`--symbol-rate` on oscilloscope CSVs from a board model that it is told nothing about."""

import dataclasses
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rxapp.detectors.settings import DetectorSettings
from rxapp.detectors.stream import make_receiver
from rxapp.hw.backend import SourceSettings
from rxapp.hw.files.settings import FileSettings
from rxapp.hw.replay import ReplayBackend
from rxapp.metrics.counter import SerCounter
from rxapp.sim.link_options import LinkOptions
from rxapp.sim.pattern import standard_pattern
from rxapp.sim.theory import ideal_ser
from scripts.benchmarks.bench_model import SYMBOL_RATE_HZ, Bench, random_bench
from scripts.benchmarks.row import Row

_MOST_OVER_BOUND = 2
_SYMBOLS = 100_000  # about 40 errors at the bound, so that chance does not double them


class _Result(NamedTuple):
    ser: float
    samples_per_second: float
    """The receiver's alone, in CPU time."""


def rows(quick: bool) -> Iterator[Row]:
    """SER over the bound, and speed."""
    draws = [random_bench(seed, symbols=_SYMBOLS) for seed in range(2 if quick else 16)]
    draws[0] = dataclasses.replace(draws[0], per_symbol=5.03)
    draws[1] = dataclasses.replace(draws[1], per_symbol=12.7 if quick else 49.7)
    results = [replay(bench) for bench in draws]
    sers, bound = np.array([result.ser for result in results]), ideal_ser(draws[0].link)
    yield Row(
        f"CSV replay, worst of {len(draws)} random boards",
        f"{sers.max() / bound:.2f} × the bound; {sers.mean() / bound:.2f} on average",
        f"≤ {_MOST_OVER_BOUND} ×",
        bool(sers.max() <= _MOST_OVER_BOUND * bound),
        float(sers.max()),
    )
    for bench, result in zip(draws[:2], results, strict=False):
        what = f"Its receiver at {bench.per_symbol:g} samples a symbol"
        yield Row(what, f"{result.samples_per_second / 1e6:.1f} MS/s", ser=result.ser)
    flawed = dataclasses.replace(draws[0], transients=0.005, hysteresis=0.2, compression=0.1)
    result = replay(flawed)
    yield Row(
        "The first with 0.5 % transients, hysteresis and compression",
        f"{result.ser / bound:.2f} × the bound, {result.samples_per_second / 1e6:.1f} MS/s",
        ser=result.ser,
    )


def replay(bench: Bench) -> _Result:
    """Receive the bench's CSV, and count its errors."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "scope.csv"
        bench.save_csv(path)
        source = SourceSettings(input=path, symbol_rate_hz=SYMBOL_RATE_HZ)
        backend = ReplayBackend(LinkOptions(), source, FileSettings())
        info = backend.open()
        blocks = list(iter(backend.read, None))
        backend.close()
    receiver = make_receiver(info, DetectorSettings())
    started = time.process_time()
    decided = [part for block in blocks for part in receiver.push(block)] + receiver.flush()
    seconds = time.process_time() - started
    counter = SerCounter(standard_pattern(info.link))
    for part in decided:
        counter.push(part)
    counter.flush()
    return _Result(counter.errors / counter.symbols, blocks[-1].end / seconds)
