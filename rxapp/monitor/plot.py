"""The plot: folded samples, soft symbols, and the SER over the run."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter

from rxapp.metrics.interval import ser_interval
from rxapp.metrics.statistics import Statistics
from rxapp.monitor import wording
from rxapp.sim.alphabet import midpoints
from rxapp.sim.link import Link

SIZE_INCHES = (11.0, 7.0)
_OURS, _BOUND, _CONVENTIONAL, _FAINT = "#1f6fb2", "#2a9d5c", "#b5458f", "#9aa3ad"
_PARTS = 40
_MOST_GRID_LEVELS = 16


def draw(figure: Figure, statistics: Statistics) -> None:
    """Draw on an empty figure, or over the last drawing."""
    if not figure.axes:
        grid = figure.add_gridspec(
            2, 2, left=0.075, right=0.97, bottom=0.085, top=0.83, hspace=0.42, wspace=0.2
        )
        for place in (grid[0, 0], grid[0, 1], grid[1, :]):
            figure.add_subplot(place)
        figure.text(0.075, 0.945, "", size=15, weight="bold", parse_math=False)
        figure.text(0.075, 0.905, "", size=10, color="#555c64", parse_math=False)
    for axes in figure.axes:
        axes.clear()
        axes.spines[["top", "right"]].set_visible(False)
    figure.texts[0].set_text(_headline(statistics))
    figure.texts[1].set_text(f"{wording.source(statistics)} · {wording.settings(statistics)}")
    if statistics.link:
        folded, soft, history = figure.axes
        _draw_folded(folded, statistics, statistics.link)
        (_draw_constellation if statistics.link.iq else _draw_histogram)(
            soft, statistics, statistics.link
        )
        _draw_history(history, statistics)


def _headline(statistics: Statistics) -> str:
    if not statistics.symbols:
        return f"No symbol compared: {wording.state(statistics)}"
    ser = wording.measured_ser(statistics.errors, statistics.symbols, statistics.ser_high)
    return f"SER {ser}: {statistics.errors:,} errors in {statistics.symbols:,} symbols"


def _draw_folded(axes: Axes, statistics: Statistics, link: Link) -> None:
    axes.set_title("Folded samples" + (", I rail" if link.iq else ""), loc="left")
    axes.plot(statistics.traces.folded, color=_FAINT, linewidth=0.5)
    axes.plot(statistics.traces.folded, ".", color=_OURS, markersize=4)
    axes.set_xlabel("Sample")
    if statistics.has_symbol_clock:
        threshold = link.fold_threshold
        axes.set_yticks([-threshold, 0, threshold], ["−λ", "0", "λ"])
        for level in (-threshold, threshold):
            axes.axhline(level, color=_FAINT, linewidth=0.8, linestyle="--")


def _reach(link: Link) -> tuple[float, float]:
    """The range of soft values to show."""
    margin = max(float(np.diff(link.alphabet).mean()) / 2, 3 * link.sigma)
    return link.alphabet[0] - margin, link.alphabet[-1] + margin


def _draw_histogram(axes: Axes, statistics: Statistics, link: Link) -> None:
    axes.set_title("Soft symbols, and decision thresholds", loc="left")
    counts, edges = np.histogram(statistics.traces.soft, 200, _reach(link))
    axes.stairs(counts, edges, fill=True, color=_OURS)
    if len(link.alphabet) <= _MOST_GRID_LEVELS:
        for threshold in midpoints(link.alphabet):
            axes.axvline(threshold, color=_FAINT, linewidth=0.8, linestyle="--")
    axes.set(xlabel="Amplitude", ylabel="Count", xlim=_reach(link))


def _draw_constellation(axes: Axes, statistics: Statistics, link: Link) -> None:
    axes.set_title("Soft symbols", loc="left")
    axes.plot(*statistics.traces.soft, ".", color=_OURS, markersize=1.5, alpha=0.5)
    axes.set(xlabel="I", ylabel="Q", xlim=_reach(link), ylim=_reach(link), aspect="equal")


def _draw_history(axes: Axes, statistics: Statistics) -> None:
    axes.set_title("SER over the run", loc="left")
    parts = statistics.traces.parts(_PARTS)
    if not parts:
        axes.text(0.5, 0.5, "Nothing compared", ha="center", color=_FAINT, transform=axes.transAxes)
        axes.set(xticks=[], yticks=[])
        return
    before, errors, symbols = np.array(parts).T
    ends, middles, clean = before + symbols, before + symbols / 2, errors == 0
    low, high = np.array([ser_interval(errors[:n], symbols[:n]) for n in range(1, len(ends) + 1)]).T
    running = np.where(errors.cumsum(), errors.cumsum() / ends, np.nan)
    axes.fill_between(ends, low, high, color=_OURS, alpha=0.15, linewidth=0, label="95 % interval")
    axes.plot(ends, running, color=_OURS, label="Running")
    axes.plot(middles[~clean], (errors / symbols)[~clean], ".", color=_OURS, label="Each part")
    shown = [*high, *(errors / symbols)[~clean]]
    if clean.any():
        limits = [ser_interval([0], [count])[1] for count in symbols[clean]]
        axes.plot(middles[clean], limits, "v", color=_FAINT, markersize=4, label="No errors: under")
        shown += limits
    floor = min(shown) / 1000  # a bound far below what the run can show would flatten the rest
    for label, value, colour in (
        ("Ideal bound", statistics.ser_bound, _BOUND),
        ("Conventional ADC", statistics.ser_conventional, _CONVENTIONAL),
    ):
        if value:
            axes.axhline(
                value, color=colour, linestyle="--", label=f"{label} {wording.ratio(value)}"
            )
            shown += [value] if value > floor else []
    axes.set(yscale="log", ylim=(min(shown) / 3, min(3 * max(shown), 1.2)), xlim=(0, ends[-1]))
    axes.set_xlabel("Symbols compared")
    axes.xaxis.set_major_formatter(EngFormatter())
    axes.grid(axis="y", linewidth=0.4, alpha=0.5)
    axes.legend(
        loc="lower right", bbox_to_anchor=(1, 1), ncols=6, frameon=False, fontsize=8.5,
        borderaxespad=0, columnspacing=1.2, handletextpad=0.5,
    )  # fmt: skip
