"""An unfolded capture as a picture: all of it, a close view, and its spectrum."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter
from scipy.signal import welch

from rxapp.study.unfolding.capture import UnfoldedCapture

_UNFOLDED, _FOLDED, _UNTRUSTED = "#1f6fb2", "#e08a1e", "#d62728"
_COLUMNS = 1500
_CLOSE_SAMPLES = 300
_SPECTRUM_SAMPLES = 2**18


def draw(result: UnfoldedCapture, title: str) -> Figure:
    """Of I and Q, the waveforms show I."""
    figure, found = Figure(figsize=(11, 7), layout="constrained"), result.found
    axes = figure.subplot_mosaic("AA;BC")
    findings = f"λ = {found.fold_threshold:.4g}, clearance {found.clearance:.1f}, "
    findings = findings if np.isfinite(found.clearance) else ""
    figure.suptitle(f"{title}: {findings}{found.trusted.mean():.1%} trusted", parse_math=False)
    _draw_whole(axes["A"], result)
    _draw_close(axes["B"], result)
    _draw_spectrum(axes["C"], result)
    for name in "AB":
        axes[name].set_xlabel("Time" if result.sample_rate_hz else "Sample")
        axes[name].xaxis.set_major_formatter(EngFormatter("s" if result.sample_rate_hz else ""))
        axes[name].locator_params("x", nbins=5)
        axes[name].margins(x=0)
    axes["A"].legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=3, frameon=False)
    return figure


def _draw_whole(axes: Axes, result: UnfoldedCapture) -> None:
    starts = np.arange(0, len(result.readings), -(-len(result.readings) // _COLUMNS))
    times = result.times[starts]
    for label, values, colour in (
        ("Unfolded", result.found.samples.real, _UNFOLDED),
        ("Readings", result.readings.real, _FOLDED),
    ):
        ends = np.column_stack([f.reduceat(values, starts) for f in (np.minimum, np.maximum)])
        axes.plot(times.repeat(2), ends.ravel(), color=colour, linewidth=0.7, label=label)
    if (marked := ~np.minimum.reduceat(result.found.trusted, starts)).any():
        foot = axes.get_xaxis_transform()
        axes.vlines(times[marked], 0, 0.03, _UNTRUSTED, transform=foot, label="Untrusted")
    axes.set_title("The whole record", loc="left")


def _draw_close(axes: Axes, result: UnfoldedCapture) -> None:
    """Around the largest trusted sample."""
    found = result.found
    peak = int(np.argmax(np.abs(found.samples - found.samples.mean()) * found.trusted))
    start = max(min(peak - _CLOSE_SAMPLES // 2, len(found) - _CLOSE_SAMPLES), 0)
    rows = slice(start, start + _CLOSE_SAMPLES)
    times, samples, marked = result.times[rows], found.samples[rows].real, ~found.trusted[rows]
    axes.plot(times, samples, color=_UNFOLDED, linewidth=1)
    axes.plot(times, result.readings[rows].real, ".", color=_FOLDED, markersize=3)
    axes.plot(times[marked], samples[marked], "x", color=_UNTRUSTED, markersize=4)
    axes.set_title("Close up", loc="left")


def _draw_spectrum(axes: Axes, result: UnfoldedCapture) -> None:
    rate_hz, is_real = result.sample_rate_hz, np.isrealobj(result.readings)
    for values, colour in ((result.readings, _FOLDED), (result.found.samples, _UNFOLDED)):
        head = values[:_SPECTRUM_SAMPLES]
        size = min(len(head) // 2, 1024)
        frequency, power = welch(head, rate_hz or 1, ("kaiser", 12), size, return_onesided=is_real)
        order = np.argsort(frequency)
        axes.plot(frequency[order], 10 * np.log10(power[order] + 1e-300), color=colour, linewidth=1)
    axes.set(xlabel="Frequency" if rate_hz else "Frequency, in sample rates", ylabel="dB")
    if rate_hz:
        axes.xaxis.set_major_formatter(EngFormatter("Hz"))
    axes.locator_params("x", nbins=5)
    axes.margins(x=0)
    axes.grid(alpha=0.3)
    axes.set_title("Spectrum, before and after", loc="left")
