import json
import subprocess
import sys

import numba
import numpy as np
import pytest
import typer

import rxapp
from rxapp.cli import stages
from rxapp.cli.app import app, exit_status
from rxapp.metrics.scoreboard import Scoreboard
from rxapp.metrics.statistics import Statistics
from rxapp.pipeline.compiling import announcing_compiles
from rxapp.pipeline.supervisor import Supervisor
from rxapp.sim.core.stream import StreamInfo
from rxapp.sim.pattern import standard_pattern
from rxapp.sim.transmitter import periodic_waveform
from tests.rxapp.metrics.streams import delivery, sent
from tests.rxapp.receiver.test_recordings import ax25_frames
from tests.support import last_json

CONTRACT = {
    *("symbols", "errors", "ser", "ser_low", "ser_high", "ser_bound", "erased_symbols"),
    *("sync_losses", "samples", "dropped_samples", "overflows", "samples_per_second"),
}


@pytest.fixture
def cli(capfd, tmp_path, monkeypatch):
    """Runs a command line in an empty folder, and returns its status, stdout and stderr."""
    monkeypatch.chdir(tmp_path)
    return lambda line: (exit_status(line.split()), *capfd.readouterr())


def test_the_main_job_meets_the_bound_beside_the_users_own_sim_module(cli, tmp_path):
    (tmp_path / "sim.py").write_text("raise SystemExit('the wrong sim')")
    status, out, _ = cli("run --backend emulated --symbols 3000000 --max-ser 1e-3 --json")
    summary = last_json(out)
    assert (status, summary["symbols"], summary["error"]) == (0, 3_000_000, None)
    assert summary.keys() >= CONTRACT
    assert summary["ser_bound"] == pytest.approx(3.91e-4, rel=0.001)
    assert summary["ser_low"] < summary["ser"] < summary["ser_high"]
    assert 0.85 < summary["ser"] / summary["ser_bound"] < 1.15
    assert summary["ser_conventional"] > 2 * summary["ser"]


def test_a_missed_limit_exits_1_after_the_summary_and_the_report(cli, tmp_path, monkeypatch):
    monkeypatch.setattr("matplotlib.get_backend", lambda: "agg")  # as with no display
    status, out, err = cli("run --symbols 20000 --sigma 1/2 --max-ser 1e-3 --plot --report a.png")
    assert status == 1
    assert "Summary after" in out
    assert "no display" in err and "--report" in err and "above --max-ser" in err
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")


def test_with_no_reference_the_run_says_so_and_reports_quality_only(cli, tmp_path):
    link, own = rxapp.Link(), np.random.default_rng(0).integers(8, size=4096)
    np.save("codes.npy", rxapp.convert(periodic_waveform(own, link), link))
    status, out, err = cli("run --backend replay --input codes.npy --output out.npy --json")
    summary = last_json(out)
    assert (status, summary["ser"], summary["decided_symbols"]) == (2, None, 4096)
    assert summary["mer_db"] > 30
    assert err.count("There is no reference") == 1
    assert np.array_equal(np.load("out.npy")["index"], own)


def test_the_main_job_gives_both_frames_of_a_real_satellite(cli, outside_data, tmp_path):
    (tmp_path / "pwsat2.wav").symlink_to(outside_data / "real" / "pwsat2.wav")
    status, out, _ = cli(
        "run --backend replay --input pwsat2.wav --fold --lambda 270 --bits 4 --modulation bpsk "
        "--pulse rrc:0.5 --symbol-rate 1200 --carrier 1500 --output symbols.npy --json"
    )
    answers = json.loads((outside_data / "real" / "answers.json").read_text())
    assert (status, last_json(out)["mer_db"] > 22, last_json(out)["ser"]) == (0, True, None)
    assert ax25_frames(np.load("symbols.npy")["index"]) == answers["pwsat2"]["frames_hex"]


def test_a_signal_that_cannot_be_unfolded_is_refused_with_a_remedy(cli, outside_data, tmp_path):
    (tmp_path / "entrysat.wav").symlink_to(outside_data / "real" / "entrysat.wav")
    status, _, err = cli(
        "run --backend replay --input entrysat.wav --fold --lambda 5400 --bits 4 "
        "--modulation bpsk --pulse rrc:0.5 --symbol-rate 9600 --carrier 12k"
    )
    assert status == 2
    assert "cannot be unfolded" in err and "raise λ" in err


@pytest.mark.parametrize(("unlocked", "status"), [(0, 0), (1000, 1)])
def test_time_without_lock_counts_against_max_ser(cli, monkeypatch, unlocked, status):
    link = rxapp.Link()
    board = Scoreboard(StreamInfo(link, "radio"), "block", None)
    symbols = sent(standard_pattern(link), 0, 5120)
    board.push(delivery(link, symbols, status={"unlocked_symbols": unlocked}))
    reports = {"statistics": board.statistics().to_json()}
    monkeypatch.setattr(Supervisor, "reported", lambda _, stage, topic: reports.get(topic))
    monkeypatch.setattr(Supervisor, "run", lambda *_: None)
    ended, out, _ = cli("run --json --max-ser 0.1")
    assert (ended, last_json(out)["ser"]) == (status, 0)
    assert last_json(out)["availability"] == 4800 / (4800 + unlocked)


def test_only_a_real_compile_is_announced():
    said, kernel = [], numba.njit(lambda: 1)
    for _ in range(2):
        with announcing_compiles(said.append):
            kernel()
    assert len(said) == 1 and "NUMBA_CACHE_DIR" in said[0]


def test_a_backend_that_cannot_open_ends_the_run_with_its_own_error(cli):
    status, out, err = cli("run --backend replay --input missing.npy")
    assert (status, out, len(err.splitlines())) == (2, "", 1)
    assert "missing.npy" in err


def test_compiling_is_announced_once_and_a_silent_source_gives_its_cause(cli, monkeypatch):
    statistics = Statistics(
        link=rxapp.Link(), readings={"state": "no signal", "warning": "No cable?"}
    )
    reports = {"compiling": "Compiling.", "statistics": statistics.to_json()}
    monkeypatch.setattr(Supervisor, "reported", lambda _, stage, topic: reports.get(topic))
    monkeypatch.setattr(Supervisor, "run", lambda _, tick: tick() or tick())
    status, out, err = cli("run --json")
    assert (status, last_json(out)["ser"], err.count("Compiling")) == (3, None, 1)
    assert "No symbol was compared: no signal. No cable?" in err


@pytest.mark.parametrize(
    ("line", "named"),
    [
        ("run --bits 0", "--bits"),
        ("run --bits many", "--bits"),
        ("run --bitz 5", "--bits"),
        ("run --sigma -1", "--sigma"),
        ("run --sigma 1 --snr-db 20", "--snr-db"),
        ("run --lambda nan", "--lambda"),
        ("run --oversampling 1000000", "--oversampling"),
        ("run --alphabet 1,1,3", "--alphabet"),
        ("run --blocker 1.5:40", "--modulation"),
        ("run --carrier 1k", "--modulation"),
        ("run --modulation qam17", "qam16"),
        ("run --modulation qpsk --blocker 1.5", "F:DB"),
        ("run --modulation qpsk --sigma 1", "--esn0-db"),
        ("run --fold", "--fold does not apply"),
        ("run --backend plutto", "'pluto'"),
        ("run --symbols 0", "--symbols"),
        ("run --duration -1", "--duration"),
        ("run --forever --duration 1", "--forever"),
        ("run --workers 0", "--workers"),
        ("run --max-ser 2", "--max-ser"),
        ("run --config missing.toml", "missing.toml"),
        ("run --input a.csv", "--input does not apply to --backend emulated"),
        ("run --tx-gain -40", "--tx-gain does not apply"),
        ("run --device adc", "--device does not apply"),
        ("run --backend iio --format csv", "--format does not apply to --backend iio"),
        ("run --format csv", "--format does not apply"),
        ("run --record a --record-raw", "--record-raw does not apply"),
        ("run --passes 3", "--passes does not apply to --detector block"),
        ("run --report a.txt", "--report"),
        ("run --report nowhere/a.png", "--report"),
        ("run --output nowhere/a.csv", "--output"),
        ("run --output .", "--output"),
        ("run --record nowhere/a", "--record"),
        ("run --record taken", "--overwrite"),
        ("run --record old --overwrite", "old-raw.sigmf-meta belongs to an earlier run"),
        ("acquire --bind bench", "--bind"),
        ("monitor --output taken.sigmf-data", "--overwrite"),
        ("keys taken.sigmf-data", "exists"),
        ("walk", "walk"),
    ],
)
def test_a_bad_option_is_named_in_one_line_before_anything_starts(
    cli, tmp_path, monkeypatch, line, named
):
    monkeypatch.delattr(Supervisor, "run")
    for name in ("taken.sigmf-data", "old-raw.sigmf-meta"):
        (tmp_path / name).write_text("kept")
    status, out, err = cli(line)
    assert (status, out, len(err.splitlines())) == (2, "", 1)
    assert named in err
    assert [path.read_text() for path in tmp_path.iterdir()] == ["kept"] * 2


@pytest.mark.parametrize(
    ("flags", "warns"), [("", False), ("--bind *:5570", True), ("--bind *:5570 --keys k", False)]
)
def test_an_open_bind_without_keys_gets_a_warning(cli, monkeypatch, flags, warns):
    monkeypatch.setattr(stages, "_serve", lambda *_: None)
    assert ("Warning" in cli(f"acquire {flags}")[2]) == warns


def test_every_command_and_flag_has_help():
    commands = typer.main.get_command(app).commands
    assert commands.keys() >= {
        *("run", "acquire", "detect", "monitor", "probe", "virtual-pluto"),
        *("info", "calibrate", "waveform", "sweep", "figures", "design"),
    }
    for command in commands.values():
        assert command.help
        assert all(parameter.help for parameter in command.params)


def test_the_default_runs_acquisition_loads_nothing_slow():
    code = "import sys, rxapp.pipeline.acquisition, rxapp.hw.emulated; print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"numba", "scipy.fft", "scipy.special", "matplotlib"} & set(modules)


def test_the_command_line_loads_nothing_slow():
    code = "import sys, rxapp.cli.app; print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"numba", "scipy", "matplotlib", "adi", "dask", "zmq"} & set(modules)
