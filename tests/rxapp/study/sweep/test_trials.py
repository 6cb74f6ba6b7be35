import pytest

from rxapp.sim.core.errors import InputError
from rxapp.sim.theory import ideal_ser
from rxapp.study.sweep.grid import make_grid, parse_axis
from rxapp.study.sweep.result import Tally
from rxapp.study.sweep.settings import Sampling, Workers
from rxapp.study.sweep.simulate import Simulation


def measure(sampling, **axes):
    points = make_grid(axes, sampling)
    steps = Simulation(Workers(1)).measure(points)
    results = {step.point: step.result for step in steps if step.result}
    return [results[point] for point in points]


@pytest.mark.parametrize(("burst", "iq"), [(0, False), (0, True), (7, False), (7, True)])
def test_the_ideal_receiver_measures_the_closed_form(burst, iq):
    axes = {"sigma": ["0.7"], "burst": [burst], "iq": [iq], "detector": ["ideal"]}
    sampling = Sampling(max_symbols=14_000, max_errors=0)
    (result,) = measure(sampling, **axes)
    assert result.symbols == 14_000
    assert result.ser == pytest.approx(ideal_ser(make_grid(axes, sampling)[0].link), rel=0.1)
    assert result.ser_low < result.ser < result.ser_high < 1.25 * result.ser_low


def test_all_detectors_meet_the_same_noise_and_the_seed_changes_it():
    detectors = ["ideal", "block", "prediction", "conventional-unclipped"]
    axes = {"bits": [16], "sigma": ["0.7"], "detector": detectors}
    first, second = (
        {result.errors for result in measure(Sampling(2000, 0, seed), **axes)} for seed in (0, 1)
    )
    assert len(first) == len(second) == 1
    assert first != second


def test_the_exhaustive_rule_has_the_authors_error_rate():
    """Their rules gave 38.7 % and 3.4 % over 6,000 trials."""
    axes = {"bits": [3], "burst": [4], "oversampling": [2, 5], "detector": ["exhaustive"]}
    low, high = measure(Sampling(2000, 0), **axes)
    assert low.ser == pytest.approx(0.387, abs=0.06)
    assert high.ser == pytest.approx(0.034, abs=0.02)


def test_a_point_stops_at_its_errors_or_its_cap():
    noisy, quiet = measure(Sampling(10_000, 50), sigma=["0.7", "0"], detector=["ideal"])
    assert noisy.errors >= 50
    assert noisy.symbols < 10_000
    assert (quiet.errors, quiet.symbols, quiet.ser_low) == (0, 10_000, 0)
    assert quiet.ser_high == pytest.approx(3.69e-4, rel=0.01)


def test_one_lost_track_does_not_end_a_point():
    sampling = Sampling(10**6, 100)
    assert Tally.of([400, 0, 0, 0, 0, 0, 0, 0], 512, 0).share_done(sampling) < 1
    assert Tally.of([13] * 8, 512, 0).share_done(sampling) == 1


def test_erased_symbols_are_errors():
    (result,) = measure(Sampling(1000), bits=[1], oversampling=[2])
    assert result.errors >= result.erased_symbols > 900


def test_favouring_the_shift_helps_only_baselines_on_bursts():
    axes = {"burst": [4], "oversampling": [2], "detector": ["cbhf", "exhaustive"]}
    favoured, own = (measure(Sampling(400, 0, own_shift=own), **axes) for own in (False, True))
    assert favoured[0].errors < 0.8 * own[0].errors
    assert favoured[1] == own[1]


def test_the_best_range_beats_the_unclipped_one_at_few_bits():
    axes = {"bits": [3], "detector": ["conventional", "conventional-unclipped"]}
    best, unclipped = measure(Sampling(4000, 0), **axes)
    assert 0.01 < best.ser < unclipped.ser


def test_a_flaw_reaches_the_converter():
    clean, flawed = measure(Sampling(1000), transient_rate=[0, 0.05], detector=["prediction"])
    assert clean.ser < 0.01 < 0.3 < flawed.ser


def test_a_grid_has_each_point_once():
    points = make_grid({"bits": [3, 3, 5], "burst": [0, 4], "padding": [0, 8]}, Sampling())
    framings = [(0, 0), (4, 0), (4, 8)]
    assert [(p.link.bits, p.framing.burst, p.framing.padding) for p in points] == [
        (bits, *framing) for bits in (3, 5) for framing in framings
    ]


def test_ranges_are_exact_and_may_fall():
    assert parse_axis("jitter", "0:0.3:0.1") == [0, 0.1, 0.2, 0.3]
    assert parse_axis("bits", "5:1:-2, 8") == [5, 3, 1, 8]


@pytest.mark.parametrize(
    "text", ["", "3,", "x", "5:1", "1:5:0", "1:2:3:4", "0:1e9", "nan", "1e999"]
)
def test_a_bad_list_is_refused(text):
    with pytest.raises(InputError, match="--bits takes numbers"):
        parse_axis("bits", text)
