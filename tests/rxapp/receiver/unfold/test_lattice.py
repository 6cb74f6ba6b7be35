"""The lattice kernels, against brute force and plain NumPy."""

from itertools import product

import numpy as np
import pytest

from rxapp.receiver.unfold.lattice import nearest_wraps, reduced_basis
from rxapp.receiver.unfold.spectrum import coherence

seeds = pytest.mark.parametrize("seed", range(6))


def covariance(seed, size):
    random = np.random.default_rng(seed)
    strong = random.normal(size=(size, 2 * (size // 2))).view(complex)
    return 3 * strong @ strong.conj().T + 1e-3 * np.eye(size)


@seeds
def test_a_reduced_basis_spans_the_lattice_and_meets_both_conditions(seed):
    filters, root, inverse = reduced_basis(covariance(seed, 8))
    assert np.array_equal(filters, np.round(filters))
    assert np.allclose(filters @ inverse.T, np.eye(8))
    assert np.allclose(root @ root.conj().T, filters @ covariance(seed, 8) @ filters.conj().T)
    lengths = np.abs(np.diag(root))
    assert np.abs((np.tril(root, -1) / np.diag(root)).view(float)).max() <= 0.5 + 1e-9
    assert np.all(
        lengths[1:] ** 2 + np.abs(np.diag(root, -1)) ** 2 >= 0.99 * lengths[:-1] ** 2 - 1e-9
    )


@seeds
def test_the_first_filter_is_about_the_best_of_all(seed):
    real = covariance(seed, 4).real + 0.02 * np.eye(4)
    every = np.array([taps for taps in product(range(-4, 5), repeat=4) if any(taps)])
    least = np.sum(every @ real * every, axis=1).min()
    assert reduced_basis(real).variances[0] <= 1.36**3 * least  # the bound of Lenstra et al.


@seeds
def test_the_wraps_are_those_of_successive_rounding(seed):
    basis = reduced_basis(covariance(seed, 8))
    values = np.random.default_rng(seed).uniform(-0.5, 0.5, 16).view(complex)
    outputs, wholes = basis.filters @ values, []
    for row in range(8):
        wholes.append(np.round(outputs[row]))
        outputs = outputs - basis.root[:, row] * (outputs[row] - wholes[-1]) / basis.root[row, row]
    assert np.allclose(basis.filters @ nearest_wraps(values, basis), -np.array(wholes))


def test_the_coherence_of_gaussian_noise_is_its_closed_form():
    noise = np.random.default_rng(0).normal(0, 0.1, 3000)
    folded = (noise + np.arange(3000) ** 2 % 7).astype(np.float32)
    found = coherence(folded, np.array([[1, -2, 0], [1, 0, 0]], complex))
    assert found == pytest.approx(np.exp(-2 * np.pi**2 * 0.01 * np.array([5, 1])), abs=0.03)
