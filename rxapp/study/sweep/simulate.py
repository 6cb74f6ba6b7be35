"""Feeds batches to a pool. The counts do not depend on who ran what, or when."""

import time
from collections.abc import Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait

from rxapp.sim.core.errors import DeviceError
from rxapp.study.sweep.batches import batch_count, check_point, run_batch
from rxapp.study.sweep.own import OwnWaveform
from rxapp.study.sweep.point import Point
from rxapp.study.sweep.pools import Pool, open_pool
from rxapp.study.sweep.result import Tally, Update
from rxapp.study.sweep.settings import Workers

_POLL_SECONDS = 1.0
_PATIENCE_SECONDS = 120


class Simulation:
    """Measures points on the converter model."""

    description = "emulated"

    def __init__(self, workers: Workers) -> None:
        self._workers = workers

    def check(self, point: Point) -> None:
        """Refuse a point that cannot be measured."""
        check_point(point)

    def measure(self, points: Sequence[Point]) -> Iterator[Update]:
        """Work through the points, with a step for each batch."""
        runs = [_RunningPoint(point) for point in points]
        with open_pool(self._workers) as pool:
            while runs:
                _fill(pool, runs)
                running = [future for run in runs for future in run.futures if not future.done()]
                if not any(run.is_ready for run in runs):
                    wait(running, _POLL_SECONDS, FIRST_COMPLETED)
                for run in runs:
                    yield from run.collect()
                runs = [run for run in runs if not run.is_done]


class _RunningPoint:
    """One point. Batches count strictly in order, and those past its end are thrown away."""

    def __init__(self, point: Point) -> None:
        self.point = point
        self.futures: list[Future[Tally]] = []
        self.is_done = False
        self._tally = Tally()
        self._counted = 0

    @property
    def has_more(self) -> bool:
        return self._counted + len(self.futures) < batch_count(self.point)

    @property
    def is_ready(self) -> bool:
        return bool(self.futures) and self.futures[0].done()

    def submit(self, pool: Pool) -> None:
        self.futures.append(pool.submit(run_batch, self.point, self._counted + len(self.futures)))

    def collect(self) -> Iterator[Update]:
        while self.is_ready and not self.is_done:
            self._tally.add(self.futures.pop(0).result())
            self._counted += 1
            share = self._counted / batch_count(self.point)
            if not isinstance(self.point.signal, OwnWaveform):
                share = max(share, self._tally.share_done(self.point.sampling))
            self.is_done = share == 1
            yield Update(self.point, share, self._tally.result() if self.is_done else None)
        if self.is_done:
            for future in self.futures:
                future.cancel()


def _fill(pool: Pool, runs: Sequence[_RunningPoint]) -> None:
    """Use the free slots: on the earliest points, and ahead of their counts if slots remain."""
    busy = sum(not future.done() for run in runs for future in run.futures)
    for _ in range(_await_slots(pool) - busy):
        if waiting := [run for run in runs if run.has_more]:
            min(waiting, key=lambda run: len(run.futures)).submit(pool)


def _await_slots(pool: Pool) -> int:
    deadline = time.monotonic() + _PATIENCE_SECONDS
    while not (slots := pool.slots()):
        if time.monotonic() > deadline:
            raise DeviceError(
                f"The Dask cluster has had no workers for {_PATIENCE_SECONDS} s; "
                "start some, and run the same command to resume."
            )
        time.sleep(_POLL_SECONDS)
    return slots
