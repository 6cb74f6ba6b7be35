import json
import threading
import time

import numpy as np
import pytest

from rxapp.metrics.scoreboard import NO_REFERENCE, Scoreboard
from rxapp.metrics.statistics import Figures
from rxapp.sim.core.stream import StreamInfo
from rxapp.sim.link import Link
from rxapp.sim.pattern import standard_pattern
from rxapp.sim.theory import ideal_ser
from rxapp.study.conventional import conventional_ser
from tests.rxapp.metrics.streams import delivery, sent

LINK = Link()
SIGNAL = sent(standard_pattern(LINK), 0, 5120)
OTHER_SIGNAL = np.random.default_rng(0).integers(8, size=(5120, 1), dtype=np.int16)


def final_figures(*deliveries, link=LINK, **info):
    board = Scoreboard(StreamInfo(link, "test", **info), "block", None)
    for message in deliveries:
        board.add(message)
    board.finish(threading.Event())
    return board.figures()


def test_the_figures_of_a_clean_run_survive_json():
    figures = final_figures(delivery(LINK, SIGNAL, noise=0.5, captured_at=time.time() - 100))
    assert (figures.symbols, figures.ser, figures.ser_low) == (4800, 0, 0)
    assert figures.ser_high == pytest.approx(3.69 / 4800, rel=0.01)
    assert figures.mer_db == pytest.approx(10 * np.log10(LINK.power / 0.25))
    assert figures.latency_p99_ms == pytest.approx(1e5, rel=0.2)
    assert not figures.warnings
    assert Figures.from_json(json.loads(json.dumps(figures.to_json(), allow_nan=False))) == figures


def test_a_measured_sigma_moves_both_yardsticks():
    figures = final_figures(delivery(LINK, SIGNAL, status={"sigma": 0.5}))
    assert figures.ser_bound == ideal_ser(Link(sigma=0.5))
    assert figures.ser_conventional == conventional_ser(Link(sigma=0.5))


def test_with_no_symbol_clock_the_bound_waits_for_a_measured_sigma():
    figures = final_figures(delivery(LINK, SIGNAL), samples_per_symbol=7.3)
    assert (figures.ser, figures.ser_bound, figures.ser_conventional) == (0, None, None)


def test_unknown_symbols_get_no_error_rate_unless_they_are_the_test_signal():
    figures = final_figures(delivery(LINK, OTHER_SIGNAL, erased=True), carries_test_signal=False)
    assert (figures.symbols, figures.ser, figures.has_reference) == (0, None, False)
    assert (figures.decided_symbols, figures.erased_symbols) == (5120, 5120)
    assert figures.warnings == [NO_REFERENCE]
    assert final_figures(delivery(LINK, SIGNAL), carries_test_signal=False).symbols == 4800


def test_a_missing_test_signal_is_all_errors_and_says_so():
    figures = final_figures(delivery(LINK, OTHER_SIGNAL))
    assert figures.ser == 1
    assert "has not been found" in figures.warnings[0]


def test_a_withdrawn_warning_stays_in_the_summary_once():
    statuses = [{"warning": "1.5 % clip.\nNoisy."}, {"warning": "12 % clip."}, {}]
    figures = final_figures(*(delivery(LINK, SIGNAL[:0], status=status) for status in statuses))
    assert figures.warnings == ["12 % clip.", "Noisy."]
