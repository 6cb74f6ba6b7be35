"""The lattice of filters with whole-number taps, which commute with the fold: M(c∗y) = M(c∗x).

Under a covariance Σ a filter's output has the variance cΣcᴴ. Reduction finds a basis of filters
whose outputs are so small that they seldom fold. Whole numbers are Gaussian integers here.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rxapp.sim.core.jit import inner, kernel

Matrix = NDArray[np.complex128]

_LOVASZ = 0.99
_MAX_SWAPS = 200_000  # rounding could otherwise cycle


class Basis(NamedTuple):
    """A reduced basis."""

    filters: Matrix
    """A row a filter, with the oldest sample's tap first."""
    root: Matrix
    """The Cholesky factor of the covariance of their outputs."""
    inverse: Matrix
    """The inverse of `filters`, transposed."""

    @property
    def variances(self) -> NDArray[np.float64]:
        """Of each filter's output."""
        return np.sum(np.abs(self.root) ** 2, axis=1)


def reduced_basis(covariance: NDArray[Any]) -> Basis:
    """Lenstra-Lenstra-Lovász reduction.

    >>> abs(reduced_basis(np.array([[1.0, 0.99], [0.99, 1.0]])).filters[0])
    array([1., 1.])
    """
    return reduced_root(np.linalg.cholesky(covariance))


def reduced_root(root: NDArray[Any]) -> Basis:
    """The same, from the covariance's Cholesky factor."""
    identity = np.eye(len(root), dtype=complex)
    basis = Basis(identity, np.array(root, complex, order="C"), identity.copy())
    _reduce(basis)
    return basis


def nearest_wraps(values: Matrix, basis: Basis) -> Matrix:
    """The whole numbers whose adding makes one window of `values` fit the covariance best."""
    work = np.empty((2, len(values)), complex)
    first_fit(values, 1, 1e30, basis, work)
    return work[0]


@inner
def _rounded(value: complex) -> complex:
    return complex(np.rint(value.real), np.rint(value.imag))


@inner
def _power(value: complex) -> float:
    return value.real * value.real + value.imag * value.imag


@kernel
def _reduce(basis: Basis) -> None:
    """Shorten each row by those above it, and move it up while it is much the shorter."""
    root, row, swaps = basis.root, 1, 0
    while row < len(root) and swaps < _MAX_SWAPS:
        for above in range(row - 1, -1, -1):
            times = _rounded(root[row, above] * (1 / root[above, above].real))
            if times != 0:
                for column in range(len(root)):
                    root[row, column] -= times * root[above, column]
                    basis.filters[row, column] -= times * basis.filters[above, column]
                    basis.inverse[above, column] += times * basis.inverse[row, column]
        moved_up = _power(root[row, row - 1]) + _power(root[row, row])
        if moved_up < _LOVASZ * _power(root[row - 1, row - 1]):
            _swap(basis, row, np.sqrt(moved_up))
            row, swaps = max(row - 1, 1), swaps + 1
        else:
            row += 1


@inner
def _swap(basis: Basis, row: int, length: float) -> None:
    """Exchange a row with the one above, and make the root triangular again by a rotation."""
    root, above = basis.root, row - 1
    for matrix in (basis.filters, root, basis.inverse):
        for column in range(len(root)):
            matrix[row, column], matrix[above, column] = matrix[above, column], matrix[row, column]
    cosine, sine = root[above, above] * (1 / length), root[above, row].real / length
    for below in range(above, len(root)):
        first, second = root[below, above], root[below, row]
        root[below, above] = first * cosine.conjugate() + second * sine
        root[below, row] = first * sine - second * cosine
    root[above, row] = 0


@kernel
def first_fit(values: Matrix, stride: int, tolerance: float, basis: Basis, work: Matrix) -> int:
    """Where the first window of folded `values` that fits the covariance starts; -1 if none does.

    Babai's rounding: each filter's output gets the wrap nearest to its prediction from the
    filters above. A window fits if its mean squared error is under `tolerance` variances.
    `work` has two rows as long as a filter; the first returns the samples' wraps.
    """
    size = len(basis.root)
    wraps, errors = work[0], work[1]
    for at in range(0, len(values) - size + 1, stride):
        misfit, row = 0.0, 0
        wraps[:] = 0
        while row < size and misfit < tolerance * min(row + 6, size):
            error = 0j
            for column in range(size):
                error += basis.filters[row, column] * values[at + column]
            for above in range(row):
                error -= basis.root[row, above] * errors[above]
            whole = _rounded(error)
            for column in range(size):
                wraps[column] -= whole * basis.inverse[row, column]
            errors[row] = (error - whole) * (1 / basis.root[row, row].real)
            misfit, row = misfit + _power(errors[row]), row + 1
        if row == size and misfit < tolerance * size:
            return at
    return -1
