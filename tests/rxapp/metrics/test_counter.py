import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import max_len_seq

from rxapp.metrics.counter import SerCounter
from rxapp.metrics.symbol_set import SymbolSet
from rxapp.sim.constellation import constellation
from rxapp.sim.core.errors import InputError
from rxapp.sim.link import Link
from rxapp.sim.pattern import PERIOD_SYMBOLS, Pattern, modulation_pattern, standard_pattern
from rxapp.sim.prbs import TAPS, prbs_bits, run_register
from tests.rxapp.metrics.streams import decided, is_payload, sent

PATTERN = standard_pattern(Link())


def count(pattern, *pieces, block_size=10**9, symbols=None):
    counter = SerCounter(pattern, symbols)
    for piece in pieces:
        for at in range(0, len(piece.detection), block_size):
            counter.push(piece.part(at, at + block_size))
    counter.flush()
    return counter


def noise(symbols, seed=0):
    return np.random.default_rng(seed).integers(8, size=(symbols, 1), dtype=np.int16)


def reference(indices):
    return Pattern(np.array(indices, np.uint8).reshape(-1, 1), np.ones(len(indices), bool))


@given(
    st.sampled_from(
        [Link(), Link(iq=True), Link(alphabet="pam2"), Link(alphabet="pam256", iq=True)]
    ),
    st.integers(0, PERIOD_SYMBOLS),
    st.integers(200, 4000),
    st.floats(0, 0.08),
)
def test_counts_equal_a_direct_comparison_from_any_start(link, start, symbols, error_rate):
    pattern, generator = standard_pattern(link), np.random.default_rng(start)
    indices = sent(pattern, start, symbols)
    wrong, erased = generator.random((2, *indices.shape)) < error_rate
    counter = count(pattern, decided(0, (indices + wrong) % len(link.alphabet), erased))
    payload = is_payload(pattern, start, symbols)
    assert counter.symbols == payload.sum()
    assert counter.errors == ((wrong | erased).any(axis=1) & payload).sum()
    assert counter.erased_symbols == (erased.any(axis=1) & payload).sum()
    assert (counter.lock, counter.sync_losses) == ("locked", 0)


def test_a_terrible_link_gets_its_true_error_rate():
    wrong = np.random.default_rng(1).random((51_200, 1)) < 0.6
    counter = count(PATTERN, decided(0, (sent(PATTERN, 777, 51_200) + wrong) % 8))
    assert counter.errors == (wrong[:, 0] & is_payload(PATTERN, 777, 51_200)).sum()


def test_with_no_pattern_every_symbol_is_compared_and_wrong():
    counter = count(PATTERN, decided(0, noise(200 * 512)))
    assert (counter.symbols, counter.errors) == (200 * 480, 200 * 480)
    assert not counter.has_locked


@pytest.mark.parametrize("windows", [1, 40])
def test_symbols_count_as_wrong_while_the_pattern_is_lost_and_no_longer(windows):
    indices = sent(PATTERN, 0, 100 * 512)
    indices[5 * 512 : (5 + windows) * 512] = noise(windows * 512)
    counter = count(PATTERN, decided(0, indices))
    assert (counter.symbols, counter.errors, counter.sync_losses) == (48_000, windows * 480, 1)


@pytest.mark.parametrize("slip", [1, 512, 5000])
@pytest.mark.parametrize("link", [Link(), Link(iq=True)])
def test_an_unannounced_slip_is_one_sync_loss(link, slip):
    pattern = standard_pattern(link)
    indices = np.concatenate([sent(pattern, 0, 2048), sent(pattern, 2048 + slip, 4096)])
    counter = count(pattern, decided(0, indices))
    assert (counter.errors, counter.sync_losses, counter.lock) == (0, 1, "locked")


@given(st.lists(st.tuples(st.integers(1, 9999), st.integers(1, 1500), st.booleans()), max_size=6))
def test_a_gap_is_no_error_and_no_sync_loss(stretches):
    pieces, place, index, payload = [], 0, 0, 0
    for gap, symbols, is_known in stretches:
        place, index = place + gap, index + gap * is_known
        pieces.append(decided(index, sent(PATTERN, place, symbols), realign=not is_known))
        payload += is_payload(PATTERN, place, symbols).sum()
        place, index = place + symbols, index + symbols
    counter = count(PATTERN, decided(-600, sent(PATTERN, -600, 600)), *pieces)
    assert (counter.errors, counter.sync_losses) == (0, 0)
    fragments = sum(symbols for _, symbols, known in stretches if symbols < 64 and not known)
    assert abs(counter.symbols - is_payload(PATTERN, -600, 600).sum() - payload) <= fragments


def test_a_fragment_that_cannot_be_placed_is_reported_but_its_erasures_count():
    fragment = decided(1100, sent(PATTERN, 9000, 8), np.arange(8)[:, None] < 3, realign=True)
    counter = count(PATTERN, decided(0, sent(PATTERN, 0, 1000)), fragment)
    assert (counter.unplaced_symbols, counter.errors, counter.erased_symbols) == (5, 3, 3)


@pytest.mark.parametrize("block_size", [7, 512, 1001, 9000])
def test_block_sizes_do_not_matter(block_size):
    first = np.concatenate(
        [noise(7000), sent(PATTERN, 99, 9000), noise(900), sent(PATTERN, 5, 3000)]
    )
    pieces = decided(0, first), decided(30_000, sent(PATTERN, 4242, 2100), realign=True)
    whole, cut = count(PATTERN, *pieces), count(PATTERN, *pieces, block_size=block_size)
    assert 7000 < whole.errors < 9000
    assert (cut.symbols, cut.errors, cut.sync_losses) == (whole.symbols, whole.errors, 1)
    assert cut.interval() == whole.interval()


@pytest.mark.parametrize(
    "indices", [[3], [0, 7], [1, 1, 5, 2, 6], noise(100)[:, 0], noise(70_000)[:, 0]], ids=len
)
def test_a_reference_of_any_length_is_found(indices):
    pattern = reference(indices)
    found = sent(pattern, len(pattern) - 1, 3000)
    found[[10, 2000, 2999]] ^= 7
    counter = count(pattern, decided(0, found))
    assert (counter.symbols, counter.errors) == (3000, 3)


def test_a_burst_too_short_to_search_for_is_scored_from_its_start():
    counter = count(
        reference([0, 1, 1, 0, 1, 0, 0, 0]), decided(0, np.int16([[0, 1, 1, 0, 1, 0, 0, 1]]).T)
    )
    assert (counter.symbols, counter.errors) == (8, 1)


@pytest.mark.parametrize("length", [14, 40, 90, 300])
def test_bad_fragments_count_as_much_as_good_ones(length):
    pieces = [
        decided(
            1000 * n, sent(PATTERN, 331 * n, length) if n % 2 else noise(length, n), realign=True
        )
        for n in range(1, 101)
    ]
    counter = count(PATTERN, decided(0, sent(PATTERN, 0, 512)), *pieces)
    assert counter.unplaced_symbols == 0
    assert counter.errors / (counter.symbols - 480) == pytest.approx(0.5, abs=0.04)


def heard(points, indices, turns=0, swapped=False):
    """The decisions on sent symbols whose constellation arrives turned, or with I and Q swapped."""
    values = points.points[indices] * np.exp(2j * np.pi * turns / points.symmetry)
    swap = swapped and not points.is_real
    return points.nearest(values.imag + 1j * values.real if swap else values)[:, None]


def prbs_symbols(points, bits):
    numbers = {tuple(label): index for index, label in enumerate(points.labels.tolist())}
    rows = np.reshape(bits, (-1, points.labels.shape[1]))
    return np.array([numbers[tuple(row)] for row in rows.tolist()])


@pytest.mark.parametrize("name", TAPS)
def test_a_prbs_is_scipys_and_can_be_entered_anywhere(name):
    order, tap = TAPS[name]
    bits = max_len_seq(order, length=5000, taps=[order - tap])[0]
    assert np.array_equal(prbs_bits(name, 5000), bits)
    assert np.array_equal(run_register(bits[:order], tap, 3210, 99), bits[3210:3309])
    assert np.array_equal(run_register(bits[4000 : 4000 + order], tap, -4000, 99), bits[:99])


@settings(max_examples=40)
@given(
    st.sampled_from(["bpsk", "qpsk", "psk8", "qam16", "qam256", "pam4"]),
    st.sampled_from([*TAPS, "file"]),
    st.integers(0, 7),
    st.tuples(st.booleans(), st.booleans(), st.booleans()),
    st.integers(0, 10**6),
)
def test_rotation_swap_and_place_are_found_and_bits_counted(modulation, name, turns, flips, seed):
    points, generator = constellation(modulation), np.random.default_rng(seed)
    (swapped, inverted, mirrored), width = flips, points.labels.shape[1]
    if name == "file":
        sought = modulation_pattern(points)
        truth = sent(sought, seed, 1500)[:, 0]
    else:
        sought, (order, tap) = name, TAPS[name]
        state = np.r_[1, generator.integers(2, size=order - 1)]
        bits = max_len_seq(order, state, 1500 * width, [tap if mirrored else order - tap])[0]
        truth = prbs_symbols(points, bits ^ inverted)
    wrong = generator.random(1500) < 0.05
    found = (truth + wrong * generator.integers(1, len(points), 1500)) % len(points)
    piece = decided(seed % 99, heard(points, found, turns, swapped))
    counter = count(sought, piece, symbols=SymbolSet.of_constellation(points), block_size=700)
    assert (counter.symbols, counter.errors, counter.sync_losses) == (1500, wrong.sum(), 0)
    assert counter.bit_errors == np.sum(points.labels[found] != points.labels[truth])


@pytest.mark.parametrize("name", ["prbs15", "file"])
@pytest.mark.parametrize("announced", [False, True])
def test_a_cycle_slip_is_one_sync_loss(name, announced):
    points = constellation("qam16")
    truth = prbs_symbols(points, prbs_bits("prbs15", 4 * 4096))
    pieces = (
        decided(0, heard(points, truth[:2048])),
        decided(2048, heard(points, truth[2048:], turns=1), relock=announced),
    )
    sought = reference(truth) if name == "file" else name
    counter = count(sought, *pieces, symbols=SymbolSet.of_constellation(points))
    assert (counter.errors, counter.sync_losses, counter.lock) == (0, 1, "locked")


@pytest.mark.parametrize("share_of_ones", [0, 0.02, 0.5])
def test_neither_noise_nor_a_dead_link_passes_for_a_prbs(share_of_ones):
    bits = np.random.default_rng(0).random((20_000, 1)) < share_of_ones
    symbols = SymbolSet.of_constellation(constellation("bpsk"))
    counter = count("prbs31", decided(0, bits.astype(np.int16)), symbols=symbols)
    assert (counter.errors, counter.bit_errors, counter.has_locked) == (20_000, 20_000, False)


def test_a_prbs_needs_whole_bits():
    with pytest.raises(InputError, match="power of 2"):
        SerCounter("prbs7", SymbolSet.of_rails(5, 1))


def test_a_few_symbols_before_a_new_lock_do_not_pass_for_the_pattern():
    points = constellation("bpsk")
    pattern = modulation_pattern(points)
    counter = SerCounter(pattern, SymbolSet.of_constellation(points))
    counter.push(decided(0, sent(pattern, 0, 4)))
    counter.push(decided(4, np.zeros((600, 1), np.int16), relock=True))
    counter.flush()
    assert not counter.has_locked
