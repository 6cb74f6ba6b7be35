"""The figure of Appendix A: the noise's autocorrelation before and after the fold."""

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray

from rxapp.sim.adc.converter import fold
from rxapp.sim.adc.folded_noise import folded_autocorrelation, folded_variance
from rxapp.sim.channel import Noise
from rxapp.sim.link import Link

_RATIOS = (4, 3, 2)
_OVERSAMPLING = 10
_LAG_SYMBOLS = 3
_SERIES_TERMS = 4000  # enough for every lag drawn but 0, where the closed form stands in
_SYMBOLS = 100_000


def draw_autocorrelation() -> Figure:
    """ρ(τ), the series for R_Y(τ)/R_Y(0), and a Monte Carlo estimate of it, for each λ/σ."""
    figure = Figure((10, 3.3), layout="constrained")
    lag = np.linspace(0, _LAG_SYMBOLS, 151)
    for axes, ratio in zip(figure.subplots(1, 3, sharey=True), _RATIOS, strict=True):
        series = folded_autocorrelation(np.sinc(lag), 1, 1 / ratio, _SERIES_TERMS)
        series[0] = folded_variance(1, 1 / ratio)
        measured = _monte_carlo(1 / ratio)
        axes.plot(lag, np.sinc(lag), color="#8a8f98", linewidth=3, label="before the fold, ρ(τ)")
        axes.plot(lag, series / series[0], color="#d62728", label="after it, Appendix A")
        places = np.arange(len(measured)) / _OVERSAMPLING
        axes.plot(places, measured / measured[0], "k.", ms=4, label="after it, Monte Carlo")
        gap = np.abs(np.sinc(lag) - series / series[0]).max()
        axes.set_title(f"λ/σ = {ratio}: they differ by up to {gap:.3f}", fontsize=10)
        axes.set_xlabel("Lag τ, in symbol periods")
        axes.grid(alpha=0.3)
        axes.spines[["top", "right"]].set_visible(False)
    figure.axes[0].set_ylabel("Normalised autocorrelation")
    figure.axes[0].legend(fontsize=8, frameon=False)
    return figure


def _monte_carlo(sigma: float) -> NDArray[np.float64]:
    noise = Noise(Link(oversampling=_OVERSAMPLING, sigma=sigma), seed=0)
    lags, count = _LAG_SYMBOLS * _OVERSAMPLING + 1, _SYMBOLS * _OVERSAMPLING
    folded = fold(noise.samples(0, count + lags)[:, 0], 1)
    return np.array([folded[:count] @ folded[lag : lag + count] for lag in range(lags)]) / count
