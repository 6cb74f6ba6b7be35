"""The whole Pluto path, through libiio and pyadi-iio, with the virtual Pluto on the same cores."""

import contextlib
import json
import subprocess
import sys
import time
from collections.abc import Iterator
from typing import Any

import numpy as np

from rxapp.hw.backend import SourceSettings
from rxapp.hw.registry import BackendSettings
from rxapp.hw.virtual.pluto.device import VirtualPluto
from rxapp.hw.virtual.pluto.settings import ChannelSettings
from rxapp.pipeline.source import Source, make_source
from scripts.benchmarks.row import Row

FOLD_FIRST = "--modulation", "qam16", "--bits", 5, "--lambda", 2, "--blocker", "1.5:30"


def run_command(uri: str, *flags: object) -> list[str]:
    """The command line of a run on the radio at `uri`, with JSON output."""
    run = [sys.executable, "-m", "rxapp", "run", "--backend", "pluto", "--json", "--uri", uri]
    return [*run, *map(str, flags)]


def rows(quick: bool) -> Iterator[Row]:
    """Sustained rates, latency, lock time, and SER with offsets."""
    seconds = 3 if quick else 60
    for rate_hz in 2e6, 5e6:
        summary = _summary("virtual", "--sample-rate", rate_hz, "--duration", seconds)
        yield Row(
            f"Virtual Pluto at {rate_hz / 1e6:g} MS/s for {seconds} s",
            f"{summary['samples_per_second'] / 1e6:.2f} MS/s, {summary['overflows']} overflows",
            "no overflow",
            summary["overflows"] == summary["dropped_samples"] == 0
            and summary["samples_per_second"] > 0.98 * rate_hz,
            summary["ser"],
        )
        if rate_hz == 2e6:
            p99_ms = summary["latency_p99_ms"]
            what = "Sample to monitor at 2 MS/s, 99th percentile"
            yield Row(what, f"{p99_ms:.0f} ms", "under 100 ms", p99_ms < 100, summary["ser"])
    yield from _fold_first_rows(seconds)
    yield _draws_row(4 if quick else 20)
    yield _lock_row()
    for flags in [], ["--iq"]:
        yield _accuracy_row(flags, quick)


def _fold_first_rows(seconds: float) -> Iterator[Row]:
    reports = _reports("virtual", *FOLD_FIRST, "--esn0-db", 18, "--duration", seconds)
    summary = reports[-1]
    locked = next((report for report in reports if report["lock"] == "locked"), summary)
    later, rate_hz = summary["overflows"] - locked["overflows"], summary["samples_per_second"]
    what = f"Virtual Pluto at 2 MS/s for {seconds} s, folded first, with a tone at +30 dB"
    yield Row(
        what,
        f"{rate_hz / 1e6:.2f} MS/s; {locked['overflows']} overflows before the lock, {later} after",
        "none after",
        not later and summary["lock"] == "locked" and rate_hz > 2e6 * (1 - 2 / seconds),
        summary["ser"],
    )
    ratio = summary["ser"] / summary["ser_bound"]
    rival = f"conventional: {summary['ser_conventional']:.2g}, {summary['conventional_bits']} bits"
    measured = f"{ratio:.2f} × the bound; {rival} to draw level"
    yield Row(
        "The same run's SER, at 5 bits", measured, "within 2.5 ×", ratio <= 2.5, summary["ser"]
    )


def _draws_row(draws: int) -> Row:
    generator, ratios = np.random.default_rng(0), []
    for seed in range(draws):
        frequency = generator.uniform(1.3, 2) * generator.choice([-1, 1])
        flags = *FOLD_FIRST[:-1], f"{frequency:.4f}:30", "--esn0-db", 18, "--symbols", 200_000
        with VirtualPluto(ChannelSettings(unpaced=True, seed=seed)) as pluto:
            try:
                summary = _summary(pluto.uri, *flags, "--seed", seed)
                ratios.append(summary["ser_with_outages"] / summary["ser_bound"])
            except subprocess.CalledProcessError:
                ratios.append(np.inf)
    passed = sum(ratio <= 2.5 for ratio in ratios)
    return Row(
        "The same, with the tone drawn 1.3 to 2 symbol rates to either side",
        f"{passed} of {draws} within 2.5 × the bound; median {np.median(ratios):.2f} ×",
        "19 of 20",
        passed >= 0.95 * draws,
    )


def _summary(uri: str, *flags: object) -> dict[str, Any]:
    return _reports(uri, *flags)[-1]


def _reports(uri: str, *flags: object) -> list[dict[str, Any]]:
    done = subprocess.run(run_command(uri, *flags), stdout=subprocess.PIPE, text=True, check=True)
    return [json.loads(line) for line in done.stdout.splitlines()]


def _lock_row() -> Row:
    with VirtualPluto(ChannelSettings(carrier_ppm=50, clock_ppm=50)) as pluto:
        backend = make_source(BackendSettings("pluto", SourceSettings(uri=pluto.uri)))
        times_s = [_seconds_to_lock(backend) for _ in range(4)]
    worst_s = max(times_s[1:])  # the first includes importing pyadi-iio
    what = "Virtual Pluto: from connecting to the first codes, worst of 3"
    return Row(what, f"{worst_s:.2f} s", "under 1 s", worst_s < 1)


def _seconds_to_lock(backend: Source) -> float:
    started = time.monotonic()
    with contextlib.closing(backend):
        backend.open()
        while (block := backend.read()) and not len(block.samples):
            pass
        return time.monotonic() - started


def _accuracy_row(flags: list[str], quick: bool) -> Row:
    corners = [(50, -50)] if quick else [(50, 50), (50, -50), (-50, 50), (-50, -50)]
    summaries = []
    for seed, (carrier_ppm, clock_ppm) in enumerate(corners):
        channel = ChannelSettings(
            carrier_ppm=carrier_ppm, clock_ppm=clock_ppm, delay_samples=1000.3 * seed, seed=seed
        )
        with VirtualPluto(channel) as pluto:
            symbols = 500_000 if quick else 2_000_000
            summaries.append(_summary(pluto.uri, "--symbols", symbols, "--seed", seed, *flags))
    worst = max(summaries, key=lambda summary: summary["ser"])
    ratio = worst["ser"] / worst["ser_bound"]
    what = f"Virtual Pluto, {'QAM' if flags else 'PAM'}, ±50 ppm: worst SER of {len(corners)}"
    return Row(what, f"{ratio:.2f} × the bound", "within 1.5 ×", ratio <= 1.5, worst["ser"])
