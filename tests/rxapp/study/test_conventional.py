import pytest

import rxapp
from rxapp.study.conventional import best_input_range, conventional_ser


@pytest.mark.parametrize("iq", [False, True])
def test_with_many_bits_it_meets_the_closed_form(iq):
    link = rxapp.Link(bits=10, sigma=0.5, iq=iq)
    assert conventional_ser(link) == pytest.approx(rxapp.ideal_ser(link), rel=0.1)


def test_with_few_bits_it_trades_clipping_against_resolution():
    link = rxapp.Link(bits=3)
    assert 8 < best_input_range(link) < 16
    assert conventional_ser(link) > 30 * rxapp.ideal_ser(link)
