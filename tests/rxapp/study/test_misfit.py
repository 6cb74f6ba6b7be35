import warnings

import numpy as np
import pytest

import rxapp

LINK = rxapp.Link()
SENT = np.random.default_rng(0).integers(8, size=1024)
SAMPLES = rxapp.transmit(SENT, LINK, seed=1)
TONE = 0.3 * np.sin(2 * np.pi * 1.2 / 4 * np.arange(len(SAMPLES)))


@pytest.mark.parametrize(
    ("codes", "link", "cause"),
    [
        (rxapp.convert(1.3 * SAMPLES, LINK), LINK, r"1\.[23]\d times as large"),
        (rxapp.convert(SAMPLES[1:], LINK), LINK, "timing"),
        (rxapp.convert(SAMPLES + TONE, LINK), LINK, "at 1.2 symbol rates"),
        (rxapp.convert(SAMPLES, LINK) >> 1, LINK, "under 5 bits"),
        (rxapp.convert(SAMPLES[::2], LINK) >> 4, rxapp.Link(bits=1, oversampling=2), "to fail"),
    ],
)
def test_the_warning_names_the_cause_and_receive(codes, link, cause):
    with pytest.warns(UserWarning, match=f"{cause}.*rxapp.receive"):
        rxapp.detect(codes, link)


def test_a_waveform_that_met_no_matched_filter_is_named():
    link = rxapp.Link(pulse="rrc:0.25", alphabet="pam4", sigma=0.1)
    waveform = rxapp.transmit(SENT % 4, "pam4", 4, "rrc:0.25").real * link.power**0.5
    with pytest.warns(UserWarning, match="already matched-filtered"):
        rxapp.detect(rxapp.convert(waveform, link), link)


def test_a_link_that_fits_gives_no_warning():
    with warnings.catch_warnings(action="error"):
        assert not rxapp.detect(rxapp.convert(SAMPLES, LINK), LINK).erased.any()
