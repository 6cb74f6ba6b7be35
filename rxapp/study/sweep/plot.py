"""SER curves with their intervals and the bound."""

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from rxapp.sim.core.errors import InputError
from rxapp.sim.core.options import one_of
from rxapp.study.sweep.grid import setting_text, varied_axes
from rxapp.study.sweep.point import Point
from rxapp.study.sweep.result import Result
from rxapp.study.sweep.settings import AXES, CONVENTIONAL

Results = Mapping[Point, Result]

DOTS_AN_INCH = 100

_COLOURS = {
    "block": "#1f6fb2",
    "receive": "#1f6fb2",
    "unfold": "#0b3c66",
    "unconverted": "#8a8f98",
    "paper": "#d62728",
    "exhaustive": "#d62728",
    "prediction": "#e69f00",
    "cbhf": "#17becf",
    "b2r2": "#9467bd",
    "iter-sis": "#8c564b",
    "differences": "#bcbd22",
    "conventional": "#b5458f",
    "conventional-unclipped": "#8a8f98",
    "conventional-paper": "#222222",
    "ideal": "#2a9d5c",
}
_TITLES = {
    "oversampling": "Oversampling factor (OF)",
    "snr_db": "SNR, dB",
    "esn0_db": "Es/N0, dB",
    "ebn0_db": "Eb/N0, dB",
    "blocker_db": "Blocker over the wanted signal, dB",
    "sigma": "Noise σ",
    "lambda": "Fold threshold λ",
}
_QUANTITIES = {
    "ser": "SER",
    "ber": "BER",
    "evm": "EVM",
    "nmse": "NMSE",
    "right_wraps": "Share of right wraps",
    "whole_records": "Share of records with no wrong wrap",
}
_OWN_COLOURS = ("#000000", "#e7298a", "#66a61e", "#7570b3", "#a6761d")
_BOUND: dict[str, Any] = {
    "color": "#2a9d5c",
    "linestyle": "--",
    "linewidth": 1.2,
    "label": "bound on a stream",
}
_LOGARITHMIC_FROM = 5
_MOST_PANELS = 24
_MOST_TICKS = 12


def plot_sweep(results: Results, title: str, y: str = "ser", x: str | None = None) -> Figure:
    """`y` against `x`, or the axis with the most values: a curve a detector, a panel for the rest.

    With a single detector, the other axes are the curves.
    """
    varied = varied_axes(list(results))
    others = sorted(
        (name for name in varied if name != "detector"),
        key=lambda n: (_is_numeric(n), len(varied[n]), n != "bits"),
    )
    across = one_of("x", x, others) if x else others[-1] if others else "detector"
    others = [name for name in others if name != across]
    if all(getattr(result, one_of("y", y, _QUANTITIES)) is None for result in results.values()):
        raise InputError(f"No point of this sweep has measured {y}.")

    def rest(point: Point) -> str:
        return ", ".join(setting_text(name, point.given[name]) for name in others)

    by_detector = "detector" in varied or not others
    panels = grouped(results, rest) if by_detector else {"": results}
    if len(panels) > _MOST_PANELS:
        title += f"\nThe first {_MOST_PANELS} of {len(panels)} panels; the CSV has them all."
    shown = list(panels.items())[:_MOST_PANELS]
    columns = len(shown) if len(shown) <= 3 else math.ceil(math.sqrt(len(shown)))
    figure = new_figure(title, -(-len(shown) // columns), columns, len(shown))
    for axes, (name, panel) in zip(figure.axes, shown, strict=True):
        axes.set_title(name, fontsize=10)
        curves = grouped(panel, (lambda p: p.detector) if by_detector else rest)
        draw_curves(axes, curves, across, y)
    finish(figure, has_intervals=y == "ser")
    return figure


def grouped(results: Results, key: Callable[[Point], Hashable]) -> dict[Any, dict[Point, Result]]:
    """The results, split by a property of their points."""
    groups: dict[Hashable, dict[Point, Result]] = defaultdict(dict)
    for point, result in results.items():
        groups[key(point)][point] = result
    return groups


def new_figure(title: str, rows: int, columns: int, panels: int | None = None) -> Figure:
    """A grid of panels that share their vertical scale."""
    figure = Figure((max(3.9 * columns, 5.4) + 2.2, 3.1 * rows + 1.2), layout="constrained")
    figure.suptitle(title, fontsize=10, parse_math=False, wrap=True)
    for number in range(panels or rows * columns):
        figure.add_subplot(rows, columns, number + 1, sharey=figure.axes[0] if number else None)
    return figure


def draw_curves(axes: Axes, curves: Mapping[str, Results], across: str, y: str = "ser") -> None:
    """Draw each named curve against the axis `across`, and the bound."""
    bounds = set()
    for number, (label, curve) in enumerate(curves.items()):
        points = list(curve)
        if _is_numeric(across):
            points.sort(key=lambda point: _position(point, across))
        places = [_position(point, across) for point in points]
        detector = points[0].detector
        colour: Any = colormaps["tab10"](number % 10)
        if label.startswith(detector):
            colour = _COLOURS.get(detector, _OWN_COLOURS[number % len(_OWN_COLOURS)])
        # Later curves are thinner, so that those which coincide can all be seen.
        size = 8 - 4.5 * number / max(len(curves) - 1, 1)
        results = [curve[point] for point in points]
        if y != "ser":
            values = np.array([getattr(result, y) for result in results], float)
            axes.plot(places, values, "o-", color=colour, ms=size, lw=size / 4, label=label)
            continue
        _draw_curve(axes, places, results, colour, size, label, detector)
        if detector == "receive" and "conventional" not in curves:
            rival = np.array([result.conventional_ser or None for result in results], float)
            axes.plot(
                places, rival, "s:", color=colour, mfc="none", label=f"{label}: conventional ADC"
            )
        bounds.add(tuple(zip(places, (point.ser_bound for point in points), strict=True)))
    floor = min(r.ser_low if r.errors else r.ser_high for c in curves.values() for r in c.values())
    for bound in sorted(bounds):
        _draw_bound(axes, [(place, ser) for place, ser in bound if ser > floor / 100])
    axes.set(
        xlabel=_TITLES.get(across, across.replace("_", " ").capitalize()), ylabel=_QUANTITIES[y]
    )
    if _is_numeric(across) and len(places) <= _MOST_TICKS:
        axes.set_xticks(places, [_short(place) for place in places])
    elif not _is_numeric(across):
        axes.tick_params("x", rotation=20)
        axes.margins(x=0.2)
    axes.grid(alpha=0.3)
    axes.spines[["top", "right"]].set_visible(False)


def finish(figure: Figure, has_intervals: bool = True) -> None:
    """Fit the panels' shared scale to their curves, and give them one legend."""
    drawn = np.concatenate([line.get_ydata() for axes in figure.axes for line in axes.lines])
    least, most = np.min(drawn[drawn > 0], initial=1), np.max(drawn[drawn > 0], initial=0)
    if most > _LOGARITHMIC_FROM * least and not figure.axes[0].get_ylabel().startswith("Share"):
        figure.axes[0].set(yscale="log", ylim=(least / 3, min(3 * most, 1.3 * max(most, 1))))
    else:
        figure.axes[0].set_ylim(bottom=0)
    entries: dict[str, Any] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        entries |= zip(labels, handles, strict=True)
    if has_intervals:
        key = partial(Line2D, [], [], color="grey", linewidth=0)
        entries["95 % interval"] = key(marker="|", markersize=12)
        entries["no errors: upper limit"] = key(marker="v", mfc="none")
    figure.legend(entries.values(), entries, loc="outside right center", fontsize=8, frameon=False)


def _draw_curve(
    axes: Axes,
    places: Sequence[Any],
    results: Sequence[Result],
    colour: Any,
    size: float,
    label: str,
    detector: str,
) -> None:
    ser, low, high = np.array([(r.ser, r.ser_low, r.ser_high) for r in results]).T
    x, measured = np.array(places), np.where(ser > 0, ser, np.nan)
    style = {"color": colour, "markersize": size, "linewidth": size / 4}
    marker = "s" if detector in CONVENTIONAL else "o"
    axes.plot(x, measured, marker=marker, label=label, **style)
    axes.plot(x, np.where(ser > 0, ser, high), ":", color=colour, linewidth=0.8)
    axes.vlines(x[ser > 0], low[ser > 0], high[ser > 0], color=colour, linewidth=0.9)
    axes.plot(x[ser == 0], high[ser == 0], "v", mfc="none", color=colour, markersize=1.5 * size)


def _draw_bound(axes: Axes, bound: Sequence[tuple[Any, float]]) -> None:
    places, values = [place for place, _ in bound], [ser for _, ser in bound]
    if len(values) == 1:
        axes.plot(places, values, marker="_", markersize=20, **_BOUND)
    elif values:
        axes.plot(places, values, **_BOUND)


def _is_numeric(name: str) -> bool:
    return name == "sigma" or AXES[name].kind in (int, float)


def _position(point: Point, across: str) -> Any:
    if across == "sigma":
        return point.link.sigma
    value = point.detector if across == "detector" else point.given[across]
    return value if _is_numeric(across) else _short(value)


def _short(value: Any) -> str:
    return f"{value:.4g}" if isinstance(value, float) else str(value)
