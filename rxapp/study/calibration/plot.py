"""A calibration as a picture: the transfer curve and the residuals."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from rxapp.study.calibration.fit import Calibration

_MAX_POINTS = 8000


def draw(calibration: Calibration, title: str) -> Figure:
    """The curve over the samples, and what it leaves."""
    figure = Figure(figsize=(11, 7), layout="constrained")
    axes = figure.subplot_mosaic("AA;BC")
    transfer, threshold = calibration.transfer, calibration.fold_threshold
    figure.suptitle(
        f"{title}: λ = {threshold:.4g}, offset {calibration.offset:.3g}, "
        f"residual {transfer.residual_rms:.2g} rms",
        parse_math=False,
    )
    inputs = transfer.straight + transfer.step * calibration.wraps
    _scatter(axes["A"], calibration, inputs, calibration.folded)
    straight = calibration.offset + np.linspace(-threshold, threshold, 50)
    curve = straight - transfer.bend * (straight - transfer.centre) ** 3
    for wrap in np.unique(calibration.wraps[transfer.kept]):
        (line,) = axes["A"].plot(straight + transfer.step * wrap, curve, "k", linewidth=0.8)
    line.set_label("fit")
    source = "unfolded from the output" if calibration.gain is None else "the reference × gain"
    axes["A"].set(xlabel=f"Input ({source}), up to a shift", ylabel="Output")
    axes["A"].legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=3, frameon=False)
    axes["A"].set_title("Transfer curve", loc="left")

    _scatter(axes["B"], calibration, transfer.straight, transfer.residuals)
    axes["B"].set(xlabel="Place within the fold", ylabel="Output less the fit")
    axes["B"].set_title("Residuals", loc="left")
    axes["C"].sharey(axes["B"])
    samples = np.arange(len(calibration.folded), dtype=float)
    _scatter(axes["C"], calibration, samples, transfer.residuals)
    axes["C"].set(xlabel="Sample", ylim=np.array([-6, 6]) * transfer.residual_rms)
    return figure


def _scatter(
    axes: Axes, calibration: Calibration, x: NDArray[np.float64], y: NDArray[np.float64]
) -> None:
    shown = (np.arange(len(x)) % -(-len(x) // _MAX_POINTS) == 0) & calibration.transfer.known
    kept = calibration.transfer.kept
    axes.plot(x[shown & kept], y[shown & kept], ".", markersize=3, label="samples")
    if (shown & ~kept).any():
        axes.plot(x[shown & ~kept], y[shown & ~kept], "x", color="C3", label="outliers")
    axes.grid(alpha=0.3)
