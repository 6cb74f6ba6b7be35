"""Notes on flags that turn out to have no effect, which only the open stream can show."""

import math

from rxapp.hw.libiio import VIRTUAL
from rxapp.hw.registry import BackendSettings
from rxapp.sim.core.options import changed_flags, not_used
from rxapp.sim.core.stream import READINGS, StreamInfo


def unused_flags(settings: BackendSettings, info: StreamInfo) -> list[str]:
    """A sentence for each group of these settings that the stream makes no use of."""
    notes = []
    if not info.signal and (given := changed_flags(settings.channel)):
        notes.append(f"Not used without --modulation: {', '.join(given)}.")
    is_imported = settings.backend in ("replay", "zmq")
    never_folds = info.signal and info.signal.fold_threshold == math.inf  # raw I/Q still gets noise
    if is_imported and settings.source.seed is not None and not (info.modelled or never_folds):
        notes += not_used("no noise is added to these samples", ["--seed"])
    is_virtual_adc = settings.backend == "iio" and settings.source.uri == VIRTUAL
    if info.kind != READINGS or info.modelled or is_virtual_adc:  # the flags make the converter
        return notes
    given = changed_flags(settings.link) + ["--converter"] * bool(settings.converter)
    flaws = changed_flags(settings.link.flaws)
    if not info.signal:
        why = "with --symbol-rate the receiver measures the converter itself"
        unused = {"--lambda", "--bits", "--oversampling", "--converter", *flaws}
    elif never_folds:
        why, unused = "--lambda inf leaves no converter", {"--bits", "--converter", *flaws}
    else:
        why, unused = "the samples are taken as they are", set(flaws)
        if info.signal.fold_threshold:
            unused -= {"--step-error", "--hysteresis"}  # with λ, they give the fold step
    return notes + not_used(why, [flag for flag in given + flaws if flag in unused])
