import io
import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure
from rich.console import Console

from rxapp.metrics.statistics import History, Statistics
from rxapp.monitor.panel import panel
from rxapp.monitor.plot import draw
from rxapp.monitor.traces import Traces
from rxapp.monitor.views import JsonView, PlainView
from rxapp.sim.link import Link

STATISTICS = Statistics(
    symbols=100_000,
    errors=41,
    ser=4.1e-4,
    ser_low=2.9e-4,
    ser_high=5.6e-4,
    ser_bound=3.91e-4,
    ser_conventional=1.3e-3,
    lock="locked",
    decided_symbols=106_667,
    samples=426_667,
    dropped_samples=1234,
    samples_per_second=2e6,
    source="[red]test\x1b[2J $x",
    detector="block",
    link=Link(),
    readings={"carrier_offset_hz": -45750.0, "clock_error_ppm": 12.04},
    notes=["The rate was assumed."],
    warnings=["2 % of samples clip."],
    history=History([41, 0], [50_000, 50_000]),
)


def screen(statistics, width=80):
    console = Console(file=io.StringIO(), width=width)
    console.print(panel(statistics, width))
    return console.file.getvalue()


def test_the_panel_shows_every_figure_and_fits_a_standard_terminal():
    text = screen(STATISTICS)
    for part in (
        *("5 bits", "OF 4", "locked", "4.10e-4", "2.90e-4 to 5.60e-4", "3.91e-4", "1.30e-3"),
        *("1,234", "2 MS/s", "-45.75 kHz", "12.0 ppm", "was assumed", "clip", "[red]test"),
    ):
        assert part in text
    assert "\x1b" not in text
    assert len(text.splitlines()) <= 24


@pytest.mark.parametrize("width", [40, 60, 200])
def test_the_error_rate_shows_at_any_width(width):
    assert "4.10e-4" in screen(STATISTICS, width)


def test_zero_errors_shows_as_an_upper_limit():
    assert "< 3.69e-5" in screen(
        replace(STATISTICS, errors=0, ser=0.0, ser_low=0.0, ser_high=3.69e-5)
    )


@pytest.mark.parametrize("state", ["no signal", "signal but no lock"])
def test_the_sources_state_replaces_the_lock(state):
    text = screen(replace(STATISTICS, readings={"state": state}))
    assert f"● {state}" in text
    assert "locked" not in text


def test_plain_lines_end_in_a_summary_and_say_each_remark_once(capsys):
    view = PlainView()
    view.update(STATISTICS)
    view.finish(replace(STATISTICS, warnings=["3 % of samples clip."]), None)
    out, err = capsys.readouterr()
    assert "4.10e-4 (2.90e-4 to 5.60e-4, 95 %)" in out
    assert "Carrier offset -45.75 kHz" in out
    assert "\x1b" not in out
    assert err == "Note: The rate was assumed.\nWarning: 2 % of samples clip.\n"


def test_json_lines_end_in_a_summary_even_of_a_run_that_never_started(capsys):
    JsonView().finish(Statistics(), "No radio.")
    summary = json.loads(capsys.readouterr().out)
    assert (summary["type"], summary["ser"], summary["error"]) == ("summary", None, "No radio.")


@pytest.mark.parametrize("rails", [1, 2])
def test_the_plot_draws_the_figures_and_can_be_redrawn(rails):
    figure = Figure()
    traces = Traces({"folded": [0.5, -0.5]}, [[2.1, 4.6]] * rails)
    draw(figure, Statistics(link=Link(iq=rails == 2)), Traces(soft=[[]] * rails))
    draw(figure, replace(STATISTICS, link=Link(iq=rails == 2)), traces)
    folded, _, history, soft, _ = figure.axes
    lines = {line.get_label(): line.get_ydata() for line in history.lines}
    assert list(folded.lines[0].get_ydata()) == [0.5, -0.5]
    assert soft.get_xlabel() == ("I" if rails == 2 else "Time, in symbols")
    assert np.allclose(lines["Running, 95 %"], [8.2e-4, 4.1e-4])
    assert np.allclose(lines["No errors (limit)"], 3.69 / 50_000, rtol=0.01)


def test_the_manual_defines_every_json_key():
    manual = (Path(__file__).parents[3] / "docs" / "running.md").read_text(encoding="utf-8")
    assert not [key for key in Statistics().summary() if f"`{key}`" not in manual]
