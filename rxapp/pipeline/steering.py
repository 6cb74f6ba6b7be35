"""The keys that change a running bench's settings. This module is light."""

import math
from dataclasses import replace

from rxapp.hw.files.sigmf_writer import recording_paths, unused_path
from rxapp.hw.registry import BackendSettings
from rxapp.sim.core.errors import InputError
from rxapp.sim.core.stream import StreamInfo

STEERED_BACKENDS = ("emulated", "pluto")
KEYS = {"b": "bits", "l": "λ", "n": "noise", "k": "blocker"}
"""The small letter steps a setting down, and the capital steps it up."""

_THRESHOLD_STEP = math.sqrt(2)
_NOISE_STEP_DB = 1.0
_BLOCKER_STEP_DB = 5.0


def key_hint(keys: dict[str, str]) -> str:
    """What the views say of these keys.

    >>> key_hint({"b": "bits"})
    'q quit · b/B bits'
    """
    return " · ".join(["q quit", *(f"{key}/{key.upper()} {name}" for key, name in keys.items())])


def steered(settings: BackendSettings, info: StreamInfo, key: str) -> BackendSettings:
    """The settings after a key. Whatever the key does not name stays as `info` has it."""
    step, name = (1 if key.isupper() else -1), KEYS[key.lower()]
    link, options, channel = info.link, settings.link, settings.channel
    if info.signal and not info.modelled and name in ("bits", "λ"):
        raise InputError("With --lambda inf there is no converter to change.")
    if info.modelled:
        options = replace(options, fold_threshold=link.fold_threshold, bits=link.bits)
    if not info.signal:  # by default both would move with λ
        options = replace(options, alphabet=",".join(map(repr, link.alphabet)))
        if name == "noise" or not options.measures_sigma:
            options = replace(options, sigma=repr(link.sigma), snr_db=None)
    if name == "bits":
        options = replace(options, bits=link.bits + step)
    elif name == "λ":
        options = replace(options, fold_threshold=link.fold_threshold * _THRESHOLD_STEP**step)
    elif name == "blocker":
        strongest = max((blocker.level_db for blocker in channel.blockers), default=0.0)
        channel = channel.with_blocker_db(strongest + step * _BLOCKER_STEP_DB)
    elif not info.signal:
        options = replace(options, sigma=repr(link.sigma * 10 ** (step * _NOISE_STEP_DB / 20)))
    elif channel.esn0_db is None:
        raise InputError("There is no noise to step; start with --esn0-db.")
    else:
        channel = replace(channel, esn0_db=channel.esn0_db - step * _NOISE_STEP_DB)
    record = settings.record
    if record.record:
        record = replace(record, record=unused_path(recording_paths(record.record)[0]))
    return replace(settings, link=options, channel=channel, record=record)
