import json
import threading
import time

import numpy as np
import pytest

from rxapp.metrics.scoreboard import NO_REFERENCE, Scoreboard
from rxapp.metrics.statistics import Statistics
from rxapp.sim.core.stream import StreamInfo
from rxapp.sim.link import Link
from rxapp.sim.pattern import standard_pattern
from rxapp.sim.theory import ideal_ser
from rxapp.study.conventional import conventional_ser
from tests.rxapp.metrics.streams import delivery, sent

LINK = Link()
SIGNAL = sent(standard_pattern(LINK), 0, 5120)
OTHER_SIGNAL = np.random.default_rng(0).integers(8, size=(5120, 1), dtype=np.int16)


def final_statistics(*deliveries, link=LINK, **info):
    board = Scoreboard(StreamInfo(link, "test", **info), "block", None)
    for message in deliveries:
        board.push(message)
    board.flush(threading.Event())
    return board.statistics()


def test_the_figures_of_a_clean_run_survive_json():
    statistics = final_statistics(delivery(LINK, SIGNAL, noise=0.5, captured_at=time.time() - 100))
    assert (statistics.symbols, statistics.ser, statistics.ser_low) == (4800, 0, 0)
    assert statistics.ser_high == pytest.approx(3.69 / 4800, rel=0.01)
    assert statistics.mer_db == pytest.approx(10 * np.log10(LINK.power / 0.25))
    assert statistics.latency_p99_ms == pytest.approx(1e5, rel=0.2)
    assert not statistics.warnings
    assert (
        Statistics.from_json(json.loads(json.dumps(statistics.to_json(), allow_nan=False)))
        == statistics
    )


def test_a_measured_sigma_moves_both_bounds():
    statistics = final_statistics(delivery(LINK, SIGNAL, status={"sigma": 0.5}))
    assert statistics.ser_bound == ideal_ser(Link(sigma=0.5))
    assert statistics.ser_conventional == conventional_ser(Link(sigma=0.5))


@pytest.mark.parametrize("is_given", [False, True])
def test_the_receivers_own_residual_never_sets_the_bound(is_given):
    message = delivery(LINK, SIGNAL, noise=0.6, status={"sigma": 0.6})
    statistics = final_statistics(message, samples_per_symbol=7.3, noise_known=is_given)
    assert statistics.ser_bound == (ideal_ser(LINK) if is_given else None)
    assert statistics.ser_from_mer == pytest.approx(ideal_ser(Link(sigma=0.6)), rel=1e-3)


def test_unknown_symbols_get_no_error_rate_unless_they_are_the_test_signal():
    statistics = final_statistics(
        delivery(LINK, OTHER_SIGNAL, erased=True), carries_test_signal=False
    )
    assert (statistics.symbols, statistics.ser, statistics.has_reference) == (0, None, False)
    assert (statistics.decided_symbols, statistics.erased_symbols) == (5120, 5120)
    assert statistics.warnings == [NO_REFERENCE]
    assert final_statistics(delivery(LINK, SIGNAL), carries_test_signal=False).symbols == 4800


def test_a_missing_test_signal_is_all_errors_and_says_so():
    statistics = final_statistics(delivery(LINK, OTHER_SIGNAL))
    assert statistics.ser == 1
    assert "has not been found" in statistics.warnings[0]


def test_a_withdrawn_warning_stays_in_the_summary_once():
    statuses = [{"warning": "1.5 % clip.\nNoisy."}, {"warning": "12 % clip."}, {}]
    statistics = final_statistics(
        *(delivery(LINK, SIGNAL[:0], status=status) for status in statuses)
    )
    assert statistics.warnings == ["12 % clip.", "Noisy."]


@pytest.mark.parametrize("has_reference", [True, False])
def test_dropped_samples_lower_the_availability_but_are_no_errors(has_reference):
    message = delivery(LINK, SIGNAL if has_reference else OTHER_SIGNAL)
    message.totals.dropped_samples = 3 * message.totals.samples
    statistics = final_statistics(message, carries_test_signal=False, noise_known=False)
    assert statistics.availability == 0.25
    assert not statistics.ser_with_outages


@pytest.mark.parametrize(("dropped", "share"), [(5120, 1 / 3), (10_240, 1 / 4)])
def test_time_without_lock_counts_once_though_it_is_dropped_too(dropped, share):
    first, second = (
        delivery(LINK, part, index, status={"unlocked_symbols": unlocked})
        for part, index, unlocked in ((SIGNAL[:2560], 0, 5120), (SIGNAL[2560:], 2560, 10_240))
    )
    second.totals.dropped_samples = dropped * LINK.oversampling
    statistics = final_statistics(first, second, noise_known=False)
    assert statistics.availability == pytest.approx(share, rel=0.05)
