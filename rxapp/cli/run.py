"""`rxapp run`."""

from rxapp.cli.options import with_settings
from rxapp.cli.watch import ViewSettings, watch
from rxapp.detectors.settings import DetectorSettings
from rxapp.hw.registry import BackendSettings
from rxapp.pipeline.settings import Limits, ScoreSettings, whole_run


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
    watch(whole_run(backend, limits, detector, score), view)
