import pytest

from tests.rxapp.pipeline.threads import Stage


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
