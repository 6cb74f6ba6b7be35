"""Which detector runs, and how. This module is light, so the command line starts quickly."""

from dataclasses import dataclass, replace

from rxapp.sim.core.errors import InputError
from rxapp.sim.core.options import changed_flags, one_of, option, real_number, whole_number

BASELINES = ("prediction", "cbhf", "b2r2", "iter-sis", "differences")
METHODS = ("block", "paper", "exhaustive", *BASELINES)
COVARIANCES = ("folded", "plain")
TAKEN_BY = {
    "--effort": ("block",),
    "--block-symbols": ("paper",),
    "--margin": ("paper",),
    "--passes": ("paper",),
    "--covariance": ("paper", "exhaustive"),
}
"""The flags that only some detectors take."""


@dataclass(frozen=True)
class DetectorSettings:
    """Detector"""

    method: str = option("block", f"One of {', '.join(METHODS)}.", flag="--detector")
    workers: int = option(1, "Threads that detect side by side. The decisions stay the same.")
    effort: float = option(
        1.0, "block: scales the cap on the search's work. What it cannot settle is erased."
    )
    block_symbols: int = option(4, "paper: symbols in a block (Nb).")
    margin: int = option(3, "paper: how far a block's window reaches past it, in symbols.")
    passes: int = option(10, "paper: most passes over the blocks.")
    covariance: str = option(
        "folded", "paper, exhaustive: the noise's covariance, folded (Appendix A) or plain."
    )

    def __post_init__(self) -> None:
        one_of("method (--detector)", self.method, METHODS)
        whole_number("workers (--workers)", self.workers, 1, 64)
        real_number("effort (--effort)", self.effort, 0.001, 1000)
        whole_number("block_symbols (--block-symbols)", self.block_symbols, 3, 16)
        whole_number("margin (--margin)", self.margin, 1, 32)
        whole_number("passes (--passes)", self.passes, 1, 1000)
        one_of("covariance (--covariance)", self.covariance, COVARIANCES)

    def refuse_with_modulation(self) -> None:
        """Raise if a flag was given that the adaptive receiver does not take."""
        if unused := changed_flags(replace(self, workers=1)):
            raise InputError(f"{unused[0]} does not apply to the receiver of --modulation.")
