"""Beyond-bandwidth residual recovery, B2R2 (Azar, Mulleti and Eldar, 2022)."""

import functools

import numpy as np
from numpy.typing import NDArray

from rxapp.reference.baselines.model import BAND_MARGIN, Samples, SignalModel
from rxapp.sim.core.errors import InputError
from rxapp.sim.core.jit import cached_jit

_MAX_SAMPLES = 4096
_LEAST_RIDGE = 1e-12

LEAKAGES = (0.0, 3e-4, 3e-3)
"""The DFT joins the record's ends, and what leaks from that joint acts as white noise. These are
allowances for it, in squared fold steps: a record with quiet ends does best with none."""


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


def unfold_by_b2r2(
    folded: Samples,
    model: SignalModel,
    guard: float = 0.0,
    margin: float = BAND_MARGIN,
    leakage: float | None = None,
) -> Samples:
    """Recover a record that was not folded in its outermost samples, nor in the share `guard`.

    The missing steps e minimise ‖B(y + e)‖², where B keeps the DFT bins beyond the band. Only the
    outermost entries of that solution are reliable: round them, shrink the support, and repeat.

    The original approaches each solution by gradient descent, whose early stop tames the noise.
    Here each is exact, with a ridge to do that. The supports are nested, so one Cholesky factor
    solves them all. With no `leakage` each is tried, and the likeliest record is kept.
    """
    if leakage is None:
        found = [unfold_by_b2r2(folded, model, guard, margin, each) for each in LEAKAGES]
        return min(found, key=model.misfit)
    support, factor, kept = _prepare(model, len(folded), guard, margin, leakage)
    beyond = np.fft.irfft(np.fft.rfft(folded) * kept, len(folded))
    unfolded = folded.copy()
    unfolded[support] += model.fold_step * round_inwards(factor, -beyond[support] / model.fold_step)
    return unfolded


@functools.lru_cache(maxsize=len(LEAKAGES))
def _prepare(
    model: SignalModel, samples: int, guard: float, margin: float, leakage: float
) -> tuple[NDArray[np.intp], Samples, NDArray[np.bool_]]:
    """The support, innermost first; R with RᵀR = B + ridge on it; and B's bins."""
    end = max(1, int(guard * samples / 2))
    inner = np.arange(end, samples - end)
    support = inner[np.argsort(np.abs(inner - (samples - 1) / 2), kind="stable")]
    kept = model.out_of_band(np.fft.rfftfreq(samples), margin)
    projection = np.fft.irfft(kept, samples)[np.abs(support[:, None] - support)]
    noise = model.white_variance + leakage * model.fold_step**2
    ridge = max(noise / (model.signal_power + model.noise_power), _LEAST_RIDGE)
    return support, np.linalg.cholesky(projection + ridge * np.eye(len(support))).T.copy(), kept


@cached_jit(nogil=True, fastmath={"reassoc", "contract"})
def round_inwards(factor: Samples, right: Samples) -> Samples:
    """Solve RᵀR·e = `right` by substitution, rounding the entries of e, the last one first."""
    steps = right.copy()
    for at in range(len(steps)):
        steps[at] /= factor[at, at]
        row, rest, known = factor[at, at + 1 :], steps[at + 1 :], steps[at]
        for j in range(len(row)):
            rest[j] -= row[j] * known
    for at in range(len(steps) - 1, -1, -1):
        row, rest, left = factor[at, at + 1 :], steps[at + 1 :], steps[at]
        for j in range(len(row)):
            left -= row[j] * rest[j]
        steps[at] = np.rint(left / factor[at, at])
    return steps
