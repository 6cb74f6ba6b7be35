"""Runs a sweep in view: a line a finished point, and a bar with the time left."""

import json
import math
import sys
import time
from collections.abc import Sequence

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn

from rxapp.monitor.wording import interval, measured_ser, ratio
from rxapp.sim.core.text import counted
from rxapp.study.sweep.grid import varied_axes
from rxapp.study.sweep.point import Point
from rxapp.study.sweep.run import Sweep

_WIDTHS = {"symbols": 11, "errors": 8, "SER": 9, "95 % interval": 18, "bound": 8}
_RIVAL_WIDTHS = {"conventional": 12, "level at": 8}


def follow(sweep: Sweep, as_json: bool, show_rows: bool = True) -> None:
    """Measure what is missing. Lines go to stdout, and the bar to a terminal on stderr."""
    lines = _PointLines(sweep, as_json)
    if show_rows:
        lines.start()
    shares = dict.fromkeys(sweep.missing, 0.0)
    total = sum(map(_work, shares))
    started, done = time.monotonic(), 0.0
    console = Console(stderr=True)
    columns = TextColumn("{task.description}"), BarColumn(), TaskProgressColumn()
    with Progress(
        *columns,
        TextColumn("{task.fields[left]} left"),
        console=console,
        transient=True,
        disable=not console.is_terminal,
        redirect_stdout=sys.stdout.isatty(),
    ) as bar:
        task = bar.add_task(
            sweep.table.path.stem if sweep.table.path else "", total=total, left="-:--:--"
        )
        for step in sweep.steps():
            done += (step.share_done - shares[step.point]) * _work(step.point)
            shares[step.point] = step.share_done
            left_s = (time.monotonic() - started) * (total - done) / done if done else 0.0
            bar.update(task, completed=done, left=_clock(left_s))
            if step.result and show_rows:
                lines.show(step.point, left_s)


class _PointLines:
    def __init__(self, sweep: Sweep, as_json: bool) -> None:
        self._sweep = sweep
        self._as_json = as_json
        varied = varied_axes(sweep.points)
        self._axes = {name: max(map(len, map(str, [name, *varied[name]]))) for name in varied}
        self._has_rival = any(
            p.detector in ("receive", "block") and not p.framing.burst for p in sweep.points
        )
        self._columns = self._axes | _WIDTHS | (_RIVAL_WIDTHS if self._has_rival else {})
        self._columns["time left"] = 9

    def start(self) -> None:
        """The heading, and the points that the file already holds."""
        if not self._as_json:
            self._print(list(self._columns))
        for point in self._sweep.results:
            self.show(point, None)

    def show(self, point: Point, left_s: float | None) -> None:
        if self._as_json:
            row = self._sweep.table.row(point)
            print(json.dumps({"type": "point", **row, "seconds_left": left_s}), flush=True)
            return
        result = self._sweep.table.results[point]
        rival = [
            "" if result.conventional_ser is None else ratio(result.conventional_ser),
            counted(result.conventional_bits, "bit") if result.conventional_bits else "",
        ]
        self._print(
            [
                *(str(point.given[name]) for name in self._axes),
                f"{result.symbols:,}",
                f"{result.errors:,}",
                measured_ser(result.errors, result.symbols, result.ser_high),
                interval(result.errors, result.ser_low, result.ser_high),
                ratio(point.ser_bound),
                *(rival if self._has_rival else []),
                "resumed" if left_s is None else _clock(left_s),
            ]
        )

    def _print(self, cells: Sequence[str]) -> None:
        print("  ".join(map(str.rjust, cells, self._columns.values())), flush=True)


def _work(point: Point) -> float:
    """A guess at a point's cost: the samples that it would take at the bound."""
    sampling, bound = point.sampling, point.ser_bound
    needed = sampling.max_errors / bound if sampling.max_errors and bound else math.inf
    return min(needed, sampling.max_symbols) * point.samples_per_symbol


def _clock(seconds: float) -> str:
    minutes, seconds = divmod(max(round(seconds), 0), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
