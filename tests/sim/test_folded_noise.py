import math

import numpy as np
import pytest

from rxapp.sim.adc.converter import fold
from rxapp.sim.adc.folded_noise import folded_autocorrelation, folded_variance, series_coefficients


def papers_coefficient(m, fold_threshold, sigma):
    """A_(2m+1) as Appendix A writes it, over 150 harmonics."""
    alpha = (sigma * math.pi / fold_threshold) ** 2 / 2
    b = 2 * math.fsum((-1) ** n * n ** (2 * m) * math.exp(-alpha * n * n) for n in range(1, 151))
    return (
        (fold_threshold * b / math.pi) ** 2 * (2 * alpha) ** (2 * m + 1) / math.factorial(2 * m + 1)
    )


@pytest.mark.parametrize("ratio", [0.5, 2, 3, 4])
def test_the_coefficients_are_those_of_the_papers_formula(ratio):
    expected = [papers_coefficient(m, 2.0, 2 / ratio) for m in range(41)]
    assert series_coefficients(2.0, 2 / ratio, 41) == pytest.approx(expected, rel=1e-8, abs=1e-15)


@pytest.mark.parametrize("ratio", [2, 3, 4])
@pytest.mark.parametrize("rho", [-0.2, 0.5, 0.95, 1.0])
def test_the_autocorrelation_agrees_with_monte_carlo(ratio, rho):
    first, other = np.random.default_rng(ratio).standard_normal((2, 300_000)) / ratio
    products = fold(first, 1) * fold(rho * first + math.sqrt(1 - rho**2) * other, 1)
    expected = (
        folded_autocorrelation(rho, 1, 1 / ratio, 200) if rho < 1 else folded_variance(1, 1 / ratio)
    )
    assert products.mean() == pytest.approx(expected, abs=4 * products.std() / len(products) ** 0.5)


@pytest.mark.parametrize("ratio", [2, 3, 4])
def test_thousands_of_terms_approach_the_variance_from_below(ratio):
    variance = folded_variance(1, 1 / ratio)
    assert 0.99 * variance < series_coefficients(1, 1 / ratio, 3000).sum() < variance


@pytest.mark.parametrize("sigma", [0, 1e-9, 0.01, 0.08])
def test_noise_far_below_the_fold_is_unchanged(sigma):
    assert folded_autocorrelation(0.7, 1, sigma, 41) == pytest.approx(
        0.7 * sigma**2, rel=1e-9, abs=0
    )
    assert folded_variance(1, sigma) == pytest.approx(sigma**2, rel=1e-6, abs=0)
