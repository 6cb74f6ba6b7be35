"""Against the decisions of the authors' own code; see tests/vectors/README.md."""

import json
from pathlib import Path

import numpy as np
import pytest

import rxapp
from rxapp.detectors.symbol_timing import SymbolTiming
from rxapp.reference.paper.record import Record

KEPT = Path(__file__).parents[3] / "vectors"
FILES = {"exhaustive": "exhaustive.json", "paper": "block.json"}


def trials_in(path):
    for case in json.loads(path.read_text())["cases"]:
        settings = (case[key] for key in ("lambda", "bits", "oversampling", "sigma", "alphabet"))
        link = rxapp.Link(*settings)
        yield from (
            (link, trial) for trial in case["trials"] if not trial.get("rounding_sensitive")
        )


def check_decisions(method, path):
    trials = list(trials_in(path))
    for link, trial in trials:
        found = rxapp.detect(
            trial["codes"], link, method, link.oversampling - 1, len(trial["sent"])
        )
        assert found.indices.tolist() == trial["decided"]
        assert not found.erased.any()
    return len(trials)


@pytest.mark.parametrize(("method", "count"), [("exhaustive", 36), ("paper", 5)])
def test_the_kept_trials_are_reproduced(method, count):
    assert check_decisions(method, KEPT / FILES[method]) == count


@pytest.mark.parametrize(("method", "count"), [("exhaustive", 119), ("paper", 18)])
def test_all_the_trials_are_reproduced(method, count, outside_data):
    assert check_decisions(method, outside_data / "vectors" / FILES[method]) == count


def test_the_start_is_the_authors():
    for link, trial in trials_in(KEPT / FILES["paper"]):
        timing = SymbolTiming(link.oversampling - 1, link.oversampling, 64, is_burst=True)
        start = Record(np.array(trial["codes"]), link, timing).peak_estimate()
        assert start.tolist() == trial["initial"]
