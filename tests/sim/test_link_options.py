import pytest

from rxapp.sim.core.errors import InputError
from rxapp.sim.link import Link
from rxapp.sim.link_options import LinkOptions


def test_nothing_given_is_the_default_link_or_the_base():
    base = Link(bits=3, sigma=0.1, iq=True)
    assert LinkOptions().resolve() == Link()
    assert LinkOptions().resolve(base) == base
    assert LinkOptions(bits=4).resolve(base) == Link(bits=4, sigma=0.1, iq=True)


def test_the_noise_can_be_given_in_each_way():
    assert LinkOptions(fold_threshold=3).resolve().sigma == 1
    assert LinkOptions(sigma="1/4").resolve().sigma == 0.25
    assert LinkOptions(snr_db=20, alphabet="-1,1").resolve().sigma == pytest.approx(0.1)
    assert LinkOptions(sigma="measured").measures_sigma


@pytest.mark.parametrize("sigma", ["1/0", "loud", "", "nan", "-1", "inf"])
def test_a_bad_sigma_is_named(sigma):
    with pytest.raises(InputError, match="--sigma"):
        LinkOptions(sigma=sigma).resolve()
