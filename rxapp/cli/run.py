"""`rxapp run`."""

from hw.registry import BackendSettings
from rxapp.cli.options import with_settings
from rxapp.cli.watch import ViewSettings, watch
from rxapp.detectors.settings import DetectorSettings
from rxapp.pipeline.settings import AcquisitionJob, DetectorJob, Limits, MonitorJob, ScoreSettings


@with_settings
def run(
    limits: Limits,
    view: ViewSettings,
    backend: BackendSettings,
    detector: DetectorSettings,
    score: ScoreSettings,
) -> None:
    """Run the whole receiver, and show its symbol error rate (SER) live.

    Acquisition, detector and monitor run as three processes. Ctrl-C ends the run with its summary.

    Exit status: 0 done, 1 --max-ser not met, 2 bad option or file, 3 device or pipeline fault.
    """
    jobs = (
        AcquisitionJob(backend, limits, has_preambles=score.reference is None),
        DetectorJob(detector),
        MonitorJob(score, backend.record.overwrite),
    )
    watch(jobs, view)
