"""Stages in threads, on real loopback sockets: much cheaper to start than processes."""

import threading
import time

from rxapp.metrics.statistics import Statistics
from rxapp.pipeline.acquisition import acquire
from rxapp.pipeline.control import Control
from rxapp.pipeline.detection import detect
from rxapp.pipeline.detector_job import DetectorJob
from rxapp.pipeline.monitoring import monitor
from rxapp.pipeline.settings import AcquisitionJob, MonitorJob
from rxapp.sim.core.errors import DeviceError, InputError

PATIENCE_SECONDS = 120
_FUNCTIONS = {AcquisitionJob: acquire, DetectorJob: detect, MonitorJob: monitor}


def wait_for(condition):
    """The condition's first true value."""
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not (value := condition()):
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.01)
    return value


class Stage(threading.Thread):
    def __init__(self, job):
        super().__init__(daemon=True)
        self.job, self.reports, self.fault = job, {}, None
        self.control = Control(self.reports.__setitem__)
        self.start()

    def run(self):
        try:
            _FUNCTIONS[type(self.job)](self.job, self.control)
        except (InputError, DeviceError) as error:
            self.fault = error
        self.reports["returned"] = True

    @property
    def address(self):
        return wait_for(lambda: self.reports.get("address"))

    @property
    def figures(self):
        return Statistics.from_json(wait_for(lambda: self.reports.get("statistics")))

    def finished(self):
        self.join(PATIENCE_SECONDS)
        assert self.reports.get("returned")
        return self
