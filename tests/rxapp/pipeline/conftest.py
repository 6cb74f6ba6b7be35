import pytest

from rxapp.detectors.settings import DetectorSettings
from rxapp.hw.registry import BackendSettings
from rxapp.pipeline.settings import STAGE_NAMES, Limits, ScoreSettings, connected, whole_run
from tests.rxapp.pipeline.threads import Stage, wait_for

FOREVER = Limits(forever=True)


@pytest.fixture
def start():
    """Starts a stage in a thread, which is ended with the test."""
    stages = []

    def start_stage(job):
        stages.append(Stage(job))
        return stages[-1]

    yield start_stage
    for stage in stages:
        stage.control.abort.set()
    for stage in stages:
        stage.finished()


@pytest.fixture
def launch(start):
    """Starts the three stages of a run, and returns them."""

    def launch_run(limits=FOREVER, detector=None, score=None, **backend):
        first, *others = whole_run(
            BackendSettings(**backend),
            limits,
            detector or DetectorSettings(),
            score or ScoreSettings(),
        )
        stages = {"acquisition": start(first)}

        def reported(name, topic):
            return stages[name].reports.get(topic)

        for job in others:
            ready = wait_for(lambda job=job: connected(job, reported))
            stages[STAGE_NAMES[type(job)]] = start(ready)
        return list(stages.values())

    return launch_run


@pytest.fixture
def run(launch):
    """Runs the three stages to their end, and returns the monitor."""
    return lambda *given, **named: [stage.finished() for stage in launch(*given, **named)][-1]
