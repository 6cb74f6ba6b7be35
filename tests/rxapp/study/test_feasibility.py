import csv
import dataclasses
import math
import re
from pathlib import Path

import pytest

from rxapp import Flaws, Link
from rxapp.reference.baselines.model import SignalModel
from rxapp.reference.baselines.recursion import least_squares_predictors
from rxapp.sim.theory import ideal_ser
from rxapp.study.feasibility import link_warning, predict
from rxapp.study.sweep.batches import run_batch
from rxapp.study.sweep.grid import make_grid
from rxapp.study.sweep.settings import Sampling

BITS_MAP = Path(__file__).parents[3] / "docs" / "figures" / "bits-map.csv"


@pytest.mark.parametrize("link", [Link(bits=3), Link(bits=2, oversampling=3, pulse="rrc:0.5")])
def test_the_error_variance_is_that_of_a_long_predictor(link):
    variance = least_squares_predictors(SignalModel.of(link), 600)[1][-1]
    assert predict(link).unfolding_sigmas == pytest.approx(1 / math.sqrt(variance), rel=0.02)


def test_the_prediction_agrees_with_the_map_in_the_docs():
    with BITS_MAP.open() as file:
        rows = [row for row in csv.DictReader(file) if row["detector"] == "block"]
    assert len(rows) == 30
    for row in rows:
        verdict = predict(
            Link(bits=int(row["bits"]), oversampling=int(row["oversampling"]))
        ).verdict
        assert verdict != "works" or float(row["ser"]) < 2 * float(row["ser_bound"])
        assert verdict != "fails" or float(row["ser"]) > 0.1


@pytest.mark.parametrize(
    "link",
    [{"alphabet": ["pam4"], "pulse": ["rrc:0.35"]}, {"lambda": [2.0], "alphabet": ["designed"]}],
)
def test_the_prediction_agrees_with_a_sweep_of_other_links(link):
    verdicts = set()
    for point in make_grid({"bits": [1, 4], "oversampling": [2, 6], **link}, Sampling(1024)):
        verdict, ser = predict(point.link).verdict, run_batch(point, 0).result().ser
        assert verdict != "works" or ser < 2 * ideal_ser(point.link) + 0.005
        assert verdict != "fails" or ser > 0.3
        verdicts.add(verdict)
    assert verdicts >= {"works", "fails"}


def test_at_the_symbol_rate_only_an_injective_alphabet_works():
    quiet = {"bits": 8, "oversampling": 1, "sigma": 0.01}
    assert predict(Link(**quiet)).verdict == "works"
    assert predict(Link(**quiet, alphabet=[-3, -1, 1, 3])).verdict == "fails"


def test_the_warning_names_the_least_change_that_works():
    link = Link(bits=2, oversampling=2)
    remedies = re.findall(r"--(\w+) (\d+)", link_warning(link).partition(";")[2])
    assert [name for name, _ in remedies] == ["bits", "oversampling"]
    for name, value in remedies:
        assert link_warning(dataclasses.replace(link, **{name: int(value)})) is None
        assert link_warning(dataclasses.replace(link, **{name: int(value) - 1}))


def test_noise_that_no_converter_can_mend_is_named():
    assert "less noise" in link_warning(Link(flaws=Flaws(noise_after_fold=1)))
