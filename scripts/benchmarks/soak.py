"""A long run on the virtual Pluto, with overflows, unplugs and a stalled monitor."""

import itertools
import json
import subprocess
import time
from collections.abc import Iterator

import psutil

from rxapp.hw.pluto.settings import DEFAULT_SAMPLE_RATE_HZ
from rxapp.hw.virtual.pluto.device import VirtualPluto
from scripts.benchmarks.pluto import run_command
from scripts.benchmarks.row import Row

_FAULTS = ("overflow", "unplug", "stalled monitor", "short-read")
_FAULT_SECONDS = 1.0
_RECOVERY_SECONDS = 30
_IN_FLIGHT_SECONDS = 0.75  # what the radio's and the reader's queues can hold when the run ends
_CLEAN_SIGMA = 0.15  # the bound is 1e-14 here, so any symbol error is a fault's doing


def rows(quick: bool) -> Iterator[Row]:
    """Ten minutes with a fault every five seconds or so; or each fault once."""
    return soak(len(_FAULTS), 0.3) if quick else soak(120, 5.0)


def soak(faults: int, calm_s: float, rate_hz: float = DEFAULT_SAMPLE_RATE_HZ) -> Iterator[Row]:
    """Inject faults in turn, each after a calm, and check what the run made of them."""
    kinds = list(itertools.islice(itertools.cycle(_FAULTS), faults))
    with VirtualPluto() as pluto:
        flags = "--forever", "--sigma", _CLEAN_SIGMA, "--sample-rate", rate_hz
        with subprocess.Popen(run_command(pluto.uri, *flags), stdout=subprocess.PIPE) as run:
            try:
                reports = map(json.loads, run.stdout or ())
                report = next(report for report in reports if report["symbols"])
                stages = psutil.Process(run.pid).children(recursive=True)
                for kind in kinds:
                    _inject(kind, pluto, stages)
                    gaps = report["overflows"] + (kind != "stalled monitor")
                    report = _wait_for_recovery(reports, gaps, calm_s)
            finally:
                run.terminate()
            *_, summary = reports
        is_muted = pluto.is_muted

    what = f"Soak of {summary['elapsed_s']:.0f} s with {faults} faults"
    gaps = faults - kinds.count("stalled monitor")
    counted = f"{summary['overflows']} gaps, exit status {run.returncode}"
    survived = summary["overflows"] >= gaps and run.returncode == 0
    yield Row(what, counted, f"{gaps} or more, status 0", survived)
    missing_s = summary["elapsed_s"] - (summary["samples"] + summary["dropped_samples"]) / rate_hz
    yield Row(
        "Soak: run time less samples processed or counted as lost",
        f"{missing_s:.2f} s",
        f"within {_IN_FLIGHT_SECONDS} s",
        abs(missing_s) < _IN_FLIGHT_SECONDS,
    )
    errors = f"{summary['errors']} in {summary['symbols']:,}"
    what = f"Soak: symbol errors at σ = {_CLEAN_SIGMA}"
    yield Row(what, errors, "none", summary["errors"] == 0, summary["ser"])
    left = sum(stage.is_running() for stage in stages)
    ending = f"TX {'muted' if is_muted else 'on'}, {left} processes left"
    yield Row("Soak: at the end", ending, "muted, none", is_muted and not left)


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
    """The first report after the calm that shows this many gaps, and symbols flowing again."""
    calm_ends = time.monotonic() + calm_s
    for earlier, report in itertools.pairwise(reports):
        is_flowing = report["symbols"] > earlier["symbols"] and not report["readings"].get("state")
        late_s = time.monotonic() - calm_ends
        if is_flowing and report["overflows"] >= gaps and late_s > 0:
            return report
        if late_s > _RECOVERY_SECONDS:
            break
    raise RuntimeError("The run did not count a fault and recover from it.")
