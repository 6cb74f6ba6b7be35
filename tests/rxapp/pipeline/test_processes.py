"""Real processes: signals, deaths and stalls."""

import json
import os
import signal
import subprocess
import sys
import threading

import psutil
import pytest

from rxapp.pipeline.keys import write_keys
from tests.rxapp.pipeline.threads import PATIENCE_SECONDS, wait_for
from tests.support import RXAPP, last_json

GENTLE = ("--forever", "--sample-rate", "2e5", "--sigma", "0.1")


class Command:
    """A running rxapp that prints JSON lines, in a process group of its own."""

    def __init__(self, *arguments, **options):
        self.process = subprocess.Popen(
            [*RXAPP, *map(str, arguments), "--json"],
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            start_new_session=True,
            **options,
        )
        self.stages = {}
        self.watchdog = threading.Timer(PATIENCE_SECONDS, self.process.kill)
        self.watchdog.start()

    def line_with(self, key):
        """The next line in which this key has a true value."""
        line = next(line for line in map(json.loads, self.process.stdout) if line.get(key))
        children = psutil.Process(self.process.pid).children()
        self.stages = {child.cmdline()[-1]: child for child in children}
        return line

    def end(self):
        """The status, the summary and the error lines. No stage may be left."""
        self.process.wait()
        assert not self.living()
        errors = [line for line in self.process.stderr if line.startswith(("Error", "Traceback"))]
        return self.process.returncode, last_json(self.process.stdout.read()), errors

    def living(self):
        return [stage for stage in self.stages.values() if _is_alive(stage)]


def _is_alive(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@pytest.fixture
def command():
    started = []
    yield (
        lambda *arguments, **options: started.append(Command(*arguments, **options)) or started[-1]
    )
    for each in started:
        each.watchdog.cancel()
        with each.process:
            for process in (each.process, *each.living()):
                process.kill()


@pytest.mark.parametrize("stage", ["acquisition", "detector", "monitor"])
def test_a_killed_stage_is_named_and_the_totals_are_kept(command, stage):
    run = command("run", *GENTLE)
    before = run.line_with("symbols")
    assert set(run.stages) == {"acquisition", "detector", "monitor"}
    run.stages[stage].kill()
    status, summary, errors = run.end()
    assert (status, len(errors)) == (3, 1)
    assert f"The {stage} stage died" in errors[0]
    assert summary["symbols"] >= before["symbols"]
    assert summary["errors"] == 0


def test_a_stalled_monitor_costs_counted_samples_and_ctrl_c_ends_the_run_well(command, tmp_path):
    run = command(
        "run", "--forever", "--sample-rate", 2e6, "--sigma", 0.1, "--record", tmp_path / "a"
    )
    run.line_with("symbols")
    run.stages["monitor"].suspend()
    with pytest.raises(subprocess.TimeoutExpired):
        run.process.wait(2.5)
    run.stages["monitor"].resume()
    run.line_with("dropped_samples")
    os.killpg(run.process.pid, signal.SIGINT)
    status, summary, errors = run.end()
    assert (status, errors) == (0, [])
    assert (summary["errors"], summary["sync_losses"]) == (0, 0)
    assert summary["decided_symbols"] == pytest.approx(summary["samples"] / 4, abs=50)
    last = json.loads((tmp_path / "a.sigmf-meta").read_text())["captures"][-1]
    assert summary["dropped_samples"] == last["core:global_index"] - last["core:sample_start"]
    assert summary["samples"] == (tmp_path / "a.sigmf-data").stat().st_size


def test_when_the_supervisor_is_killed_the_stages_close_their_files_and_go(command, tmp_path):
    run = command("run", *GENTLE, "--record", tmp_path / "run")
    run.line_with("symbols")
    run.process.kill()
    wait_for(lambda: not run.living())
    assert "core:sha512" in (tmp_path / "run.sigmf-meta").read_text()


def test_the_stages_run_apart_with_keys_and_sigterm_ends_them_well(command, tmp_path):
    write_keys(keys := tmp_path / "keys")
    source = command("acquire", *GENTLE, "--bind", 0, "--keys", keys)
    address = source.line_with("address")["address"]
    detector = command("detect", "--connect", address, "--bind", 0, "--keys", keys)
    monitor = command(
        "monitor", "--connect", detector.line_with("address")["address"], "--keys", keys
    )
    monitor.line_with("symbols")
    source.process.terminate()  # and then its group, as `timeout` does
    os.killpg(source.process.pid, signal.SIGTERM)
    statuses, summaries, _ = zip(source.end(), detector.end(), monitor.end(), strict=True)
    assert statuses == (0, 0, 0)
    assert len({summary["samples"] for summary in summaries}) == 1


def test_the_detectors_process_never_loads_the_payload():
    code = "import sys, rxapp.pipeline.stage, rxapp.pipeline.detection; print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "rxapp.detectors.stream" in modules
    assert "rxapp.sim.pattern" not in modules
