"""Recordings of the Pluto's 12-bit I/Q, which replay with other bits, λ and OF."""

from dataclasses import replace
from pathlib import Path

from rxapp.hw.backend import SourceSettings, overruled, stated_samples_per_symbol
from rxapp.hw.files import extension
from rxapp.hw.files.base import Capture
from rxapp.hw.files.sigmf_writer import SigmfWriter, raw_path
from rxapp.hw.pluto.air import AIR_VERSION
from rxapp.hw.pluto.front_end import FrontEndSettings
from rxapp.sim.core.errors import InputError
from rxapp.sim.core.options import real_number, whole_number
from rxapp.sim.core.stream import CODES, RADIO_IQ, StreamInfo
from rxapp.sim.core.versions import check_version
from rxapp.sim.link_options import LinkOptions

_MEASURED = "radio_sigma", "signal_counts"


def raw_writer(
    path: Path, info: StreamInfo, front_end: FrontEndSettings, overwrite: bool
) -> SigmfWriter:
    """A recording, beside the one at `path`, with all that is needed to make the same codes."""
    fields = extension.stream_fields(info) | {
        "core:hw": info.source,
        "rxapp:air_version": AIR_VERSION,
        "rxapp:seed": front_end.seed,
        "rxapp:adds_noise": front_end.adds_noise,
    }
    fields |= {f"rxapp:{key}": value for key in _MEASURED if (value := getattr(front_end, key))}
    return SigmfWriter(raw_path(path), "ci16_le", 1, info.sample_rate_hz, fields, overwrite)


def describe_raw(
    capture: Capture, options: LinkOptions, source: SourceSettings
) -> tuple[StreamInfo, FrontEndSettings]:
    """A raw recording as the live radio described itself, with what the flags change."""
    fields = capture.fields
    if capture.format != "SigMF ci16_le" or len(capture.channels) != 1:
        raise InputError(f"raw I/Q must be one channel of ci16_le, not {capture.format}.")
    check_version("the radio's signal", fields.get("rxapp:air_version"), AIR_VERSION)
    rate_hz = real_number("core:sample_rate", capture.sample_rate_hz, 1, 1e12)
    info = replace(
        _replayed(extension.described({**fields, extension.KIND: CODES}, rate_hz), options, source),
        source=f"raw I/Q replay of {capture.path.name}, from {fields.get('rxapp:source')}",
        notes=tuple(capture.notes),
        kind=RADIO_IQ,
    )
    seed = whole_number("rxapp:seed", fields.get("rxapp:seed", 0), 0, 2**63 - 1)
    sets_noise = options.sigma is not None or options.snr_db is not None
    measured = {
        key: real_number(f"rxapp:{key}", value, 1e-12, 1e12)
        for key in _MEASURED
        if (value := fields.get(f"rxapp:{key}"))
    }
    return info, FrontEndSettings(
        seed if source.seed is None else source.seed,
        not options.measures_sigma if sets_noise else bool(fields.get("rxapp:adds_noise", True)),
        0.0,
        source.block_size,
        **measured,
    )


def _replayed(sent: StreamInfo, options: LinkOptions, source: SourceSettings) -> StreamInfo:
    """The recorded stream with another converter. The transmission cannot be changed."""
    if not sent.signal:
        if source.modulation:
            raise InputError("--modulation needs raw I/Q that was recorded with it; leave it out.")
        source.refuse_carrier()
        link = options.resolve(sent.link)
        for name in ("alphabet", "pulse", "iq"):
            if getattr(link, name) != getattr(sent.link, name):
                raise InputError(f"--{name} is part of what was transmitted; leave it out.")
        return replace(sent, link=link)
    rate_hz = sent.sample_rate_hz
    per_symbol = stated_samples_per_symbol(rate_hz, options, source)
    return replace(
        sent,
        link=options.converter(True, sent.link),
        signal=overruled(sent.signal, options, source, rate_hz),
        samples_per_symbol=per_symbol or sent.samples_per_symbol,
    )
