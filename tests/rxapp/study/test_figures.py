import csv
from pathlib import Path

import pytest

from rxapp.cli.app import exit_status
from rxapp.study.figures import experiments
from rxapp.study.figures.drawing import draw
from rxapp.study.figures.experiments import EXPERIMENTS
from rxapp.study.figures.settings import PAPER_TRIALS
from rxapp.study.sweep.table import SweepFile
from tests.support import last_json

PUBLISHED = Path(__file__).parents[3] / "docs" / "figures"


def test_a_subset_is_drawn_and_other_trials_are_refused(tmp_path, capsys, monkeypatch):
    monkeypatch.setitem(experiments._SHORT, "oversampling", [5])
    command = ["figures", "--output", str(tmp_path), "--workers", "1", "--json"]
    assert exit_status([*command, "--only", "lambda-2,autocorrelation", "--trials", "3"]) == 0
    images = last_json(capsys.readouterr().out)["images"]
    assert [Path(image).name for image in images] == ["lambda-2.png", "autocorrelation.png"]
    assert all(Path(image).read_bytes().startswith(b"\x89PNG") for image in images)
    with (tmp_path / "lambda-2.csv").open() as file:
        assert {(row["lambda"], row["symbols"]) for row in csv.DictReader(file)} == {("2.0", "12")}
    assert exit_status([*command, "--only", "lambda-2", "--quick"]) == 2
    assert "max_symbols 12" in capsys.readouterr().err


def test_an_unknown_figure_is_refused(capsys):
    assert exit_status(["figures", "--only", "lambda1"]) == 2
    assert "Did you mean 'lambda-1'" in capsys.readouterr().err


@pytest.mark.parametrize("name", EXPERIMENTS)
def test_the_figures_in_the_docs_hold_every_point_at_full_length(name, tmp_path):
    copy = tmp_path / "copy.csv"
    copy.write_bytes((PUBLISHED / f"{name}.csv").read_bytes())
    points = EXPERIMENTS[name](PAPER_TRIALS, 0)
    results = SweepFile(copy, points, "emulated", overwrite=False).results
    assert list(results) == points
    assert all((PUBLISHED / f"{stem}.png").exists() for stem in draw(name, results))
