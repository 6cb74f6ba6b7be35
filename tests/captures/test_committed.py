"""What is known of the committed captures in particular."""

import hashlib

import numpy as np
import pytest

from rxapp.hw.files.capture import open_capture
from rxapp.hw.files.summary import summarise
from rxapp.sim.link_options import LinkOptions
from rxapp.sim.pattern import standard_pattern
from rxapp.sim.theory import ideal_ser
from tests.captures.conftest import COMMITTED
from tests.hw.replaying import decisions, replay, score

# Samples, samples lost, overflows, and the start of the SHA-256 of the metadata, which holds the
# hash of the data. A change here means that a capture was made again, which must never happen.
RECORDED = {
    "emulated-2-bits": (120_000, 0, 0, "4835ae5921eb"),
    "emulated-pam-gap": (125_000, 5_000, 0, "b4b4198de128"),
    "emulated-qam-rrc": (50_000, 0, 0, "c139f26db8d0"),
    "emulated-volts": (48_000, 0, 0, "9ad57d8a3ec8"),
    "virtual-pluto-pam-raw": (98_304, 0, 0, "82044f8d44d9"),
    "virtual-pluto-pam": (81_920, 0, 0, "d7dcaf6142b1"),
    "virtual-pluto-qam-overflow": (102_400, 171_212, 1, "91e38ebc6159"),
}


def test_the_set_is_listed_and_small():
    assert {path.stem for path in COMMITTED.glob("*.sigmf-meta")} == set(RECORDED)
    assert sum(path.stat().st_size for path in COMMITTED.glob("*.*")) < 2_000_000


@pytest.mark.parametrize("name", RECORDED)
def test_it_is_as_it_was_recorded(name):
    found = summarise(open_capture(COMMITTED / name))
    digest = hashlib.sha256((COMMITTED / f"{name}.sigmf-meta").read_text().encode()).hexdigest()
    facts = (found["samples"], found["dropped_samples"], found["overflows"], digest[:12])
    assert (facts, found["notes"]) == (RECORDED[name], [])


@pytest.mark.parametrize("name", [name for name in RECORDED if not name.endswith("-raw")])
def test_the_built_in_pattern_is_still_what_was_sent(name):
    info, blocks = replay(COMMITTED / name)
    sent = np.load(COMMITTED / f"{name}.sent.npy")
    np.testing.assert_array_equal(standard_pattern(info.link).indices, sent)
    counter = score(info, blocks)
    stored_symbols = RECORDED[name][0] / (info.samples_per_symbol or info.link.oversampling)
    assert counter.symbols > 0.93 * stored_symbols  # the rest are preambles
    assert counter.interval()[0] <= 1.5 * ideal_ser(info.link)


def test_symbols_keep_their_numbers_across_a_gap():
    sent = np.load(COMMITTED / "emulated-pam-gap.sent.npy")
    symbols = errors = 0
    for decided in decisions(*replay(COMMITTED / "emulated-pam-gap")):
        numbers = decided.index + np.arange(len(decided.detection))
        symbols += len(numbers)
        errors += np.count_nonzero(decided.detection.indices != sent[numbers % len(sent)])
    assert symbols == 125_000 // 4
    assert errors < 30  # an ideal receiver makes 12 on average


def test_other_bits_hand_over_to_the_raw_recording():
    link = LinkOptions(bits=3, oversampling=6)
    info, blocks = replay(COMMITTED / "virtual-pluto-pam", link)
    assert (info.link.bits, info.link.oversampling) == (3, 6)
    assert "virtual-pluto-pam-raw" in info.notes[0]
    counter = score(info, blocks)
    assert counter.symbols > 10_000
    assert counter.interval()[0] <= 1.5 * ideal_ser(info.link)
