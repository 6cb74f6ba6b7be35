"""Records a backend's blocks, with all that replay needs."""

import math
from pathlib import Path

from rxapp.hw.files import extension
from rxapp.hw.files.sigmf_writer import SigmfWriter
from rxapp.sim.adc.converter import code_dtype
from rxapp.sim.core.stream import CODES, Block, StreamInfo


class Recorder:
    """Streams blocks to PATH.sigmf-data and PATH.sigmf-meta.

    A recording that exists raises `InputError` unless `overwrite` is set, and a full disk raises
    `DeviceError`.
    """

    def __init__(self, path: Path, info: StreamInfo, overwrite: bool) -> None:
        code_bits = 8 * code_dtype(info.link.bits).itemsize
        storage = f"u{code_bits}" if info.kind == CODES else "f32"
        fields = {"core:hw": info.source} | extension.stream_fields(info)
        datatype = ("c" if info.link.iq else "r") + storage
        self._writer = SigmfWriter(path, datatype, 1, info.sample_rate_hz, fields, overwrite)

    def write(self, block: Block) -> None:
        """Add a block. Pass empty ones too, since they may tell of a gap or of the noise."""
        for key, field in extension.KEPT_READINGS.items():
            value = block.status.get(key)
            if isinstance(value, int | float) and math.isfinite(value):
                self._writer.update({field: value})
        self._writer.write(block.index, block.samples, block.overflows)

    def close(self) -> None:
        """Finish the recording. Safe after a failed write, and more than once."""
        self._writer.close()
