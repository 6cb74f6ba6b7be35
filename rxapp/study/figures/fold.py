"""A picture of a fold and its recovery."""

import numpy as np
from matplotlib.figure import Figure

import rxapp

_MODULATION = "qam16"
_ESN0_DB = 24
_SAMPLES_PER_SYMBOL = 16
_FOLD_THRESHOLD = 0.25
_BITS = 4
_SYMBOLS = 3000
_SHOWN = slice(1000 * _SAMPLES_PER_SYMBOL, 1012 * _SAMPLES_PER_SYMBOL)
_INPUT, _READINGS, _RECOVERED = "#c4c8ce", "#d9730d", "#1f6fb2"


def draw_fold(seed: int) -> Figure:
    """One rail before and after the converter, what `unfold` makes of it, and the symbols."""
    sent = np.random.default_rng(seed).integers(16, size=_SYMBOLS)
    waveform = rxapp.transmit(sent, _MODULATION, _SAMPLES_PER_SYMBOL)
    channel = rxapp.Channel(_ESN0_DB, anti_alias=0.9)
    samples = channel.apply(waveform, _SAMPLES_PER_SYMBOL, seed)
    readings = rxapp.fold(samples, _FOLD_THRESHOLD, _BITS)
    recovered = rxapp.unfold(readings).samples
    heard = rxapp.receive(readings, modulation=_MODULATION, samples_per_symbol=_SAMPLES_PER_SYMBOL)

    figure = Figure((10.5, 3.1), layout="constrained")
    folded, unfolded, symbols = figure.subplots(1, 3, width_ratios=[3, 3, 2])
    time = np.arange(_SHOWN.stop - _SHOWN.start) / _SAMPLES_PER_SYMBOL
    for axes, values, colour, label, title in (
        (folded, readings, _READINGS, "readings", f"A {_BITS}-bit modulo ADC folds the signal"),
        (unfolded, recovered, _RECOVERED, "unfolded", "rxapp unfolds it, told nothing"),
    ):
        axes.axhspan(-_FOLD_THRESHOLD, _FOLD_THRESHOLD, color=_READINGS, alpha=0.1, linewidth=0)
        axes.plot(time, samples[_SHOWN].real, color=_INPUT, linewidth=3.5, label="input")
        axes.plot(time, values[_SHOWN].real, ".-", color=colour, ms=3, lw=0.5, label=label)
        axes.set_yticks([-_FOLD_THRESHOLD, _FOLD_THRESHOLD], ["−λ", "λ"])
        axes.set(title=title, xlabel="Time, in symbols", ylim=(-1.5, 1.75))
        axes.legend(loc="upper center", ncols=2, fontsize=9, frameon=False)
        axes.spines[["top", "right"]].set_visible(False)
    soft = heard.soft[~heard.erased]
    symbols.plot(soft.real, soft.imag, ".", color=_RECOVERED, markersize=1.5)
    symbols.set(title="and receives the 16-QAM", aspect="equal", xticks=[], yticks=[])
    symbols.set_xlabel(f"Emulated; Es/N0 {_ESN0_DB} dB")
    return figure
