"""What has been found of a real converter and its clock, as readings for the monitor."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from rxapp.receiver.result import Reception
from rxapp.receiver.unfold.result import Unfolded
from rxapp.receiver.unfold.tracker import OUTLIER_RATES
from rxapp.sim.core.stream import Status, StreamInfo

_LOW_CLEARANCE = 3.6
_LATE_SYMBOLS = 24


class Findings:
    """The clock, the gain and σ are means over the stream; the converter's are the latest fit.

    A key that ends in `_input` is in the unit of the input's readings, such as volts. With I and
    Q, the keys of the second rail start with `q_`.
    """

    def __init__(self, info: StreamInfo, stride: int) -> None:
        self._info, self._stride = info, stride
        self._note = ""
        self._sums: dict[str, NDArray[np.float64]] = {}

    def note_start(self, symbols: int) -> None:
        """So many symbols came before the first lock, which may just mean an early trigger."""
        if symbols > _LATE_SYMBOLS:
            self._note = (
                f"The first {symbols:,} symbol periods hold no test signal and count as errors; "
                "trim the capture if the generator started late."
            )

    def add(self, rails: Sequence[Reception], unfolded: Sequence[Unfolded | None]) -> Status:
        """Count in a locked stretch of symbols, and return the readings."""
        info, weight, scale = self._info, len(rails[0]), float(np.std(self._info.link.alphabet))
        period = self._mean("period", (rails[0].samples_per_symbol or 0) * self._stride, weight)
        variance = float(np.mean([heard.noise_variance for heard in rails]))
        status: dict[str, float | str] = {
            "state": "",
            "warning": self._note,
            "sigma": scale * math.sqrt(self._mean("variance", variance, weight)),
            "samples_per_symbol": period,
            "clock_offset_ppm": 1e6 * ((info.samples_per_symbol or 0) / period - 1),
        }
        if info.sample_rate_hz:
            status["symbol_rate_hz"] = info.sample_rate_hz / period
        for prefix, heard, found in zip(("", "q_"), rails, unfolded, strict=False):
            assert heard.gain is not None
            assert found is not None
            readings: dict[str, float | str] = {
                "polarity": "normal" if heard.gain > 0 else "inverted",
                "gain_input": self._mean(prefix + "gain", abs(heard.gain) / scale, weight),
            }
            if converter := {key: values[0] for key, values in found.converter.items()}:
                # The unfolder measures it outside the signal's band, which overstates it.
                free = 1 - self._stride / period
                readings["noise_after_fold_input"] = converter["white_noise"] * math.sqrt(free)
                seen = converter["outliers"] > 1.01 * OUTLIER_RATES[0]  # the least that it assumes
                readings["outliers_percent"] = 100 * converter["outliers"] * seen
                status["warning"] = _warning(found) or status["warning"]
            if "step" in converter:
                readings["fold_step_input"] = converter["step"]
                readings["fold_offset_input"] = converter["offset"]
            status |= {prefix + key: value for key, value in readings.items()}
        return status

    def _mean(self, key: str, value: float, weight: int) -> float:
        total, count = self._sums[key] = self._sums.get(key, 0) + np.array([value * weight, weight])
        return float(total / count)


def _warning(found: Unfolded) -> str:
    if "step" not in found.converter:
        return "The readings do not fold: the signal is below λ, or this is the wrong channel."
    if found.clearance < _LOW_CLEARANCE:
        return "The noise after the fold is costing wraps, which inflates σ too; sample faster."
    return ""
