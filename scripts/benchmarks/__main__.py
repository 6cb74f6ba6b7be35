"""Measure rxapp against its targets. Run it on a machine that is doing nothing else."""

import argparse
import importlib
import os
import platform
import subprocess
import time
import traceback
from collections.abc import Iterator
from importlib.metadata import version
from pathlib import Path

import psutil

from scripts.benchmarks.row import Row

# Every module here that defines `rows(quick)`. The long soaks come last.
TOPICS = sorted(
    (
        path.stem
        for path in Path(__file__).parent.glob("*.py")
        if "\ndef rows(" in path.read_text("utf-8")
    ),
    key=lambda topic: (topic.startswith("soak"), topic != "speed", topic),
)
_PACKAGES = ("rxapp", "numpy", "scipy", "numba", "pyzmq")


def main() -> None:
    """Print a Markdown table a topic, and exit 1 if a target was missed."""
    parser = argparse.ArgumentParser(prog="scripts/benchmark", description=__doc__)
    parser.add_argument("topics", nargs="*", metavar="TOPIC", help=f"any of {', '.join(TOPICS)}")
    parser.add_argument("--quick", action="store_true", help="short runs, and rougher figures")
    arguments = parser.parse_args()
    if unknown := set(arguments.topics) - set(TOPICS):
        parser.error(f"no topic {unknown.pop()}; there are {', '.join(TOPICS)}")
    print(f"{_processor()}, {os.cpu_count()} cores, {platform.system()}")
    print(f"Python {platform.python_version()},", ", ".join(f"{p} {version(p)}" for p in _PACKAGES))
    missed = 0
    for topic in arguments.topics or TOPICS:
        print(f"\n## {topic}\n\n| What | Measured | Target | SER |\n|---|---|---|---|", flush=True)
        started, stolen_s = time.monotonic(), _stolen_seconds()
        for row in _rows(topic, arguments.quick):
            print(_line(row), flush=True)
            missed += row.met is not None and not row.met
        if share := (_stolen_seconds() - stolen_s) / (time.monotonic() - started):
            print(f"\nThe host of this virtual machine took {share:.0%} of the cores' time.")
    raise SystemExit(bool(missed))


def _rows(topic: str, quick: bool) -> Iterator[Row]:
    """A topic's rows. If it fails, that is a missed row, and the other topics still run."""
    try:
        yield from importlib.import_module(f"scripts.benchmarks.{topic}").rows(quick)
    except Exception as error:
        traceback.print_exc()
        yield Row(f"The rest of `{topic}`", f"failed with {type(error).__name__}", "runs", False)


def _stolen_seconds() -> float:
    """How long a core has had to wait for other guests, on average. It spoils any timing."""
    return getattr(psutil.cpu_times(), "steal", 0.0) / (os.cpu_count() or 1)


def _line(row: Row) -> str:
    verdict = "" if row.met is None else ": met" if row.met else ": **missed**"
    ser = "" if row.ser is None else f"{row.ser:.2e}"
    return f"| {row.what} | {row.measured} | {row.target}{verdict} | {ser} |"


def _processor() -> str:
    if platform.system() == "Darwin":
        return subprocess.getoutput("sysctl -n machdep.cpu.brand_string")
    listing = Path("/proc/cpuinfo")
    lines = listing.read_text().splitlines() if listing.exists() else []
    names = (line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    return next(names, platform.processor() or platform.machine())


if __name__ == "__main__":
    main()
