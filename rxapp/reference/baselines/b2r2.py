"""Beyond-bandwidth residual recovery, B2R2 (Azar, Mulleti and Eldar, 2022)."""

import functools

import numpy as np
from numpy.typing import NDArray

from rxapp.reference.baselines.model import BAND_MARGIN, Samples, SignalModel
from rxapp.sim.core.errors import InputError
from rxapp.sim.core.jit import cached_jit

_MAX_SAMPLES = 4096
_LEAST_RIDGE = 1e-12

# Each ridge is (share × white noise + leakage × step²) / power. A signal's power gathers where it
# folds, so a share under 1 suits a record with long quiet ends. One that lacks them needs the
# allowance for leakage: the DFT joins the ends, and that joint acts as white noise.
_RIDGES = ((1 / 32, 0.0), (1 / 12, 0.0), (1 / 4, 0.0), (1.0, 0.0), (1.0, 3e-4), (1.0, 3e-3))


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
    folded: Samples, model: SignalModel, guard: float = 0.0, margin: float = BAND_MARGIN
) -> Samples:
    """Recover a record that was not folded in its outermost samples, nor in the share `guard`.

    The missing steps e minimise ‖B(y + e)‖², where B keeps the DFT bins beyond the band. Only the
    outermost entries of that solution are reliable: round them, shrink the support, and repeat.

    The original approaches each solution by gradient descent, whose early stop tames the noise.
    Here each is exact, with a ridge to do that. The supports are nested, so one Cholesky factor
    solves them all. Several ridges are tried, and the likeliest record is kept.
    """
    support, factors, kept = _prepare(model, len(folded), guard, margin)
    beyond = np.fft.irfft(np.fft.rfft(folded) * kept, len(folded))[support] / model.fold_step
    found = np.tile(folded, (len(factors), 1))
    found[:, support] += model.fold_step * np.array([round_inwards(r, -beyond) for r in factors])
    return found[model.misfit(found).argmin()]


@functools.lru_cache(maxsize=1)
def _prepare(
    model: SignalModel, samples: int, guard: float, margin: float
) -> tuple[NDArray[np.intp], list[Samples], NDArray[np.bool_]]:
    """The support, innermost first; for each ridge, R with RᵀR = B + ridge on it; and B's bins."""
    end = max(1, int(guard * samples / 2))
    inner = np.arange(end, samples - end)
    support = inner[np.argsort(np.abs(inner - (samples - 1) / 2), kind="stable")]
    kept = model.out_of_band(np.fft.rfftfreq(samples), margin)
    projection = np.fft.irfft(kept, samples)[np.abs(support[:, None] - support)]
    factors = []
    for share, leakage in _RIDGES:
        noise = share * model.white_variance + leakage * model.fold_step**2
        ridge = max(noise / (model.signal_power + model.noise_power), _LEAST_RIDGE)
        factors.append(np.linalg.cholesky(projection + ridge * np.eye(len(support))).T.copy())
    return support, factors, kept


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
