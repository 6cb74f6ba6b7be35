import pytest

from rxapp import Link
from rxapp.cli.app import exit_status
from tests.support import last_json


def design(capsys, *arguments):
    assert exit_status(["design", *arguments, "--json"]) == 0
    return last_json(capsys.readouterr().out)


def test_the_default_design_is_the_alphabet_designed(capsys):
    found = design(capsys)
    assert tuple(found["alphabet"]) == Link(alphabet="designed").alphabet
    assert (found["smallest_gap"], found["folded_gap"], found["warning"]) == (2.75, 0.25, None)


def test_a_peak_replaces_the_default_power(capsys):
    found = design(capsys, "--size", "4", "--peak", "30", "--lambda", "2")
    assert found["alphabet"] == [-28.5, -9.5, 9.5, 28.5]


def test_a_given_alphabet_is_judged_and_not_replaced(capsys):
    found = design(capsys, "--alphabet", "-1,1", "--bits", "7", "--oversampling", "5")
    assert (found["alphabet"], found["folded_gap"]) == ([-1, 1], 0)
    assert any((cell["bits"], cell["oversampling"]) == (7, 5) for cell in found["predictions"])


def test_the_text_has_the_levels_and_a_row_for_each_resolution(capsys):
    assert exit_status(["design", "--bits", "1", "--oversampling", "2"]) == 0
    text = capsys.readouterr().out
    assert "-9.625,-6.875" in text
    assert "\n   1  fails" in text
    assert "predicted to fail" in text


@pytest.mark.parametrize(
    "arguments", ["--size 1", "--power 0", "--peak nan", "--alphabet pam4 --size 4"]
)
def test_a_bad_budget_is_refused(arguments, capsys):
    assert exit_status(["design", *arguments.split()]) == 2
    assert arguments.split()[-2] in capsys.readouterr().err


def test_a_converter_that_would_fail_is_told_what_works(capsys):
    signal = ["--modulation", "qam16", "--esn0-db", "18", "--blocker", "1.5:40:1@9000"]
    found = design(capsys, *signal, "--bits", "4", "--lambda", "1")
    assert (found["verdict"], found["conventional_bits"]) == ("fails", None)
    assert found["predictions"][0]["verdict"] == "coarse"
    assert exit_status(["design", *signal, *found["warning"].split()[-6:-2]]) == 0
    assert ": works\nConventional  needs 11 bits" in capsys.readouterr().out


def test_a_channel_needs_a_modulation(capsys):
    assert exit_status(["design", "--blocker", "1.5:40"]) == 2
    assert "--blocker needs --modulation" in capsys.readouterr().err
