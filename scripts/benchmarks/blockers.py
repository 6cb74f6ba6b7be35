"""A weak signal beside a strong one, from a cold start, against the ideal receiver."""

import warnings
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

import rxapp
from rxapp.sim.channel_settings import Blocker
from rxapp.sim.core.signal import DEFAULT_PULSE
from rxapp.study.rival import Rival
from rxapp.study.sweep.modulated_trials import draw
from rxapp.study.sweep.point import Modulated
from rxapp.study.sweep.scoring import aligned
from scripts.benchmarks.row import Row

_QAM16 = rxapp.constellation("qam16")
_ESN0_DB = 18
_SAMPLES_PER_SYMBOL = 8
_SYMBOLS = 50_000  # about 29 errors of the ideal receiver
_SCORED = slice(64, 64 + _SYMBOLS)
_MOST_OVER_IDEAL = 2.5
_MOST_LOST_BY_A_SWITCH = 5000
_FLAWS = {
    "step_error": (0.001, 0.01, 0.03, 0.1, 0.25),
    "jitter": (1e-5, 3e-5, 1e-4, 3e-4, 1e-3, 3e-3, 0.01, 0.03),
}


class BlockerScene(NamedTuple):
    """Blockers at random frequencies, and the converter that meets them."""

    level_db: float
    rate: float
    fold_threshold: float
    bits: int
    blockers: int = 1
    start: float = -np.inf
    ramp: float = 0.0

    def __str__(self) -> str:
        kind = "QPSK neighbour" if self.rate else "Tone" if self.blockers == 1 else "Two tones"
        return f"{kind}, +{self.level_db:g} dB, λ {self.fold_threshold:g}, {self.bits} bits"


class Trial(NamedTuple):
    """The counts of one draw."""

    errors: int
    """Erased symbols included."""
    erased: int
    ideal_errors: int

    @property
    def is_good(self) -> bool:
        return self.errors <= _MOST_OVER_IDEAL * self.ideal_errors

    @property
    def is_honest(self) -> bool:
        """Whether all that it lost was marked."""
        return self.errors - self.erased <= _MOST_OVER_IDEAL * self.ideal_errors


SCENES = (
    BlockerScene(40, 0, 2, 5),
    BlockerScene(60, 0, 4, 6),
    BlockerScene(20, 1, 4, 6),
    BlockerScene(40, 1, 8, 7),
)


def rows(quick: bool) -> Iterator[Row]:
    """The rows of the report."""
    draws, few = (3, 1) if quick else (20, 5)
    for scene in (*SCENES, SCENES[0]._replace(blockers=2)):
        yield _steady(scene, draws, has_target=True)
    for scene in SCENES:
        fewer = scene._replace(fold_threshold=scene.fold_threshold / 2, bits=scene.bits - 1)
        yield _steady(fewer, draws, has_target=False)
    for scene in SCENES:
        yield _changing(scene._replace(start=15_000), few)
        yield _changing(scene._replace(start=15_000, ramp=20_000), few)
    for scene in SCENES[:1] if quick else SCENES:
        borne = (f"{name.replace('_', ' ')} {_borne(scene, name, few)}" for name in _FLAWS)
        yield Row(f"{scene}: the most that {few} draws of {few} bear", ", ".join(borne))


def trial(scene: BlockerScene, seed: int, flaws: rxapp.Flaws | None = None) -> Trial:
    """One draw. The receiver is told the nominal λ, and nothing of the blocker or the flaws."""
    sent, samples, ideal = _draw(scene, seed)
    readings = rxapp.fold(samples, scene.fold_threshold, scene.bits, flaws, seed)
    with warnings.catch_warnings(action="ignore"):
        heard = rxapp.receive(
            readings,
            modulation=_QAM16,
            samples_per_symbol=_SAMPLES_PER_SYMBOL,
            fold_threshold=scene.fold_threshold,
        )
    indices, erased, _ = aligned(sent, heard, _QAM16).part(_SCORED)
    wrong = (indices != sent[_SCORED]) | erased
    ideal_wrong = (_QAM16.nearest(ideal) != sent)[_SCORED]
    return Trial(int(wrong.sum()), int(erased.sum()), int(ideal_wrong.sum()))


def _draw(scene: BlockerScene, seed: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    generator = np.random.default_rng([seed, 1])
    offsets = generator.uniform(1.3, 2, scene.blockers) * generator.choice([-1, 1], scene.blockers)
    blockers = (
        Blocker(offset, scene.level_db, scene.rate, scene.start, ramp=scene.ramp)
        for offset in offsets
    )
    channel = rxapp.Channel(_ESN0_DB, tuple(map(str, blockers)))
    signal = Modulated(_QAM16.name, DEFAULT_PULSE, channel)
    return draw(signal, _SAMPLES_PER_SYMBOL, _SCORED.stop + _SCORED.start, seed)


def _steady(scene: BlockerScene, draws: int, has_target: bool) -> Row:
    trials = [trial(scene, seed) for seed in range(draws)]
    good = [one for one in trials if one.is_good]
    measured = f"{len(good)} of {draws} within {_MOST_OVER_IDEAL} ×"
    if good:
        errors, _, ideal_errors = np.sum(good, axis=0)
        measured += f", at {errors / ideal_errors:.2f} ×"
    rival = Rival(_draw(scene, 0)[1], _SAMPLES_PER_SYMBOL, DEFAULT_PULSE)
    needed = rival.bits_to_draw_level(scene.fold_threshold, scene.bits)
    measured += f"{_unmarked(trials)}; a conventional ADC of that step has {needed} bits"
    met = len(good) >= 0.95 * draws and all(one.is_honest for one in trials)
    target = "19 of 20, and the rest marked" if has_target else ""
    return Row(str(scene), measured, target, met if has_target else None, _ser(trials))


def _changing(scene: BlockerScene, draws: int) -> Row:
    trials = [trial(scene, seed) for seed in range(draws)]
    lost = max(one.erased for one in trials)
    how, target, most = "switched on", "under 5,000, all marked", _MOST_LOST_BY_A_SWITCH - 1
    if scene.ramp:
        how, target, most = f"faded in over {scene.ramp:,} symbols", "none", 0
    measured = f"{lost:,} symbols lost, in the worst of {draws}{_unmarked(trials)}"
    met = lost <= most and all(one.is_honest for one in trials)
    return Row(f"{scene}, {how}", measured, target, met, _ser(trials))


def _borne(scene: BlockerScene, flaw: str, draws: int) -> str:
    """The last size of the flaw, going up, at which every draw stays good."""
    borne = f"under {_FLAWS[flaw][0]:g}"
    for size in _FLAWS[flaw]:
        flaws = rxapp.Flaws(**{flaw: size})  # type: ignore[arg-type]
        if not all(trial(scene, seed, flaws).is_good for seed in range(draws)):
            break
        borne = f"{size:g}"
    return borne


def _unmarked(trials: Sequence[Trial]) -> str:
    seeds = [str(seed) for seed, one in enumerate(trials) if not one.is_honest]
    return f"; unmarked errors in draw {', '.join(seeds)}" if seeds else ""


def _ser(trials: Sequence[Trial]) -> float:
    return sum(one.errors for one in trials) / (len(trials) * _SYMBOLS)
