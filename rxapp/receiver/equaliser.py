"""A linear equaliser with taps half a symbol apart: blind at first, then by least squares."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import cho_factor, cho_solve, get_blas_funcs, solve_triangular

from rxapp.receiver.slicer import Symbols, power
from rxapp.sim.core.jit import Floats, kernel

Matrix = NDArray[np.complex128]

REACH = 20
"""The most symbols that the taps span to each side."""
_LAGS = np.array(sorted(range(-2 * REACH, 2 * REACH + 1), key=abs))
"""Of each tap, in half symbols. Nearest first, so that a shorter equaliser is a prefix."""
_MEMORY_SYMBOLS = 16384
_COST_OF_A_TAP = 1.5  # in noise variances; Akaike's is 2, but half-symbol taps overlap


@dataclass(frozen=True, eq=False)
class Equaliser:
    """Taps, and the sums of the least-squares problem that they solve.

    With rows X of input and wanted outputs d, `sums` is [X e]ᴴ[X e], where e is d less the input
    at the centre tap.
    """

    taps: Symbols
    sums: Matrix | None = None
    symbols: float = 0.0
    """How many rows the sums are worth."""

    def apply(self, halves: Symbols) -> Symbols:
        """One output for each symbol of `half_symbols`, less `REACH` at each end."""
        count = halves.shape[1] - 2 * REACH
        starts = 2 * _starts(halves, len(self.taps))
        out = np.empty(count, np.complex64)
        _filter(halves.ravel().view(np.float32), self.taps, starts, out, np.empty((2, 512), "f"))
        return out

    def response(self, frequency: float) -> complex:
        """The gain at a frequency in symbol rates."""
        return complex(self.taps @ np.exp(1j * np.pi * frequency * _LAGS[: len(self.taps)]))

    def refit(self, inputs: Symbols, errors: Symbols, floor: float) -> tuple["Equaliser", float]:
        """Learn from `rows` of input, whose outputs exceeded their decisions by `errors`.

        Also returns by what share of the noise, which is at least `floor`, the taps were wrong.
        The past is forgotten to match. The length is the one that the data can pay for.
        """
        outputs = inputs[:, : len(self.taps)] @ self.taps
        wanted = outputs - errors - inputs[:, 0]
        fresh = _gram(np.column_stack([inputs, wanted]))
        count, noise = len(errors), max(float(power(errors).mean()), floor)
        sums, symbols, mismatch = fresh, float(count), 0.0
        if self.sums is not None:
            typical = (self.sums + fresh)[:-1, :-1] * (count / (self.symbols + count))
            across = errors - outputs * (np.vdot(outputs, errors) / np.vdot(outputs, outputs))
            gradient = (across.conj() @ inputs).conj()
            gained = power(_whiten(typical, gradient, noise)[1]).sum() / noise
            mismatch = max(0.0, gained - 1.5 * len(_LAGS)) / count
            kept = min(self.symbols, _MEMORY_SYMBOLS, len(_LAGS) / 2 / (mismatch + 1e-9))
            sums, symbols = fresh + self.sums * (kept / self.symbols), count + kept
        factor, gains = _whiten(sums[:-1, :-1], sums[:-1, -1], noise)
        left = np.maximum(sums[-1, -1].real - np.cumsum(power(gains)), floor * symbols / 100)
        left = left[: max(1, int(symbols / 6))]
        costs = -2 * _COST_OF_A_TAP * np.log1p(-np.arange(1, len(left) + 1) / symbols / 2)
        length = int((np.log(left) + costs).argmin()) + 1
        taps = solve_triangular(
            factor[:length, :length], gains[:length], lower=True, trans="C", check_finite=False
        )
        taps[0] += 1
        # Least squares shrinks its output by the share that is noise; the slicer needs it whole.
        taps /= 1 - min(left[length - 1] / symbols, 0.5)
        return Equaliser(taps.astype(np.complex64), sums, symbols), mismatch

    def with_taps(self, other: "Equaliser") -> "Equaliser":
        """Another's taps, without what it has learnt: for a second pass over the same symbols."""
        return replace(self, taps=other.taps)


def rows(halves: Symbols, symbols: Any, reach: int = REACH) -> Symbols:
    """The equaliser's input for some of the outputs of `apply`, a row each."""
    outputs = np.arange(halves.shape[1] - 2 * REACH)[symbols]
    return halves.ravel().take(outputs[..., None] + _starts(halves, 4 * reach + 1))


def _starts(halves: Symbols, taps: int) -> NDArray[np.intp]:
    """Where in the flattened `halves` each tap finds its input to the first output."""
    return _LAGS[:taps] % 2 * halves.shape[1] + _LAGS[:taps] // 2 + REACH


class Regression:
    """Least squares on one set of rows, with a ridge, for many right-hand sides."""

    def __init__(self, inputs: Symbols, ridge: float) -> None:
        self._inputs, gram = inputs, _gram(inputs)
        load = max(ridge * len(inputs), 1e-5 * gram.diagonal().real.max())
        self._factor = cho_factor(gram + load * np.eye(len(gram)), lower=True)

    def solve(self, wanted: Symbols) -> Symbols:
        """The weights whose output is nearest to `wanted`."""
        gradient = (wanted.conj() @ self._inputs).conj()
        return cho_solve(self._factor, gradient, check_finite=False).astype(np.complex64)


def blind_taps(inputs: Symbols, real: bool) -> Symbols:
    """The taps whose output is least Gaussian: Shalvi and Weinstein's super-exponential method.

    They are the constant-modulus solution. With `real`, the carrier must be off the signal.
    """
    regression = Regression(inputs, 0.01)
    taps = np.eye(1, inputs.shape[1], dtype=np.complex64)[0]
    for _ in range(12):
        output = inputs @ taps
        data = output.real if real else output
        scale = np.float32(power(data).mean() ** -0.5)
        wanted = data * scale * (3 if real else 2) - data * scale * power(data * scale)
        wanted /= np.vdot(data * scale, wanted).real / len(data)
        step = regression.solve(wanted - output * scale)
        taps = taps * scale + step
        if power(step).sum() < 1e-5:
            break
    return taps / np.float32(np.sqrt(power(inputs @ taps).mean()))


def _gram(inputs: Symbols) -> Matrix:
    """The lower triangle of XᴴX, and its last column."""
    lower = get_blas_funcs("herk", (inputs,))(1.0, inputs.T, lower=True).conj().astype(complex)
    lower[:-1, -1] = lower[-1, :-1].conj()
    return lower


def _whiten(gram: Matrix, vector: NDArray[Any], noise: float) -> tuple[Matrix, Matrix]:
    """L and L⁻¹·vector, for L·Lᴴ = gram + a ridge that covers a prior and the rounding."""
    ridge = 10 * noise + 1e-5 * gram.diagonal().real.max()
    factor = cho_factor(gram + ridge * np.eye(len(gram)), lower=True, check_finite=False)[0]
    return factor, solve_triangular(factor, vector, lower=True, check_finite=False)


@kernel
def _filter(
    pairs: Floats, taps: Symbols, starts: NDArray[np.intp], out: Symbols, sums: Floats
) -> None:
    """out[n] = Σₘ taps[m]·x[starts[m]/2 + n], where `pairs` holds x's real and imaginary parts."""
    by_real, by_imag = sums[0], sums[1]
    for first in range(0, 2 * len(out), len(by_real)):
        count = min(len(by_real), 2 * len(out) - first)
        for n in range(count):
            by_real[n] = by_imag[n] = 0
        for m in range(len(taps)):
            start, real, imag = first + starts[m], taps[m].real, taps[m].imag
            for n in range(count):
                value = pairs[np.uint64(start + n)]
                by_real[n] += real * value
                by_imag[n] += imag * value
        for n in range(count // 2):
            real, imag = by_real[2 * n] - by_imag[2 * n + 1], by_real[2 * n + 1] + by_imag[2 * n]
            out[np.uint64(first // 2 + n)] = complex(real, imag)
