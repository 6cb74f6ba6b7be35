import numpy as np
import pytest
from scipy.special import bdtr, bdtrc

from rxapp.metrics.batches import Batches
from rxapp.metrics.interval import ser_interval
from rxapp.metrics.latency import Latencies


def test_with_no_sign_of_bursts_it_is_clopper_pearson():
    low, high = ser_interval([2] * 10, [1000] * 10)
    assert bdtrc(19, 10_000, low) == pytest.approx(0.025)  # 20 errors or more
    assert bdtr(20, 10_000, high) == pytest.approx(0.025)  # 20 or fewer


def test_all_right_and_all_wrong_give_one_sided_limits():
    assert ser_interval([0, 0], [50, 50]) == pytest.approx((0, 1 - 0.025**0.01))
    assert ser_interval([50, 50], [50, 50]) == pytest.approx((0.025**0.01, 1))


@pytest.mark.parametrize(("bursts", "burst_length"), [(100, 1), (30, 10), (300, 40)])
def test_it_covers_the_true_rate_of_bursty_errors(bursts, burst_length):
    generator, batches, size = np.random.default_rng(0), 100, 10_000
    true = bursts * burst_length / (batches * size)
    covered = naive = 0
    for _ in range(1000):
        count = generator.poisson(bursts)
        lengths = generator.geometric(1 / burst_length, count)
        errors = np.bincount(generator.integers(batches, size=count), lengths, batches)
        low, high = ser_interval(errors, [size] * batches)
        covered += low <= true <= high
        low, high = ser_interval([errors.sum()], [batches * size])
        naive += low <= true <= high
    assert 930 <= covered <= 985
    assert burst_length == 1 or naive < 500


def test_batches_stay_few_and_keep_every_count_in_order():
    batches, errors = Batches(), np.random.default_rng(0).integers(9, size=5000)
    for part in np.split(errors, [1, 130, 4000]):
        batches.add(part, np.full(len(part), 480))
    assert np.array_equal(batches.errors, np.add.reduceat(errors, np.arange(0, 5000, 64)))
    assert batches.symbols.sum() == 5000 * 480


def test_latency_percentiles_weigh_each_symbol():
    latencies = Latencies()
    assert latencies.percentile_ms(99) is None
    for seconds, symbols in ((-1.0, 1), (0.010, 9800), (0.200, 198), (1e9, 1)):
        latencies.add(seconds, symbols)
    assert 10 <= latencies.percentile_ms(50) <= 10.2
    assert 200 <= latencies.percentile_ms(99) <= 204
