"""Which figures are drawn, and how. This module is light, so the command line starts quickly."""

from dataclasses import dataclass
from pathlib import Path

from rxapp.sim.core.errors import InputError
from rxapp.sim.core.options import one_of, option, whole_number

NAMES = (
    "fold",
    "blockers",
    "autocorrelation",
    "quantisation",
    "lambda-1",
    "lambda-2",
    "lambda-3",
    "low-snr",
    "long-burst",
    "bits-map",
)
PAPER_TRIALS = 500
QUICK_TRIALS = 12


@dataclass(frozen=True)
class FigureSettings:
    """Figures"""

    only: str | None = option(None, f"Draw just these, of {', '.join(NAMES)}.", metavar="LIST")
    quick: bool = option(False, f"Use {QUICK_TRIALS} trials a point, for a look in minutes.")
    trials: int | None = option(None, f"Trials a point. Default: {PAPER_TRIALS}, as in the paper.")
    seed: int = option(0, "Seed of the symbols and the noise.")
    output: Path | None = option(
        None, "The folder; the same command resumes it. Default: figures, or figures-quick."
    )
    overwrite: bool = option(False, "Start afresh, replacing the folder's results.")

    def __post_init__(self) -> None:
        if self.trials is not None:
            whole_number("--trials", self.trials, 1, 10**6)
            if self.quick:
                raise InputError("--quick and --trials both set the trials; give one of them.")
        whole_number("--seed", self.seed, 0, 2**63 - 1)
        for name in self.names:
            one_of("Each name in --only", name, NAMES)

    @property
    def names(self) -> tuple[str, ...]:
        """The chosen experiments."""
        if self.only is None:
            return NAMES
        return tuple(dict.fromkeys(name.strip() for name in self.only.split(",")))

    @property
    def trial_count(self) -> int:
        """Trials a point."""
        return self.trials or (QUICK_TRIALS if self.quick else PAPER_TRIALS)

    @property
    def folder(self) -> Path:
        """Where the images and the CSVs go."""
        return self.output or Path("figures-quick" if self.quick else "figures")
