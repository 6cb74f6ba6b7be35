"""Stages that make no progress, and Ctrl-C at the start."""

import subprocess
import sys
import time

import psutil
import pytest

from rxapp.hw.backend import SourceSettings
from rxapp.hw.registry import BackendSettings
from rxapp.pipeline import supervisor as supervisor_module
from rxapp.pipeline.progress import STALLED_SECONDS, Progress
from rxapp.pipeline.settings import AcquisitionJob
from rxapp.pipeline.supervisor import Supervisor


def test_computing_and_turning_are_progress_and_blocking_is_not():
    programs = {"computes": "while True: pass", "turns": "input()", "blocks": "input()"}
    processes = {
        name: subprocess.Popen([sys.executable, "-Sc", code], stdin=subprocess.PIPE)
        for name, code in programs.items()
    }
    try:
        watched = {name: Progress(process.pid) for name, process in processes.items()}
        for turn in range(400):
            time.sleep(0.05)
            for name, progress in watched.items():
                progress.update(turn if name == "turns" else 0)
            if watched["blocks"].idle_s >= STALLED_SECONDS:
                break
    finally:
        for process in processes.values():
            process.kill()
            process.communicate()
    assert [name for name in watched if watched[name].idle_s >= STALLED_SECONDS] == ["blocks"]


def test_a_stopped_stage_is_shown_and_then_ends_the_run(monkeypatch):
    monkeypatch.setattr(supervisor_module, "FATAL_SECONDS", 3.0)
    supervisor, shown = Supervisor([AcquisitionJob()]), []

    def tick():
        if supervisor.news("acquisition", "source"):  # it now waits for a detector
            (stage,) = (p for p in psutil.Process().children() if "acquisition" in p.cmdline())
            stage.suspend()
        shown.append(supervisor.stall)

    fault = supervisor.run(tick)
    assert "stalled: the acquisition stage" in shown
    assert "The acquisition stage stalled" in str(fault)


@pytest.mark.parametrize("backend", ["emulated", "pluto"])
def test_ctrl_c_before_a_stage_is_at_work_is_no_fault(backend):
    source = SourceSettings(uri="virtual" if backend == "pluto" else None)
    supervisor = Supervisor([AcquisitionJob(BackendSettings(backend, source))])
    supervisor.request_stop()
    assert supervisor.run() is None
    assert supervisor.interrupted
