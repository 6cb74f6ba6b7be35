"""Writing a waveform for a signal generator."""

import contextlib
import io
import wave
from collections.abc import Callable
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from rxapp.hw.files.output import write_whole
from rxapp.hw.files.sigmf_writer import DATA_SUFFIX, META_SUFFIX, SigmfWriter, recording_paths
from rxapp.sim.core.errors import InputError

Samples = NDArray[np.float64]

_WAV_FULL_SCALE = 32767
_SIGMF_SUFFIXES = (META_SUFFIX, DATA_SUFFIX)


def write_waveform(
    path: Path, samples: Samples, sample_rate_hz: float | None, description: str, overwrite: bool
) -> list[Path]:
    """Write samples shaped (count, rails) in the format that `path` names; return the files.

    Values are kept, except in a WAV file, where the largest becomes full scale.
    """
    suffix = path.suffix.lower()
    if suffix in _SIGMF_SUFFIXES:
        datatype = "cf32_le" if samples.shape[1] == 2 else "rf32_le"
        fields = {"core:description": description}
        writer = SigmfWriter(path, datatype, 1, sample_rate_hz, fields, overwrite)
        with contextlib.closing(writer):
            writer.write(0, samples)
        return list(recording_paths(path))
    if suffix not in _ENCODERS:
        raise InputError(
            f"Cannot tell a format from the name {path.name!r}; end it in "
            f"{', '.join(_ENCODERS)} or {META_SUFFIX}."
        )
    content = io.BytesIO()
    _ENCODERS[suffix](content, samples, sample_rate_hz)
    write_whole(path, content.getvalue(), overwrite)
    return [path]


def _encode_npy(file: io.BytesIO, samples: Samples, sample_rate_hz: float | None) -> None:
    np.save(file, samples if samples.shape[1] == 2 else samples[:, 0])


def _encode_csv(file: io.BytesIO, samples: Samples, sample_rate_hz: float | None) -> None:
    names = ["I", "Q"] if samples.shape[1] == 2 else ["signal"]
    formats = ["%.9g"] * len(names)
    if sample_rate_hz:
        samples = np.column_stack([np.arange(len(samples)) / sample_rate_hz, samples])
        names, formats = ["time_s", *names], ["%.12g", *formats]
    np.savetxt(file, samples, formats, ",", header=",".join(names), comments="")


def _encode_wav(file: io.BytesIO, samples: Samples, sample_rate_hz: float | None) -> None:
    rate = round(sample_rate_hz or 0)
    if not 0 < rate < 2**30 or abs(rate - (sample_rate_hz or 0)) > 1e-6 * rate:
        raise InputError(
            "A WAV file needs a whole sample rate below 1 GS/s; set it with --symbol-rate or "
            "--sample-rate."
        )
    with wave.open(file, "wb") as sound:
        sound.setnchannels(samples.shape[1])
        sound.setsampwidth(2)
        sound.setframerate(rate)
        scaled = np.rint(samples * (_WAV_FULL_SCALE / np.abs(samples).max()))
        sound.writeframes(scaled.astype(np.int16).tobytes())


_ENCODERS: dict[str, Callable[[io.BytesIO, Samples, float | None], None]] = {
    ".npy": _encode_npy,
    ".csv": _encode_csv,
    ".wav": _encode_wav,
}
