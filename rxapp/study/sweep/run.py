"""A whole sweep: measure what the CSV lacks, and keep it."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Protocol

from rxapp.study.sweep.point import Point
from rxapp.study.sweep.result import Result, Update
from rxapp.study.sweep.table import SweepFile


class Meter(Protocol):
    """What measures points: a `Simulation` or a `RadioMeter`."""

    description: str
    """The source and its settings, which a resumed sweep must share."""

    def check(self, point: Point) -> None:
        """Refuse a point that cannot be measured."""

    def measure(self, points: Sequence[Point]) -> Iterator[Update]:
        """Work through the points, in any order."""


class Sweep:
    """Points to measure, and the CSV at `path` that keeps them."""

    def __init__(
        self, points: Sequence[Point], meter: Meter, path: Path | None, overwrite: bool = False
    ) -> None:
        self.points = points
        self.table = SweepFile(path, points, meter.description, overwrite)
        for point in points:  # slow for a radio, so a wrong file is refused first
            meter.check(point)
        self.table.write()
        self._meter = meter

    @property
    def missing(self) -> list[Point]:
        """The points that have no result yet."""
        return [point for point in self.points if point not in self.table.results]

    @property
    def results(self) -> dict[Point, Result]:
        """The finished points, in the grid's order."""
        found = self.table.results
        return {point: found[point] for point in self.points if point in found}

    def steps(self) -> Iterator[Update]:
        """Measure the missing points. Each result is in the file before it is yielded."""
        if missing := self.missing:
            for step in self._meter.measure(missing):
                if step.result:
                    self.table.add(step.point, step.result)
                yield step

    def run(self) -> dict[Point, Result]:
        """Measure the missing points, and return all the results."""
        for _ in self.steps():
            pass
        return self.results
