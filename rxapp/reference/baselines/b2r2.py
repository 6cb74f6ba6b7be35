"""Beyond-bandwidth residual recovery, B2R2 (Azar, Mulleti and Eldar, 2022)."""

import functools

import numpy as np
from numpy.typing import NDArray

from rxapp.reference.baselines.model import Samples, SignalModel
from rxapp.sim.core.errors import InputError

_MAX_SAMPLES = 4096

# The DFT joins the record's ends, and what leaks from that joint acts as white noise. This
# allowance for it, in squared fold steps, gave the lowest SER on the paper's bursts.
_LEAKAGE = 3e-3


def check_b2r2(samples: int, is_burst: bool) -> None:
    """Refuse a record that B2R2 cannot take."""
    if not is_burst:
        raise InputError(
            "b2r2 needs unfolded samples at both ends of the record, which a stream lacks; "
            "give it a burst, or use the detector prediction."
        )
    if samples > _MAX_SAMPLES:
        raise InputError(
            f"b2r2 takes at most {_MAX_SAMPLES} samples, not {samples}; "
            "give it a shorter burst, or use the detector prediction."
        )


def unfold_by_b2r2(folded: Samples, model: SignalModel, guard: int = 1) -> Samples:
    """Recover a record whose first and last `guard` samples were not folded.

    The missing steps e minimise ‖B(y + e)‖², where B keeps the DFT bins beyond the band. Only the
    outermost entries of that solution are reliable: round them, shrink the support, and repeat.

    The original approaches each solution by gradient descent, whose early stop tames the noise.
    Here each is exact, with a ridge to do that. The supports are nested, so one Cholesky factor
    solves them all.
    """
    support, factor, gain = _prepare(model, len(folded), guard)
    target = gain @ folded
    steps = np.zeros(len(support))
    for at in reversed(range(len(support))):
        solution = (target[at] - factor[at, at + 1 :] @ steps[at + 1 :]) / factor[at, at]
        steps[at] = model.fold_step * round(solution / model.fold_step)
    unfolded = folded.copy()
    unfolded[support] += steps
    return unfolded


@functools.lru_cache(maxsize=4)
def _prepare(
    model: SignalModel, samples: int, guard: int
) -> tuple[NDArray[np.intp], Samples, Samples]:
    """The support, innermost first; R with RᵀR = B + ridge on it; and -R⁻ᵀB."""
    index = np.arange(samples)
    inner = index[guard : samples - guard]
    support = inner[np.argsort(np.abs(inner - (samples - 1) / 2), kind="stable")]
    kernel = np.fft.ifft(model.out_of_band(np.fft.fftfreq(samples))).real
    projection = kernel[np.abs(support[:, None] - index)]
    noise = model.white_variance + _LEAKAGE * model.fold_step**2
    ridge = noise / (model.signal_power + model.noise_power)
    lower = np.linalg.cholesky(projection[:, support] + ridge * np.eye(len(support)))
    return support, lower.T.copy(), -np.linalg.solve(lower, projection)
