"""A point's trials run in batches, each of which depends only on the point and its own number."""

import functools
from types import ModuleType

from rxapp.detectors.settings import BASELINES
from rxapp.reference.baselines.detect import SETTINGS
from rxapp.study.sweep import link_trials, modulated_trials, waveform_trials
from rxapp.study.sweep.point import Modulated, Point
from rxapp.study.sweep.result import Tally

_TRAINING = 2**34  # the numbers of batches that no sweep counts
_TRAINING_BURSTS = 32


def check_point(point: Point) -> None:
    """Raise now what the point's detector would raise later."""
    _trials(point).check(point)


def batch_count(point: Point) -> int:
    """The batches that reach the point's cap on symbols."""
    units, units_a_batch = _trials(point).units(point)
    return -(-units // units_a_batch)


def run_batch(point: Point, number: int) -> Tally:
    """Send, convert, detect and score one batch."""
    units, units_a_batch = _trials(point).units(point)
    wanted = min(units - number * units_a_batch, units_a_batch)
    if point.detector not in BASELINES:
        return _trials(point).run(point, number, wanted)
    settings = best_settings(point)
    tally = _trials(point).run(point, number, wanted, **settings)
    tally.facts["chosen"] = " ".join(f"{k}={v}" for k, v in settings.items()) or "defaults"
    return tally


@functools.lru_cache(maxsize=64)
def best_settings(point: Point) -> dict[str, float]:
    """The settings with which a baseline errs least at this point, on trials of their own."""
    units, units_a_batch = _trials(point).units(point)
    wanted = min(units, units_a_batch)
    batches = -(-min(units, _TRAINING_BURSTS) // wanted) if point.framing.burst else 1
    best, least = {}, None
    for settings in SETTINGS[point.detector]:
        tally = Tally()
        for number in range(batches):
            tally.add(_trials(point).run(point, _TRAINING + number, wanted, **settings))
        errors = tally.result().errors
        if least is None or errors < least:
            best, least = settings, errors
        if errors <= (tally.ideal_errors or 0):
            break
    return best


def _trials(point: Point) -> ModuleType:
    if point.signal is None:
        return link_trials
    return modulated_trials if isinstance(point.signal, Modulated) else waveform_trials
