"""The plot: a folded signal coming back, its spectrum, the symbols, the SER and the readings."""

import textwrap

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter

from rxapp.metrics.interval import ser_interval
from rxapp.metrics.statistics import Statistics
from rxapp.monitor import wording
from rxapp.monitor.traces import Traces
from rxapp.sim.constellation import constellation
from rxapp.sim.core.stream import CODES
from rxapp.sim.link import Link
from rxapp.sim.pulse import sampled_spectrum

SIZE_INCHES = (12.0, 8.0)
_OURS, _FOLDED, _BOUND, _CONVENTIONAL = "#1f6fb2", "#e08a1e", "#2a9d5c", "#b5458f"
_FAINT, _DIM = "#9aa3ad", "#555c64"
_PARTS = 40
_ROWS = 18  # of readings, before their type must shrink
_EYE_POINTS = 16  # a symbol
_EYE_TRACES = 400
_SPECTRUM_RANGE_DB = 130


def draw(figure: Figure, statistics: Statistics, traces: Traces) -> None:
    """Draw on an empty figure, or over the last drawing."""
    if not figure.axes:
        grid = figure.add_gridspec(
            3, 2, left=0.07, right=0.98, bottom=0.07, top=0.86, hspace=0.62, wspace=0.17,
            width_ratios=(2.5, 1),
        )  # fmt: skip
        side = grid[:, 1].subgridspec(2, 1, height_ratios=(1, 1.15), hspace=0.2)
        for place in (grid[0, 0], grid[1, 0], grid[2, 0], side[0], side[1]):
            figure.add_subplot(place).spines[["top", "right"]].set_visible(False)
        figure.text(0.07, 0.955, "", size=15, weight="bold", parse_math=False)
        figure.text(0.07, 0.922, "", size=10, color=_DIM, parse_math=False)
    for axes in figure.axes:
        _empty(axes)
    source = textwrap.shorten(wording.source(statistics), 70, placeholder="...")
    figure.texts[0].set_text(wording.headline(statistics))
    figure.texts[1].set_text(f"{source} · {wording.settings(statistics)}")
    if link := statistics.link:
        waveform, spectrum, history, symbols, readings = figure.axes
        _draw_waveform(waveform, statistics, traces, link)
        _draw_spectrum(spectrum, statistics, traces, link)
        if statistics.has_reference:
            _draw_ser(history, statistics)
        else:
            _draw_mer(history, statistics, traces)
        if statistics.signal or link.iq:
            _draw_constellation(symbols, statistics, traces, link)
        else:
            _draw_eye(symbols, traces, link)
        _write_readings(readings, statistics)


def _empty(axes: Axes) -> None:
    """Much quicker than `clear`, which makes every tick anew."""
    for artist in (*axes.lines, *axes.collections, *axes.patches, *axes.texts, axes.get_legend()):
        if artist:
            artist.remove()
    axes.set(xlabel="", ylabel="")
    axes.tick_params(left=True, labelleft=True, bottom=True, labelbottom=True)
    axes.relim()
    axes.autoscale()


def _draw_waveform(axes: Axes, statistics: Statistics, traces: Traces, link: Link) -> None:
    axes.set_title("Waveform" + (", I rail" if link.iq else ""), loc="left")
    has_codes, unfolded = statistics.kind == CODES, traces.scope.get("unfolded")
    if has_codes:
        threshold = link.fold_threshold
        axes.axhspan(-threshold, threshold, color=_FOLDED, alpha=0.15, linewidth=0, label="±λ")
    label = "Codes" if has_codes else "Readings"
    folded = traces.scope.get("folded", [])
    axes.plot(
        np.arange(len(folded)) * traces.decimation,
        folded,
        ".",
        color=_FOLDED,
        markersize=3,
        label=label,
    )
    if unfolded:
        axes.plot(
            np.arange(len(unfolded)) * traces.decimation,
            unfolded,
            color=_OURS,
            linewidth=1,
            label="Unfolded",
        )
    axes.set_xlabel("Sample")
    axes.margins(x=0.005)
    _legend(axes)


def _draw_spectrum(axes: Axes, statistics: Statistics, traces: Traces, link: Link) -> None:
    axes.set_title("Spectrum", loc="left")
    rate_hz, low = statistics.sample_rate_hz, -0.5 if link.iq else 0.0
    span = (rate_hz or 1) / traces.decimation
    spectra = {name: traces.scope.get(f"{name.lower()}_db") for name in ("Folded", "Unfolded")}
    for (name, levels), colour in zip(spectra.items(), (_FOLDED, _OURS), strict=True):
        if levels:
            frequency = np.linspace(low, 0.5, len(levels), endpoint=False) * span
            shown = np.maximum(levels, max(levels) - _SPECTRUM_RANGE_DB)
            axes.plot(frequency, shown, color=colour, linewidth=1, label=name)
    axes.set(xlim=np.array([low, 0.5]) * span, ylabel="dB")
    axes.set_xlabel("Frequency" if rate_hz else "Frequency, in sample rates")
    if rate_hz:
        axes.xaxis.set_major_formatter(EngFormatter("Hz"))
    axes.grid(linewidth=0.4, alpha=0.5)
    _legend(axes)


def _reach(link: Link) -> tuple[float, float]:
    """The range of soft values to show."""
    margin = max(float(np.diff(link.alphabet).mean()) / 2, 3 * link.sigma)
    return link.alphabet[0] - margin, link.alphabet[-1] + margin


def _draw_eye(axes: Axes, traces: Traces, link: Link) -> None:
    """The soft symbols, joined by the pulse."""
    axes.set_title("Eye", loc="left")
    soft = np.ravel(traces.soft)[-2 * _EYE_TRACES :]
    if len(soft) > 8:
        pulse = sampled_spectrum(len(soft), _EYE_POINTS, link.roll_off)
        spectrum = np.fft.fft(soft).take(np.arange(len(pulse)), mode="wrap") * pulse
        wave = np.fft.irfft(spectrum, len(soft) * _EYE_POINTS)
        sweeps = np.lib.stride_tricks.sliding_window_view(wave, _EYE_POINTS + 1)
        sweeps = sweeps[_EYE_POINTS // 2 :: _EYE_POINTS][len(soft) // 4 :][:_EYE_TRACES]
        time = np.r_[np.linspace(-0.5, 0.5, _EYE_POINTS + 1), np.nan]
        lines = np.pad(sweeps, ((0, 0), (0, 1)))
        axes.plot(np.tile(time, len(lines)), lines.ravel(), color=_OURS, linewidth=0.3, alpha=0.4)
        axes.plot(np.zeros(len(soft)), soft, "_", color="#0b3557", markersize=6, alpha=0.3)
    axes.set(xlabel="Time, in symbols", xlim=(-0.5, 0.5), ylim=_reach(link))


def _draw_constellation(axes: Axes, statistics: Statistics, traces: Traces, link: Link) -> None:
    axes.set_title("Constellation", loc="left")
    reach = _reach(link)
    if statistics.signal:
        peak = 0.45 + np.abs(constellation(statistics.signal.modulation).points.view(float)).max()
        reach = -peak, peak
    if any(traces.soft):
        axes.plot(*traces.soft, ".", color=_OURS, markersize=1.5, alpha=0.5)
    else:
        _say(axes, "No symbols")
    axes.set(xlabel="I", ylabel="Q", xlim=reach, ylim=reach, aspect="equal")


def _draw_mer(axes: Axes, statistics: Statistics, traces: Traces) -> None:
    axes.set_title("MER over the run", loc="left")
    if statistics.mer_db is None:
        _say(axes, textwrap.fill(statistics.failure or "No symbols", 100))
        return
    middles = (np.arange(len(traces.mer_db)) + 0.5) / max(len(traces.mer_db), 1)
    values = np.array(traces.mer_db, float)
    axes.plot(middles * statistics.decided_symbols, values, ".-", color=_OURS, label="Modulo ADC")
    if (rival := statistics.conventional_mer_db) is not None:
        label = f"Conventional ADC {rival:.1f} dB"
        axes.axhline(rival, color=_CONVENTIONAL, linestyle="--", label=label)
        _legend(axes)
    axes.set(xlabel="Symbols", ylabel="dB", yscale="linear", xlim=(0, statistics.decided_symbols))
    axes.xaxis.set_major_formatter(EngFormatter())
    axes.grid(axis="y", linewidth=0.4, alpha=0.5)


def _draw_ser(axes: Axes, statistics: Statistics) -> None:
    axes.set_title("SER", loc="left")
    parts = statistics.history.parts(_PARTS)
    if not parts:
        _say(axes, "Nothing compared")
        return
    before, errors, symbols = np.array(parts).T
    ends, middles, clean = before + symbols, before + symbols / 2, errors == 0
    low, high = np.array([ser_interval(errors[:n], symbols[:n]) for n in range(1, len(ends) + 1)]).T
    running = np.where(errors.cumsum(), errors.cumsum() / ends, np.nan)
    axes.fill_between(ends, low, high, color=_OURS, alpha=0.15, linewidth=0)
    axes.plot(ends, running, color=_OURS, label="Running, 95 %")
    axes.plot(middles[~clean], (errors / symbols)[~clean], ".", color=_OURS, label="Each part")
    shown = [*high, *(errors / symbols)[~clean]]
    if clean.any():
        limits = [ser_interval([0], [count])[1] for count in symbols[clean]]
        axes.plot(
            middles[clean], limits, "v", color=_FAINT, markersize=4, label="No errors (limit)"
        )
        shown += limits
    floor = min(shown) / 1000  # a bound far below what the run can show would flatten the rest
    for label, value, colour in (
        (*wording.bound(statistics), _BOUND),
        ("Conventional ADC", statistics.ser_conventional, _CONVENTIONAL),
    ):
        if value and value > floor:
            axes.axhline(value, color=colour, linestyle="--", label=label)
            shown.append(value)
    axes.set(ylim=(min(shown) / 4, min(4 * max(shown), 1.5)), yscale="log", xlim=(0, ends[-1]))
    axes.minorticks_off()
    axes.set_xlabel("Symbols compared")
    axes.xaxis.set_major_formatter(EngFormatter())
    axes.grid(axis="y", linewidth=0.4, alpha=0.5)
    _legend(axes)


def _write_readings(axes: Axes, statistics: Statistics) -> None:
    axes.set_axis_off()
    pairs = [("State", textwrap.shorten(wording.state(statistics), 24, placeholder="..."))]
    pairs += wording.comparisons(statistics, brief=True)
    pairs += [pair for pair in wording.counts(statistics) if pair[1] not in ("0", "–")]
    pairs += wording.readings(statistics)
    rows = max(len(pairs), _ROWS)
    style = {"size": 9.5 * _ROWS / rows, "parse_math": False, "transform": axes.transAxes}
    for row, (label, value) in enumerate(pairs):
        height = 0.95 - 1.05 * row / rows
        axes.text(-0.1, height, label, style, color=_DIM)
        axes.text(1, height, value, style, ha="right")


def _legend(axes: Axes) -> None:
    if axes.get_legend_handles_labels()[0]:
        axes.legend(
            loc="lower right", bbox_to_anchor=(1, 1), ncols=6, frameon=False, fontsize=8.5,
            borderaxespad=0, columnspacing=1.2, handletextpad=0.5,
        )  # fmt: skip


def _say(axes: Axes, text: str) -> None:
    axes.text(0.5, 0.5, text, ha="center", va="center", color=_DIM, transform=axes.transAxes)
    axes.tick_params(left=False, labelleft=False, bottom=False, labelbottom=False)
