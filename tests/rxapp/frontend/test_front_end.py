import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rxapp.frontend.synchroniser import NO_LOCK, NO_SIGNAL, RADIO_SIGMA, Synchroniser
from rxapp.sim.core.stream import Block
from rxapp.sim.link import Link
from tests.rxapp.frontend.exact_channel import error_from_ideal, received

LINK = Link()


@pytest.fixture(scope="module")
def looped():
    """One radio joined to itself: no offsets, so any whole number of periods can be tiled."""
    return received(LINK, delay=5.3, snr_db=45)


def run(link, iq, size=32768):
    front_end, starts = Synchroniser(link, 1e6), range(0, len(iq), size)
    return [
        p for at in starts for p in front_end.push(Block(at, iq[at:][:size]))
    ] + front_end.flush()


def joined(pieces):
    return np.concatenate([piece.samples for piece in pieces])


def snr_db(link, error):
    return 10 * np.log10(link.power / np.mean(error**2))


@settings(max_examples=10)
@given(
    iq=st.booleans(),
    carrier=st.floats(-0.06, 0.11),
    slip=st.sampled_from([-70, -16, 0, 16, 80]),
    delay=st.floats(0, 65536),
    phase=st.floats(0, 6.3),
)
def test_any_offset_phase_and_delay_leave_almost_no_distortion(iq, carrier, slip, delay, phase):
    link = Link(iq=iq)
    samples = received(link, carrier, slip, delay, phase, echo=0.2)
    pieces = run(link, samples)
    assert len(joined(pieces)) > len(samples) - 32_000
    assert snr_db(link, error_from_ideal(joined(pieces), link)) > 50
    assert pieces[-2].status["carrier_offset_hz"] == pytest.approx(1e6 * carrier, abs=1)
    assert pieces[-2].status["clock_error_ppm"] == pytest.approx(1e6 * slip / len(samples), abs=1)


@pytest.mark.parametrize(
    "link",
    [
        Link(),
        Link(iq=True, oversampling=3),
        Link(pulse="rrc:0.35", iq=True),
        Link(pulse="rrc:1", oversampling=1),
        Link(pulse="rrc:0.01", oversampling=12, alphabet="0,1"),
    ],
)
def test_noise_is_measured_and_little_is_added(link):
    pieces = run(link, received(link, carrier=-0.02, slip=16, snr_db=26))
    found_db = snr_db(link, error_from_ideal(joined(pieces), link))
    assert 25.2 < found_db < 26.1
    assert snr_db(link, pieces[-1].status[RADIO_SIGMA]) == pytest.approx(found_db, abs=0.4)


def test_the_output_is_band_limited_even_on_a_noisy_link():
    samples = joined(run(LINK, received(LINK, carrier=0.01, slip=16, snr_db=18)))[:, 0]
    window = np.hanning(len(samples))
    power = np.abs(np.fft.rfft(samples * window)) ** 2 / np.sum(window**2)
    beyond = np.fft.rfftfreq(len(samples)) * LINK.oversampling > 0.55
    assert np.sqrt(power[beyond].mean()) < LINK.fold_threshold / 3000


def test_a_drifting_carrier_and_gain_are_followed(looped):
    time = np.linspace(0, 1, len(looped))
    drift = (1 + 0.4 * time) * np.exp(2j * np.pi * 40 * time**2)  # 3 kHz/s at 2 MS/s
    drifted = (looped @ [1, 1j] * drift).view(float).reshape(-1, 2).round().astype(np.int16)
    assert snr_db(LINK, error_from_ideal(joined(run(LINK, drifted)), LINK)) > 40


def test_the_output_does_not_depend_on_how_the_input_is_cut(looped):
    assert (joined(run(LINK, looped, 1001)) == joined(run(LINK, looped, 10**6))).all()


@settings(max_examples=15)
@given(
    at=st.integers(90_000, 130_000),
    lost=st.integers(1, 5000) | st.integers(1, 31).map(lambda frames: 2048 * frames),
)
def test_an_unannounced_gap_breaks_the_lock_before_its_samples_are_used(looped, at, lost):
    pieces = run(LINK, np.delete(looped, slice(at, at + lost), axis=0))
    (gap,) = (number for number, piece in enumerate(pieces) if piece.overflows)
    before, after = pieces[:gap], pieces[gap + 1 :]
    for stretch in before, after:
        assert np.abs(error_from_ideal(joined(stretch), LINK)).max() < 0.3
    assert after[0].index > len(joined(before))
    assert after[0].index % LINK.oversampling == 0


def test_an_announced_gap_moves_the_index_by_all_that_was_not_delivered(looped):
    front_end = Synchroniser(LINK, 1e6)
    blocks = front_end.push(Block(0, looped[:100_000]))
    blocks += front_end.push(Block(150_000, looped[150_000:]))
    (gap,) = (number for number, block in enumerate(blocks) if block.overflows)
    first, second = blocks[:gap], blocks[gap + 1 :]
    error = error_from_ideal(joined(first), LINK), error_from_ideal(joined(second), LINK)
    assert max(np.abs(part).max() for part in error) < 0.3
    assert first[0].index == 0
    assert second[0].index == pytest.approx(150_000, abs=2048)


@pytest.mark.parametrize(
    ("signal", "state"),
    [
        (lambda n: 0 * n, NO_SIGNAL),
        (lambda n: 300 + np.random.default_rng(0).normal(0, 20, (len(n), 2)) @ [1, 1j], NO_SIGNAL),
        (lambda n: 300 * np.exp(1j * n), NO_LOCK),
        (lambda n: received(Link(pulse="rrc:0.3"))[n] @ [1, 1j], NO_LOCK),
        (lambda n: received(Link(iq=True))[n] @ [1, 1j], NO_LOCK),
    ],
    ids=["zeros", "noise and DC", "a tone", "another pulse", "QAM for PAM"],
)
def test_no_signal_is_told_from_no_lock(signal, state):
    iq = np.asarray(signal(np.arange(130_000)), complex).view(float).reshape(-1, 2)
    front_end = Synchroniser(LINK, 1e6)
    assert not front_end.push(Block(0, iq.round().astype(np.int16)))
    assert (front_end.state, front_end.idle_block().index) == (state, 0)
    assert 0.7 < front_end.unlocked_symbols / (130_000 / 4) <= 1


@pytest.mark.parametrize("is_silent", [False, True])
def test_a_gap_counts_as_time_without_lock_only_if_there_was_none(looped, is_silent):
    front_end = Synchroniser(LINK, 1e6)
    front_end.push(Block(0, looped[:100_000] * (not is_silent)))
    front_end.push(Block(200_000, looped[200_000:]))
    assert front_end.unlocked_symbols == 50_000 * is_silent


def test_the_front_end_cannot_see_the_payload():
    script = "import sys, rxapp.%s; sys.exit('rxapp.sim.pattern' in sys.modules)"
    for module, sees in ("frontend.synchroniser", 0), ("hw.pluto.transmit", 1):
        assert subprocess.run([sys.executable, "-c", script % module]).returncode == sees
