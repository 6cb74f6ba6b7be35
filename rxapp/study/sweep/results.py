"""What `rxapp.sweep` returns."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from rxapp.sim.core.options import one_of
from rxapp.study.images import save_figure
from rxapp.study.sweep.grid import varied_axes
from rxapp.study.sweep.point import Point
from rxapp.study.sweep.result import Result
from rxapp.study.sweep.settings import KEYWORDS
from rxapp.study.sweep.table import Row

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SHOWN = (
    *("symbols", "errors", "ser", "ser_bound", "ber", "nmse", "right_wraps", "whole_records"),
    *("conventional_ser", "conventional_bits"),
)


class SweepResults(list[Row]):
    """A list with a dict a point, as `pandas.DataFrame` takes it. `table["ser"]` is a column."""

    def __init__(self, rows: Iterable[Row], results: Mapping[Point, Result], title: str) -> None:
        super().__init__(rows)
        self._results = results
        self._title = title

    @property
    def results(self) -> list[Result]:
        """Each point's `Result`."""
        return list(self._results.values())

    def __getitem__(self, key: Any) -> Any:
        if not isinstance(key, str):
            return super().__getitem__(key)
        name = one_of("A column", KEYWORDS.get(key, key), self[0])
        return np.array([np.nan if row[name] is None else row[name] for row in self])

    def plot(
        self,
        path: str | os.PathLike[str] | None = None,
        *,
        x: str | None = None,
        y: str | None = None,
    ) -> "Figure":
        """The curves, as a Matplotlib figure, which is also saved if a `path` is given.

        Args:
            path: An image file.
            x: A setting that varies. Default: the one with the most values.
            y: `ser`, `ber`, `evm`, `nmse`, `right_wraps` or `whole_records`. Default: `ser`, or
                `nmse` for a waveform.
        """
        from rxapp.study.sweep.plot import DOTS_AN_INCH, plot_sweep

        x = KEYWORDS.get(x or "", x)
        figure = plot_sweep(
            self._results, self._title, y or ("ser" if "ser" in self[0] else "nmse"), x
        )
        if path is not None:
            save_figure(figure, Path(path), DOTS_AN_INCH)
        return figure

    def __repr__(self) -> str:
        points = list(self._results)
        columns = {name: [p.given[name] for p in points] for name in varied_axes(points)}
        columns |= {name: [row.get(name) for row in self] for name in _SHOWN}
        texts = [
            [
                name,
                *(
                    "" if v is None else f"{v:.4g}" if isinstance(v, float) else str(v)
                    for v in values
                ),
            ]
            for name, values in columns.items()
            if any(value is not None for value in values)
        ]
        padded = ([cell.rjust(max(map(len, column))) for cell in column] for column in texts)
        return "\n".join([self._title, *map("  ".join, zip(*padded, strict=True))])
