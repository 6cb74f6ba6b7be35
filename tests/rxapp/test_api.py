import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import rxapp
from rxapp.sim.channel import NoisySignal
from rxapp.sim.pattern import standard_pattern
from tests.rxapp.detectors.slices import noisy_stream

LINK = rxapp.Link(sigma=0.2)
SENT, CODES = noisy_stream(LINK, 512)


def exact_code(sample, link):
    step = 2 * Fraction(link.fold_threshold) / 2**link.bits
    return (math.floor(Fraction(sample) / step) + 2 ** (link.bits - 1)) % 2**link.bits


@given(st.integers(1, 16), st.floats(1e-3, 1e3), st.integers(-(10**7), 10**7))
def test_codes_are_exact_one_ulp_either_side_of_a_boundary(bits, threshold, cell):
    link = rxapp.Link(threshold, bits)
    edges = np.array([cell * link.step, 0.0, threshold, -threshold])
    samples = np.concatenate([np.nextafter(edges, -np.inf), edges, np.nextafter(edges, np.inf)])
    assert rxapp.convert(samples, link).tolist() == [exact_code(x, link) for x in samples]


@given(st.integers(1, 16), st.floats(1e-9, 1e9), st.floats(allow_nan=False, allow_infinity=False))
def test_codes_are_exact_for_any_finite_sample(bits, threshold, sample):
    link = rxapp.Link(threshold, bits)
    assert rxapp.convert(sample, link) == exact_code(sample, link)


def test_an_iq_link_takes_complex_samples_and_gives_a_column_a_rail():
    link = rxapp.Link(sigma=0.2, iq=True)
    rails = NoisySignal(link, 0).samples(0, 2000)
    codes = rxapp.convert(rails @ [1, 1j], link)
    assert np.array_equal(codes, rxapp.convert(rails, link))
    assert np.array_equal(rxapp.detect(codes, link).indices, standard_pattern(link).indices[:500])


@pytest.mark.parametrize("first", [0, 3, 4, 401, 2047, 2048, 9999])
def test_every_symbol_that_peaks_inside_is_returned(first):
    skipped = -first % 4
    found = rxapp.detect(CODES[skipped:], LINK, first_symbol_at=first)
    assert found.indices.tolist() == SENT[(first + skipped) // 4 :].tolist()
    assert found.erased.shape == found.soft.shape == found.indices.shape


@pytest.mark.parametrize("samples", range(0, 24))
@pytest.mark.parametrize("bits", [5, 2])
def test_the_shortest_slices_get_an_answer(samples, bits):
    found = rxapp.detect(CODES[:samples] >> (5 - bits), rxapp.Link(bits=bits))
    assert len(found) == -(-samples // 4)
    assert np.isfinite(found.soft).all()


@pytest.mark.parametrize("symbols", [1, 4, 16, 17, 200])
@pytest.mark.parametrize("padding", [0, 3, 90])
def test_a_burst_is_found_in_any_amount_of_silence(symbols, padding):
    times = np.arange(-padding - 3, 4 * symbols + padding) / 4
    samples = np.sinc(times[:, None] - np.arange(symbols)) @ np.take(LINK.alphabet, SENT[:symbols])
    link = rxapp.Link(sigma=0.02)
    found = rxapp.detect(rxapp.convert(samples, link), link, "block", padding + 3, symbols)
    assert found.indices.tolist() == SENT[:symbols].tolist()
    assert not found.erased.any()


def test_workers_give_the_same_decisions():
    _, codes = noisy_stream(LINK, 2**18)
    one, three = (rxapp.detect(codes, LINK, workers=workers) for workers in (1, 3))
    assert np.array_equal(one.soft, three.soft)


def test_codes_may_be_a_list_floats_or_read_only():
    frozen = CODES.astype(np.int64)
    frozen.flags.writeable = False
    for codes in (CODES.tolist(), CODES.astype(float), frozen):
        assert np.array_equal(rxapp.detect(codes, LINK).indices, SENT)


@pytest.mark.parametrize(
    ("call", "named"),
    [
        (lambda: rxapp.Link(bits=0), "bits"),
        (lambda: rxapp.Link(bits=17), "bits"),
        (lambda: rxapp.Link(oversampling=2.5), "oversampling"),
        (lambda: rxapp.Link(sigma=-1), "sigma"),
        (lambda: rxapp.Link(fold_threshold=math.nan), "fold_threshold"),
        (lambda: rxapp.Link(alphabet=[1, 2, 1]), "repeats the level 1"),
        (lambda: rxapp.Link(pulse="rrc:2"), "pulse"),
        (lambda: rxapp.convert([0, math.nan], LINK), "sample 1 is nan"),
        (lambda: rxapp.convert([1j], LINK), "iq=True"),
        (lambda: rxapp.convert([[1], [1, 2]], LINK), "samples"),
        (lambda: rxapp.detect([1, 32], LINK), "sample 1 is 32"),
        (lambda: rxapp.detect([1, -1], LINK), "sample 1 is -1"),
        (lambda: rxapp.detect([0.5], LINK), "whole"),
        (lambda: rxapp.detect([[1, 2]], LINK), "shape"),
        (lambda: rxapp.detect(CODES, None), "link"),
        (lambda: rxapp.detect(CODES, LINK, "blok"), "Did you mean 'block'"),
        (lambda: rxapp.detect(CODES, LINK, worker=2), "Did you mean 'workers'"),
        (lambda: rxapp.detect(CODES, LINK, first_symbol_at=-1), "first_symbol_at"),
        (lambda: rxapp.detect(CODES, LINK, burst=513), "only 512"),
    ],
)
def test_bad_input_is_named(call, named):
    with pytest.raises(rxapp.InputError, match=named):
        call()
