"""The commands as a user runs them, and every way out of a run."""

import contextlib
import json
import os
import signal
import subprocess
import sys
import time

import psutil
import pytest

from rxapp.cli.app import exit_status
from rxapp.hw.pluto.connection import Connection
from scripts.benchmarks.pluto import run_command
from scripts.benchmarks.soak import soak
from tests.rxapp.pipeline.threads import wait_for
from tests.support import RXAPP, last_json

pytestmark = pytest.mark.usefixtures("libiio")
SLOW = "--sample-rate", 600e3  # leaves a busy machine time to spare


@contextlib.contextmanager
def flowing(uri, *flags):
    """A run in a process group of its own, once it is counting symbols; and its descendants."""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    command = run_command(uri, "--forever", *SLOW, *flags)
    with subprocess.Popen(command, start_new_session=True, **pipes) as run:
        try:
            next(line for line in run.stdout if json.loads(line)["symbols"])
            yield run, psutil.Process(run.pid).children(recursive=True)
        finally:
            run.kill()


def said(stderr):
    return [line for line in stderr.splitlines() if not line.startswith("Compiling")]


def assert_all_end(processes):
    def lives(process):
        with contextlib.suppress(psutil.NoSuchProcess):
            return process.status() != psutil.STATUS_ZOMBIE

    deadline = time.monotonic() + 30
    while any(map(lives, processes)):
        assert time.monotonic() < deadline
        time.sleep(0.02)


def test_a_virtual_run_is_labelled_and_ctrl_c_ends_all_of_it_in_good_order():
    with flowing("virtual") as (run, descendants):
        os.killpg(run.pid, signal.SIGINT)
        output, complaints = run.communicate(timeout=60)
    summary = last_json(output)
    assert (run.returncode, said(complaints)) == (0, [])
    assert summary["source"].startswith("Virtual Pluto (no hardware)")
    assert summary["ser"] < 0.002
    wanted = {"carrier_offset_hz", "clock_error_ppm", "level_dbfs", "measured_snr_db"}
    assert wanted <= summary["readings"].keys()
    assert len(descendants) == 4
    assert_all_end(descendants)


def test_ctrl_c_ends_an_endless_trial_and_mutes_the_radio(serve):
    pluto = serve(unpaced=False, faults="no-signal")
    command = run_command(pluto.uri, *SLOW, "--sigma", "measured", "--lock-timeout", 0)
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as run:
        wait_for(lambda: run.poll() is not None or pluto.context.device("cf-ad9361-lpc").busy)
        run.send_signal(signal.SIGINT)
        _, complaints = run.communicate(timeout=60)
    assert (run.returncode, said(complaints.decode()), pluto.is_muted) == (0, [], True)


def test_a_dead_parent_leaves_the_radio_muted(serve):
    pluto = serve(unpaced=False)
    with flowing(pluto.uri) as (run, descendants):
        assert not pluto.is_muted
        run.kill()
        assert_all_end(descendants)
    assert pluto.is_muted


def test_a_radio_that_stays_away_gives_status_3_and_the_totals(serve):
    pluto = serve(unpaced=False)
    with flowing(pluto.uri, "--reconnects", 2) as (run, _):
        pluto.inject("unplug")
        output, complaints = run.communicate(timeout=60)
    summary = last_json(output)
    assert run.returncode == 3
    assert said(complaints)[0].startswith("Error: Lost the radio")
    assert len(said(complaints)) <= 2
    assert summary["ser"] < 0.002
    assert summary["overflows"] >= 1
    assert summary["dropped_samples"] > 0


def test_a_short_soak_which_sigterm_ends():
    assert [row for row in soak(4, calm_s=0, rate_hz=600e3) if not row.met] == []


def test_an_uncaught_error_in_a_script_mutes_the_radio_and_does_not_crash(serve):
    pluto = serve()
    script = f"""
from rxapp.hw.pluto.reader import RadioReader, PlutoSettings, np
reader = RadioReader({pluto.uri!r}, PlutoSettings(), 2e6, np.ones(64, complex))
while reader.read() is None: pass
raise RuntimeError
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, timeout=60)
    assert (done.returncode, done.stderr.splitlines()[-1]) == (1, b"RuntimeError")
    assert pluto.is_muted


def test_a_child_device_dies_with_its_parent():
    script = """
from rxapp.hw.virtual.pluto import reachable
with reachable("virtual") as uri:
    input(uri + "\\n")
"""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", script], **pipes) as parent:
        assert parent.stdout.readline().startswith(b"ip:127.0.0.1:")
        (device,) = psutil.Process(parent.pid).children()
        parent.kill()
    assert_all_end([device])


def test_virtual_pluto_serves_its_flags_until_it_is_ended(capsys):
    flags = "virtual-pluto", "--port", "0", "--unpaced", "--without", "direct_reg_access"
    with subprocess.Popen([*RXAPP, *flags], stdout=subprocess.PIPE, text=True) as server:
        try:
            uri = server.stdout.readline().split()[-1]
            assert exit_status(["probe", "--uri", uri, "--duration", "0.1"]) == 0
        finally:
            server.terminate()
    assert server.returncode == 0
    printed = capsys.readouterr().out
    assert all(text in printed for text in ["Virtual Pluto", "325 to 3800 MHz", "no overflow flag"])


def test_probe_counts_overflows_and_transmits_nothing(serve, capsys):
    pluto = serve(faults="overflow@0.02")
    assert exit_status(["probe", "--uri", pluto.uri, "--duration", "0.5", "--json"]) == 0
    found = last_json(capsys.readouterr().out)
    assert (found["overflows"], found["firmware"]) == (1, "v0.32")
    assert found["ranges"]["tx_gain_db"] == [-89.75, 0]
    assert Connection(pluto.uri).sdr.tx_hardwaregain_chan0 == -10


def test_probe_reports_the_drivers_even_with_no_radio(serve, capsys):
    pluto = serve()
    pluto.close()
    assert exit_status(["probe", "--uri", pluto.uri]) == 3
    printed = capsys.readouterr()
    assert "pylibiio 0." in printed.out
    assert "Connection refused" in printed.err


def test_without_libiio_the_radio_says_what_to_install(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "iio", None)
    assert exit_status(["probe", "--uri", "virtual"]) == 3
    assert "apt install libiio0" in capsys.readouterr().err
