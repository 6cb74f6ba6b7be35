"""A long run on the virtual Pluto, with overflows, unplugs and a stalled monitor."""

import itertools
import json
import subprocess
import time
from collections.abc import Iterator

import numpy as np
import psutil
from numpy.typing import NDArray

from rxapp.hw.pluto.settings import DEFAULT_SAMPLE_RATE_HZ
from rxapp.hw.virtual.pluto.device import VirtualPluto
from scripts.benchmarks.pluto import FOLD_FIRST, run_command
from scripts.benchmarks.row import Row

FAULTS = ("overflow", "unplug", "stalled monitor", "short-read")
_FAULT_SECONDS = 1.0
_RECOVERY_SECONDS = 30
_IN_FLIGHT_SECONDS = 0.75  # what the radio's and the reader's queues can hold when the run ends
_MOST_MEGABYTES, _FLAT_MEGABYTES = 400, 20
# Both bounds are under 1e-13, so any symbol error is a fault's doing.
_CLEAN = "--sigma", 0.15
_CLEAN_FOLD_FIRST = *FOLD_FIRST, "--esn0-db", 25, "--tx-gain", -20


def rows(quick: bool) -> Iterator[Row]:
    """Ten minutes with a fault every five seconds or so; or each fault once."""
    return soak(len(FAULTS), 0.3) if quick else soak(120, 5.0)


def soak(
    faults: int, calm_s: float, rate_hz: float = DEFAULT_SAMPLE_RATE_HZ, fold_first: bool = False
) -> Iterator[Row]:
    """Inject faults in turn, each after a calm, and check what the run made of them."""
    kinds = list(itertools.islice(itertools.cycle(FAULTS), faults))
    flags = *(_CLEAN_FOLD_FIRST if fold_first else _CLEAN), "--forever", "--sample-rate", rate_hz
    megabytes: list[list[float]] = []
    with VirtualPluto() as pluto:
        with subprocess.Popen(run_command(pluto.uri, *flags), stdout=subprocess.PIPE) as run:
            try:
                reports = map(json.loads, run.stdout or ())
                report = next(report for report in reports if _good_symbols(report))
                stages = psutil.Process(run.pid).children(recursive=True)
                processes = [psutil.Process(run.pid), *stages]
                for kind in kinds:
                    _inject(kind, pluto, stages)
                    gaps = report["overflows"] + (kind != "stalled monitor")
                    report = _wait_for_recovery(reports, gaps, calm_s)
                    megabytes.append([each.memory_info().rss / 1e6 for each in processes])
            finally:
                run.terminate()
            *_, summary = reports
        is_muted = pluto.is_muted

    name = "Fold-first soak" if fold_first else "Soak"
    what = f"{name} of {summary['elapsed_s']:.0f} s with {faults} faults, and a lock after each"
    gaps = faults - kinds.count("stalled monitor")
    counted = f"{summary['overflows']} gaps, exit status {run.returncode}"
    survived = summary["overflows"] >= gaps and run.returncode == 0
    yield Row(what, counted, f"{gaps} or more, status 0", survived)
    missing_s = summary["elapsed_s"] - (summary["samples"] + summary["dropped_samples"]) / rate_hz
    yield Row(
        f"{name}: run time less samples processed or counted as lost",
        f"{missing_s:.2f} s",
        f"within {_IN_FLIGHT_SECONDS} s",
        abs(missing_s) < _IN_FLIGHT_SECONDS,
    )
    # The adaptive receiver erases the few symbols that a gap cuts; the block detector drops them.
    erased = summary["erased_symbols"] if fold_first else 0
    wrong = summary["errors"] - erased
    errors = f"{wrong} in {summary['symbols']:,}" + f", and {erased:,} erased" * fold_first
    yield Row(f"{name}: symbol errors on a clean link", errors, "none", wrong == 0, summary["ser"])
    yield _memory_row(name, np.array(megabytes))
    left = sum(stage.is_running() for stage in stages)
    ending = f"TX {'muted' if is_muted else 'on'}, {left} processes left"
    yield Row(f"{name}: at the end", ending, "muted, none", is_muted and not left)


def _memory_row(name: str, megabytes: NDArray[np.float64]) -> Row:
    """From a row of readings a fault. The first quarter of the run is its warming up."""
    _, second, _, last = (part.mean(axis=0) for part in np.array_split(megabytes, 4))
    most, growth = megabytes.max(), (last - second).max()
    return Row(
        f"{name}: the largest process, and the most growth from the second quarter to the last",
        f"{most:.0f} MB, {growth:+.0f} MB",
        f"under {_MOST_MEGABYTES} MB, and {_FLAT_MEGABYTES} MB",
        bool(most < _MOST_MEGABYTES and growth < _FLAT_MEGABYTES),
    )


def _good_symbols(report: dict) -> int:
    return report["symbols"] - report["errors"]


def _inject(kind: str, pluto: VirtualPluto, stages: list[psutil.Process]) -> None:
    if kind != "stalled monitor":
        pluto.inject(kind, _FAULT_SECONDS)
        return
    (monitor,) = (stage for stage in stages if stage.cmdline()[-1] == "monitor")
    monitor.suspend()
    try:
        time.sleep(_FAULT_SECONDS)
    finally:
        monitor.resume()


def _wait_for_recovery(reports: Iterator[dict], gaps: int, calm_s: float) -> dict:
    """The first report after the calm that shows this many gaps, and good symbols after them."""
    calm_ends = time.monotonic() + calm_s
    for earlier, report in itertools.pairwise(reports):
        is_locked = report["lock"] == "locked" and not report["readings"].get("state")
        is_flowing = is_locked and _good_symbols(report) > _good_symbols(earlier)
        late_s = time.monotonic() - calm_ends
        if is_flowing and earlier["overflows"] >= gaps and late_s > 0:
            return report
        if late_s > _RECOVERY_SECONDS:
            break
    raise RuntimeError("The run did not count a fault and recover from it.")
