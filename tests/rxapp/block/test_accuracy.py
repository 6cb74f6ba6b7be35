"""The detector against an ideal receiver that gets the same noise."""

import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rxapp
from rxapp.sim.alphabet import nearest_index
from rxapp.sim.channel import Noise
from rxapp.sim.transmitter import periodic_waveform

KEPT = Path(__file__).parents[2] / "vectors"
pytestmark = pytest.mark.filterwarnings("ignore:detect erased")


def received(link, symbols, seed=0):
    """The indices sent, the codes, and how many errors an ideal receiver makes."""
    sent = np.random.default_rng(seed).integers(len(link.alphabet), size=symbols + 96)
    samples = periodic_waveform(sent, link)[: symbols * link.oversampling]
    samples += Noise(link, seed).samples(0, len(samples))[:, 0]
    ideal = nearest_index(samples[:: link.oversampling], link.alphabet)
    return sent[:symbols], rxapp.convert(samples, link), np.sum(ideal != sent[:symbols])


def failures(found, sent):
    return np.count_nonzero((found.indices != sent) | found.erased)


@pytest.mark.parametrize(
    "stated",
    [
        {},
        {"bits": 4, "oversampling": 3},
        {"bits": 3},
        {"sigma": 0.5},
        {"oversampling": 5, "pulse": "rrc:0.35"},
    ],
    ids=str,
)
def test_the_ser_is_that_of_the_closed_form(stated):
    link, symbols = rxapp.Link(**stated), 2**20 - 96
    sent, codes, ideal = received(link, symbols)
    assert ideal / symbols == pytest.approx(rxapp.ideal_ser(link), rel=0.15)
    assert 0.95 * ideal <= failures(rxapp.detect(codes, link), sent) <= 1.15 * ideal


@pytest.mark.parametrize(
    ("bits", "stride"), [(3, 3), (2, 6), (2, 4), (1, 12), (5, 2), (4, 2), (1, 48)]
)
def test_the_fewest_bits_hold_the_track(bits, stride):
    link = rxapp.Link(bits=bits, oversampling=stride)
    sent, codes, ideal = received(link, 4000 if stride < 48 else 928)
    assert failures(rxapp.detect(codes, link), sent) <= ideal + 4


@pytest.mark.parametrize(
    "stated",
    [
        {"fold_threshold": 2},
        {"fold_threshold": 3},
        {"fold_threshold": 0.01},
        {"sigma": 0},
        {"sigma": 1.0},
        {"oversampling": 3},
        {"bits": 16, "oversampling": 2},
        {"bits": 8, "oversampling": 1, "sigma": 0.01},
        {"oversampling": 64},
        {"pulse": "rrc:1", "oversampling": 8},
        {"pulse": "rrc:0.35", "bits": 2, "oversampling": 6, "sigma": 0.1},
        {"alphabet": "pam2"},
        {"alphabet": "pam64", "bits": 8, "oversampling": 6},
        {"alphabet": [-7, -5, -3, -1, 1, 3, 5, 7]},  # all one value after the fold
        {"alphabet": [20, 23]},
        {"alphabet": [-0.5, 0.5], "sigma": 0.15},
        {"flaws": rxapp.Flaws(step_error=0.08, offset=0.2, hysteresis=0.1, noise_after_fold=0.02)},
    ],
    ids=lambda stated: ",".join(stated),
)
def test_other_links_do_as_well(stated):
    link = rxapp.Link(**stated)
    sent, codes, ideal = received(link, 8096)
    assert failures(rxapp.detect(codes, link), sent) <= 1.05 * ideal + 2


def vector_failures(path):
    return sum(
        failures(
            rxapp.detect(trial["codes"], link, "block", link.oversampling - 1, 64), trial["sent"]
        )
        for case in json.loads(path.read_text())["cases"]
        for link in [rxapp.Link(oversampling=case["oversampling"])]
        for trial in case["trials"]
    )


def test_the_kept_bursts_of_the_authors():
    assert vector_failures(KEPT / "block.json") <= 1


def test_all_the_bursts_of_the_authors(outside_data):
    assert vector_failures(outside_data / "vectors" / "block.json") <= 3


@pytest.mark.parametrize("bits", [5, 3])
@settings(max_examples=40)
@given(start=st.integers(0, 5000), length=st.integers(100, 1500))
def test_any_slice_starts_cold_and_is_right_to_its_ends(bits, start, length):
    link = rxapp.Link(bits=bits, sigma=0.2)
    sent, codes, _ = received(link, 1952)
    found = rxapp.detect(codes[start : start + length], link, first_symbol_at=-start % 4)
    assert failures(found, sent[-(-start // 4) : -(-(start + length) // 4)]) == 0


@pytest.mark.parametrize(("bits", "stride"), [(5, 4), (3, 4), (3, 3)])
def test_a_bad_stretch_is_erased_and_the_rest_is_kept(bits, stride):
    link = rxapp.Link(bits=bits, oversampling=stride)
    sent, codes, ideal = received(link, 4000)
    codes[1500 * stride : 1800 * stride] = np.random.default_rng(0).integers(
        2**bits, size=300 * stride
    )
    found = rxapp.detect(codes, link)
    assert found.erased[1505:1795].all()
    assert found.erased.sum() < 380
    assert np.sum((found.indices != sent) & ~found.erased) <= ideal + 3


@pytest.mark.parametrize(("bits", "stride"), [(5, 4), (3, 4), (5, 16), (3, 3)])
def test_unannounced_gaps_cost_only_the_symbols_beside_them(bits, stride):
    link = rxapp.Link(bits=bits, oversampling=stride)
    sent, codes, ideal = received(link, 8096)
    kept = np.arange(8096) % 800 < 700
    found = rxapp.detect(codes[np.repeat(kept, stride)], link)
    assert failures(found, sent[kept]) < 10 * 70
    assert np.sum((found.indices != sent[kept]) & ~found.erased) <= ideal + 10


@pytest.mark.parametrize("declared", [0.0, 0.005])
def test_transients_cost_next_to_nothing(declared):
    link = rxapp.Link(oversampling=8)
    sent, codes, ideal = received(link, 32672)
    generator = np.random.default_rng(0)
    hit = generator.random(len(codes)) < 0.005
    codes[hit] = generator.integers(32, size=hit.sum())
    told = rxapp.Link(oversampling=8, flaws=rxapp.Flaws(transient_rate=declared))
    assert failures(rxapp.detect(codes, told), sent) <= ideal + 20


def test_noise_and_a_hopeless_link_are_erased_whole():
    noise = np.random.default_rng(0).integers(32, size=20_000)
    assert rxapp.detect(noise, rxapp.Link()).erased.all()
    hopeless = rxapp.Link(bits=1, oversampling=2)
    assert rxapp.detect(received(hopeless, 4000)[1], hopeless).erased.all()


def test_a_cap_on_the_effort_erases_and_never_misleads():
    link = rxapp.Link(bits=2)
    sent, codes, ideal = received(link, 4000)
    found = rxapp.detect(codes, link, effort=0.005)
    assert 0 < found.erased.sum() < 4000
    assert np.sum((found.indices != sent) & ~found.erased) <= ideal + 3
