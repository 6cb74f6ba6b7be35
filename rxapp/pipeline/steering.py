"""The keys that change a running bench's settings. This module is light."""

from dataclasses import replace

from rxapp.hw.files.output import unused_path
from rxapp.hw.files.sigmf_writer import recording_paths
from rxapp.hw.registry import BackendSettings
from rxapp.sim.core.errors import InputError
from rxapp.sim.core.stream import StreamInfo

STEERED_BACKENDS = ("emulated", "pluto")
KEYS = {"b": "bits", "l": "λ", "n": "noise", "k": "blocker"}
"""The small letter steps a setting down, and the capital steps it up."""

_STEPS_AN_OCTAVE = 2
_NOISE_STEP_DB = 1.0
_BLOCKER_STEP_DB = 5.0


def key_hint(keys: dict[str, str]) -> str:
    """What the views say of these keys.

    >>> key_hint({"b": "bits"})
    'q quit · b/B bits'
    """
    return " · ".join(["q quit", *(f"{key}/{key.upper()} {name}" for key, name in keys.items())])


def steered(settings: BackendSettings, info: StreamInfo, keys: str) -> BackendSettings:
    """The settings after some keys. Whatever they do not name stays as `info` has it."""
    bits, threshold, noise, blocker = (keys.count(key.upper()) - keys.count(key) for key in KEYS)
    link, options, channel = info.link, settings.link, settings.channel
    if info.modelled:
        fold_threshold = link.fold_threshold * 2 ** (threshold / _STEPS_AN_OCTAVE)
        options = replace(options, fold_threshold=fold_threshold, bits=link.bits + bits)
    elif bits or threshold:
        raise InputError("With --lambda inf there is no converter to change.")
    if blocker:
        strongest = max((one.level_db for one in channel.blockers), default=0.0)
        channel = channel.with_blocker_db(strongest + blocker * _BLOCKER_STEP_DB)
    if not info.signal:  # by default the levels and the noise would move with λ
        options = replace(options, alphabet=",".join(map(repr, link.alphabet)))
        if noise or not options.measures_sigma:
            sigma = link.sigma * 10 ** (noise * _NOISE_STEP_DB / 20)
            options = replace(options, sigma=repr(sigma), snr_db=None)
    elif channel.esn0_db is not None:
        channel = replace(channel, esn0_db=channel.esn0_db - noise * _NOISE_STEP_DB)
    elif noise:
        raise InputError("There is no noise to step; start with --esn0-db.")
    record = settings.record
    if record.record:
        record = replace(record, record=unused_path(recording_paths(record.record)[0]))
    return replace(settings, link=options, channel=channel, record=record)
