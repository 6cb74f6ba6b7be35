"""The examples run, are short, and show what they claim."""

import runpy
from pathlib import Path

import pytest

EXAMPLES = Path(__file__).parents[1] / "examples"


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(name):
        assert len((EXAMPLES / name).read_text(encoding="utf-8").splitlines()) < 40
        return runpy.run_path(str(EXAMPLES / name))

    return run


def test_the_users_detector_gets_a_curve_beside_ours(run, tmp_path):
    own, block, conventional = run("own_detector.py")["table"]["ser"].reshape(-1, 3).T
    assert own[0] > 0.1 > 0.002 > own[-1]
    assert block[-2] < 1.5 * own[-2] < 1.5 * conventional[-2]
    assert (tmp_path / "own_detector.png").read_bytes().startswith(b"\x89PNG")


def test_ofdm_survives_the_fold_and_not_the_clipping(run, capsys):
    run("ofdm.py")
    _, modulo, clipping = (float(line.split()[-3]) for line in capsys.readouterr().out.splitlines())
    assert modulo < 0.001 < 0.02 < clipping


def test_the_llrs_are_true_and_the_decoder_gains_from_them(run, capsys):
    run("coded_link.py")
    raw, predicted, decoded = (float(w.split()[-1]) for w in capsys.readouterr().out.splitlines())
    assert predicted == pytest.approx(raw, rel=0.2)
    assert decoded < 0.001 < 0.005 < raw
