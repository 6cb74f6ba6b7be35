"""The images of the experiments."""

from collections.abc import Callable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.image import AxesImage

from rxapp.sim.core.text import counted
from rxapp.sim.theory import ideal_ser
from rxapp.study.sweep.grid import FAVOUR
from rxapp.study.sweep.plot import Results, draw_curves, finish, grouped, new_figure
from rxapp.study.sweep.point import Point
from rxapp.study.sweep.result import Result

Cell = tuple[float, str]
"""The value that colours a cell of a map, and its text."""

_LEAST_IDEAL_ERRORS = 20  # under this, the closed form is the better divisor
_BLOCKER_COLOURS = ("#1f6fb2", "#7a1f5c", "#b5458f", "#dd9cc5")
_HEAT_MAPS = ("block", "exhaustive", "iter-sis", "cbhf", "b2r2", "prediction")
_MAP_TITLES = {
    "block": "block",
    "paper": "paper (Algorithm 1)",
    "prediction": "Noise-aware prediction",
    "conventional": "Conventional ADC at its best range",
}


def draw(name: str, results: Results) -> dict[str, Figure]:
    """The images of the experiment `name`, by the stems of their files."""
    if name == "blockers":
        return {name: _blockers(results)}
    if name == "bits-map":
        return {name: _bits_map(results)}
    if name == "quantisation":
        few_bits = {point: result for point, result in results.items() if point.link.bits <= 2}
        return {name: _quantisation(few_bits), "heat-maps": _heat_maps(results)}
    return {name: _curves(results)}


def _blockers(results: Results) -> Figure:
    figure = Figure((10.5, 4), layout="constrained")
    figure.suptitle(
        "16-QAM at Es/N0 18 dB and 8 samples a symbol, from a cold start. "
        "Emulated, with an ideal fold and a linear front end.",
        fontsize=10,
    )
    panels = grouped(results, lambda point: point.given["blocker"]).values()
    titles = "Beside a tone", "Beside a QPSK neighbour"
    for axes, title, panel in zip(figure.subplots(1, 2, sharey=True), titles, panels, strict=True):
        curves = grouped(panel, lambda point: (point.detector, point.link.bits))
        for colour, curve in zip(_BLOCKER_COLOURS, curves.values(), strict=True):
            first = next(iter(curve))
            is_modulo = first.detector == "receive"
            label = "modulo ADC" if is_modulo else "conventional"
            levels = [point.given["blocker_db"] for point in curve]
            axes.fill_between(
                levels, *np.transpose([r.interval for r in curve.values()]), fc=colour, alpha=0.15
            )
            axes.semilogy(
                levels,
                [result.ser or result.ser_high for result in curve.values()],
                "o-" if is_modulo else "s-",
                color=colour,
                linewidth=2.5 if is_modulo else 1.2,
                markersize=6 if is_modulo else 4,
                zorder=2 + is_modulo,
                label=f"{label}, {first.link.bits} bits",
            )
        axes.axhline(first.ser_bound, color="#2a9d5c", linestyle="--", label="ideal receiver")
        axes.set(title=title, xlabel="Blocker over the wanted signal, dB", ylim=(2e-4, 1.5))
        axes.legend(loc="upper left", fontsize=8, frameon=False)
        axes.grid(alpha=0.3)
        axes.spines[["top", "right"]].set_visible(False)
    figure.axes[0].set_ylabel("SER, with its 95 % interval")
    return figure


def _curves(results: Results) -> Figure:
    panels = grouped(results, _record)
    figure = new_figure(_title(results), 1, len(panels))
    for axes, (record, panel) in zip(figure.axes, panels.items(), strict=True):
        axes.set_title(record, fontsize=10)
        curves = grouped(
            panel, lambda point: f"{point.detector}, {counted(point.link.bits, 'bit')}"
        )
        draw_curves(axes, curves, "oversampling")
    finish(figure)
    return figure


def _quantisation(results: Results) -> Figure:
    panels = grouped(results, lambda point: f"{counted(point.link.bits, 'bit')}. {_record(point)}")
    figure = new_figure(_title(results), 2, 2)
    for axes, title in zip(figure.axes, sorted(panels, key=lambda title: title[0]), strict=True):
        axes.set_title(title, fontsize=10)
        draw_curves(axes, grouped(panels[title], lambda point: point.detector), "oversampling")
    finish(figure)
    return figure


def _heat_maps(results: Results) -> Figure:
    def percent(_: Point, result: Result) -> Cell:
        value = 100 * result.ser
        return value, f"{value:.0f}" if value >= 10 or not value else f"{value:.2g}"

    figure = Figure((9, 9.5), layout="constrained")
    figure.suptitle(f"SER in per cent. {_title(results)}", fontsize=10)
    grid = figure.subplots(len(_HEAT_MAPS), 2)
    for column, (record, side) in zip(grid.T, grouped(results, _record).items(), strict=True):
        by_detector = grouped(side, lambda point: point.detector)
        for axes, detector in zip(column, _HEAT_MAPS, strict=True):
            _draw_map(axes, by_detector[detector], percent, Normalize(0, 70))
            axes.set_title(f"{detector}. {record}", fontsize=9)
            axes.label_outer()
    return figure


def _bits_map(results: Results) -> Figure:
    def over_bound(point: Point, result: Result) -> Cell:
        ideal_errors = result.ideal_errors or 0
        is_counted = ideal_errors >= _LEAST_IDEAL_ERRORS
        ideal = ideal_errors / result.symbols if is_counted else ideal_ser(point.link)
        value = (result.ser or result.ser_high) / ideal
        text = f"{value:.1f}" if value < 10 else f"{value:.0f}"
        if result.erased_symbols == result.symbols:
            return value, "erased"
        return value, text if result.errors else f"<{text}"

    link = next(iter(results)).link
    figure = Figure((9, 6.6), layout="constrained")
    figure.suptitle(
        "SER over the ideal receiver's on the same noise. Emulated streams: "
        f"8-PAM, λ = {link.fold_threshold:g}, SNR {link.snr_db:.1f} dB",
        fontsize=11,
    )
    grid = figure.subplots(2, 2)
    by_detector = grouped(results, lambda point: point.detector)
    for axes, (detector, title) in zip(grid.flat, _MAP_TITLES.items(), strict=True):
        image = _draw_map(axes, by_detector[detector], over_bound, LogNorm(1, 1 / ideal_ser(link)))
        axes.set_title(title, fontsize=10)
    figure.colorbar(image, ax=grid, label="SER / ideal SER", shrink=0.7)
    return figure


def _draw_map(
    axes: Axes, results: Results, cell_of: Callable[[Point, Result], Cell], scale: Normalize
) -> AxesImage:
    """A cell for each bits and OF."""
    cells = {(p.link.bits, p.link.oversampling): cell_of(p, r) for p, r in results.items()}
    rows, columns = (sorted(set(values)) for values in zip(*cells, strict=True))
    values = np.array([[cells[row, column][0] for column in columns] for row in rows])
    image = axes.imshow(values, cmap="YlOrRd", norm=scale, origin="lower", aspect="auto")
    for (y, x), value in np.ndenumerate(values):
        colour = "white" if scale(value) > 0.6 else "black"
        text = cells[rows[y], columns[x]][1]
        axes.text(x, y, text, ha="center", va="center", color=colour, fontsize=9)
    axes.set_xticks(range(len(columns)), map(str, columns))
    axes.set_yticks(range(len(rows)), map(str, rows))
    axes.set(xlabel="Oversampling factor (OF)", ylabel="Bits")
    return image


def _record(point: Point) -> str:
    padding = point.framing.padding
    return f"Padded by {padding} symbols a side" if padding else "The paper's window"


def _title(results: Results) -> str:
    point = next(iter(results))
    link, burst = point.link, point.framing.burst
    noise = "quantisation noise only"
    if link.sigma:
        noise = f"λ/σ = {link.fold_threshold / link.sigma:.3g}, SNR {link.snr_db:.1f} dB"
    return (
        f"Ns = {burst}, λ = {link.fold_threshold:g}, {noise}; "
        f"{point.sampling.max_symbols // burst} emulated trials a point.\n{FAVOUR}"
    )
