import csv
import dataclasses
import json
import re
import sys

import pytest

from rxapp import Flaws
from rxapp.cli.app import exit_status
from rxapp.study.sweep import plot, simulate
from rxapp.study.sweep.grid import make_grid
from rxapp.study.sweep.result import Result
from rxapp.study.sweep.settings import Sampling
from tests.support import last_json

SMALL = ["--detector", "ideal", "--sigma", "0.6", "--symbols", "500", "--workers", "1"]


@pytest.fixture
def sweep(tmp_path, monkeypatch):
    """Runs `rxapp sweep` in an empty folder."""
    monkeypatch.chdir(tmp_path)
    return lambda *arguments: exit_status(["sweep", *arguments])


@pytest.fixture
def no_image(monkeypatch):
    monkeypatch.setattr("rxapp.cli.sweep.save_figure", lambda *_: None)


def rows_of(path):
    with path.open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def test_a_grid_gives_a_row_a_point_and_a_plot(sweep, tmp_path, capsys):
    grid = ["--bits", "3,5", "--oversampling", "4,8", "--detector", "block,paper", "--passes", "1"]
    assert sweep(*grid, "--symbols", "100", "--workers", "1", "--output", "o.csv", "--json") == 0
    rows = rows_of(tmp_path / "o.csv")
    assert [(row["bits"], row["oversampling"], row["detector"]) for row in rows] == [
        (bits, factor, name) for bits in "35" for factor in "48" for name in ("block", "paper")
    ]
    for row in rows:
        assert float(row["ser"]) == int(row["errors"]) / int(row["symbols"])
        assert (float(row["ser"]) < 0.03) == (row["detector"] == "block")
    assert (tmp_path / "o.png").read_bytes().startswith(b"\x89PNG")
    lines = [json.loads(line) for line in capsys.readouterr().out.splitlines()]
    assert [line["type"] for line in lines] == ["point"] * 8 + ["summary"]


def test_every_flaw_is_an_axis_and_a_config_file_holds_lists(sweep, tmp_path, no_image):
    flaws = {
        field.name: 9 if field.default is None else 0.01 for field in dataclasses.fields(Flaws)
    }
    lines = [f"{name} = [{value}]" for name, value in flaws.items()]
    (tmp_path / "c.toml").write_text("\n".join([*lines, "bits = [3, 4]", "alphabet = [-2, 1]"]))
    assert sweep(*SMALL, "--config", "c.toml") == 0
    rows = rows_of(tmp_path / "sweep.csv")
    assert [(row["bits"], row["alphabet"]) for row in rows] == [(bits, "-2.0 1.0") for bits in "34"]
    assert {name: float(rows[0][name]) for name in flaws} == flaws


def test_an_interrupted_sweep_resumes_to_the_same_file(sweep, tmp_path, monkeypatch, no_image):
    run_batch, calls = simulate.run_batch, []

    def interrupted_once(point, number):
        calls.append(point.link.oversampling)
        if len(calls) == 3:
            raise KeyboardInterrupt
        return run_batch(point, number)

    arguments = [*SMALL, "--oversampling", "1:4"]
    assert sweep(*arguments, "--output", "whole.csv") == 0
    monkeypatch.setattr(simulate, "run_batch", interrupted_once)
    assert sweep(*arguments) == 130
    assert len(rows_of(tmp_path / "sweep.csv")) == 2
    assert sweep(*arguments) == 0
    assert calls == [1, 2, 3, 3, 4]
    assert (tmp_path / "sweep.csv").read_bytes() == (tmp_path / "whole.csv").read_bytes()


@pytest.mark.parametrize(
    ("edit", "arguments", "cause"),
    [
        (str, ["--seed", "1"], "another sweep, with seed 0"),
        (str, ["--bits", "4"], "another sweep, with bits 5"),
        (lambda text: text.replace(",emulated,2,", ",emulated,3,"), [], "has version 3"),
        (lambda text: text.replace(",500,", ",many,", 1), [], "damaged row"),
        (lambda text: "time,volts\n0,1\n", [], "not a sweep's results"),
    ],
)
def test_other_results_are_kept_unless_told(
    sweep, tmp_path, capsys, no_image, edit, arguments, cause
):
    path = tmp_path / "sweep.csv"
    assert sweep(*SMALL) == 0
    path.write_text(before := edit(path.read_text()))
    assert sweep(*SMALL, *arguments) == 2
    assert cause in capsys.readouterr().err
    assert path.read_text() == before
    assert sweep(*SMALL, *arguments, "--overwrite") == 0
    assert len(rows_of(path)) == 1


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("--bits 3,17", "--bits"),
        ("--bits 2.5", "whole number"),
        ("--detector block,papre", "Did you mean 'paper'"),
        ("--detector block,exhaustive", "block or paper"),
        ("--detector b2r2", "give it a burst"),
        ("--padding 4", "--burst"),
        ("--burst 64 --symbols 10", "at least one --burst"),
        ("--sigma measured", "as numbers"),
        ("--bits 1:16 --oversampling 1:64 --snr-db 0:30", "at most 10000"),
        ("--uri virtual", "--uri does not apply"),
        ("--backend pluto --uri virtual --burst 4", "--backend emulated"),
        ("--output missing/o.csv", "Cannot write"),
        ("--output o.png", "names the CSV"),
    ],
)
def test_bad_settings_are_refused_before_anything_is_written(
    sweep, tmp_path, capsys, arguments, cause
):
    assert sweep(*arguments.split()) == 2
    assert cause in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_no_errors_are_drawn_as_an_upper_limit():
    noisy, quiet = make_grid({"snr_db": [20.0, 30.0]}, Sampling())
    results = {noisy: Result(1000, 50, 0, 0.04, 0.06), quiet: Result(1000, 0, 0, 0.0, 0.0037)}
    (axes,) = plot.plot_sweep(results, "").axes
    (limits,) = (line for line in axes.lines if line.get_marker() == "v")
    assert limits.get_xydata().tolist() == [[30, 0.0037]]
    assert axes.collections[0].get_segments()[0].tolist() == [[20, 0.04], [20, 0.06]]
    assert axes.get_legend_handles_labels()[1] == ["block", "bound on a stream"]


def test_the_virtual_pluto_measures_the_curve(sweep, tmp_path, capsys, libiio, no_image):
    radio = ["--backend", "pluto", "--uri", "virtual", "--sigma", "0.5,0.7", "--errors", "400"]
    assert sweep(*radio, "--oversampling", "8", "--json") == 0
    assert last_json(capsys.readouterr().out)["points"] == 2
    for row in rows_of(tmp_path / "sweep.csv"):
        assert row["source"] == "pluto --uri virtual"
        assert float(row["ser"]) == pytest.approx(float(row["ser_bound"]), rel=0.3)
        assert float(row["conventional_ser"]) > 0.7 * float(row["ser_bound"])
        assert int(row["conventional_bits"]) >= 4


def test_another_sweeps_file_is_refused_before_the_points_are_checked(sweep, tmp_path, monkeypatch):
    (tmp_path / "sweep.csv").write_text("mine")
    monkeypatch.delattr("rxapp.study.sweep.radio.RadioMeter.check")
    assert sweep("--backend", "pluto", "--uri", "virtual") == 2


def test_a_scheduler_without_dask_names_the_extra(sweep, capsys, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert sweep("--detector", "ideal", "--scheduler", "tcp://127.0.0.1:1") == 2
    assert 'pip install ".[cluster]"' in capsys.readouterr().err


def test_a_flag_for_another_detector_is_noted(sweep, capsys, no_image):
    assert sweep(*SMALL, "--passes", "2", "--own-shift") == 0
    assert re.findall(r"(\S+) applies to no point", capsys.readouterr().err) == [
        "--passes",
        "--own-shift",
    ]
