"""How a real modulo converter departs from the ideal one."""

from dataclasses import dataclass

from rxapp.sim.core.options import option, real_number, whole_number


@dataclass(frozen=True)
class Flaws:
    """Converter flaws

    Each is off by default. Amplitudes are in units of the fold threshold λ.
    """

    step_error: float = option(0.0, "Relative error δ of the fold's jump, which is 2λ(1+δ).")
    offset: float = option(0.0, "Offset added after the fold, in units of λ.")
    hysteresis: float = option(0.0, "How much less than 2λ the fold jumps, in units of λ.")
    transient_rate: float = option(0.0, "Share of samples caught mid-jump, and so arbitrary.")
    fold_limit: int | None = option(None, "Most folds either way; beyond them the input clips.")
    compression: float = option(0.0, "How far the output falls short at a rail, in units of λ.")
    jitter: float = option(0.0, "RMS error of the sampling instants, in sample periods.")
    noise_after_fold: float = option(0.0, "RMS white noise added after the fold, in units of λ.")

    def __post_init__(self) -> None:
        real_number("--step-error", self.step_error, -0.25, 0.25)
        real_number("--offset", self.offset, -1, 1)
        real_number("--hysteresis", self.hysteresis, 0, 1)
        real_number("--transient-rate", self.transient_rate, 0, 0.1)
        real_number("--compression", self.compression, 0, 0.3)
        real_number("--jitter", self.jitter, 0, 0.25)
        real_number("--noise-after-fold", self.noise_after_fold, 0, 1)
        if self.fold_limit is not None:
            whole_number("--fold-limit", self.fold_limit, 0, 10_000)

    @property
    def rail(self) -> float:
        """Where the circuit folds, in units of λ. A step error moves the rails with the jump."""
        return 1 + self.step_error

    @property
    def jump(self) -> float:
        """The fold step, 2(1+δ) less the hysteresis, in units of λ."""
        return 2 * self.rail - self.hysteresis
