"""From the radio's 12-bit I/Q to codes: the front end, added noise, and the converter model."""

import dataclasses
import math
from collections import deque
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from rxapp.hw.pluto.air import AirFormat
from rxapp.hw.pluto.frontend.stream import LOCKED, NO_LOCK, NO_SIGNAL, SEARCHING, Baseband, FrontEnd
from rxapp.hw.pluto.level import Level
from rxapp.sim.adc.converter import Converter, code_dtype
from rxapp.sim.channel import Noise
from rxapp.sim.core.stream import MAX_BLOCK_SAMPLES, Block, StreamInfo
from rxapp.sim.link import Link

TRIAL_PIECES = 6
"""Of the front end's output, for a first measure of the noise within about 1 %."""

_CLIP_WARNING_SECONDS = 1.0
_SAME_SIGMA = 0.005
_OF_A_LOCK = ("carrier_offset_hz", "clock_error_ppm", "measured_snr_db")


@dataclasses.dataclass(frozen=True)
class ChainSettings:
    """All that decides the codes, besides the I/Q."""

    link: Link
    adds_noise: bool
    """Whether noise is added up to the link's σ."""
    seed: int
    sample_rate_hz: float
    """The radio's."""
    radio_sigma: float | None = None
    """The radio link's own noise, if a trial has measured it."""

    @property
    def stated_link(self) -> Link:
        """The link as the detector is told it: with the noise that it will really meet."""
        if self.radio_sigma is None or (self.adds_noise and self.radio_sigma <= self.link.sigma):
            return self.link
        return dataclasses.replace(self.link, sigma=self.radio_sigma)

    def info(self, source: str, notes: Iterable[str], finite: bool = False) -> StreamInfo:
        """The description of the chain's output."""
        symbol_rate_hz = self.sample_rate_hz / AirFormat(self.link).samples_per_symbol
        return StreamInfo(
            self.stated_link,
            f"{source}; the fold is modelled",
            symbol_rate_hz * self.link.oversampling,
            finite=finite,
            notes=tuple(notes),
        )


class Chain:
    """Takes blocks of I/Q and gives blocks of codes.

    Each loss of lock counts as an overflow: the place in the pattern is unknown after it.
    """

    def __init__(self, settings: ChainSettings, block_size: int | None = None) -> None:
        link = settings.link
        self._settings = settings
        self._block_size = block_size or MAX_BLOCK_SAMPLES
        self._front_end = FrontEnd(link)
        self._noise = Noise(dataclasses.replace(link, sigma=1.0), settings.seed)
        self._converter = Converter(link, settings.seed)
        self._no_codes = np.empty((0, link.rails), code_dtype(link.bits))
        self._ready: deque[Block] = deque()
        self._status: dict[str, float | str] = {}
        self._radio_end = 0
        self._clipped_at = -math.inf
        self._is_loud = False
        self._added_sigma: float | None = None
        self._variance_sum = 0.0
        self.pieces = 0
        self.radio_sigma: float | None = None
        """The radio link's noise and distortion, once there has been a lock."""

    @property
    def locked(self) -> bool:
        """Whether codes are flowing."""
        return self._front_end.state == LOCKED

    @property
    def why_unlocked(self) -> str:
        """The state, the level and the likely remedy, as sentences."""
        if self._front_end.state == SEARCHING:
            return (
                "no stretch between overflows is long enough to lock. Lower --sample-rate, or "
                "raise --buffer-size or --buffer-count."
            )
        level_dbfs, gain_db = self._status["level_dbfs"], self._status.get("rx_gain_db")
        state = f"{self._state}, at {level_dbfs} dBFS with {gain_db} dB of gain."
        if self._clips:
            return f"{state} The ADC clips: lower --rx-gain or --tx-gain, or add attenuation."
        if self._state == NO_LOCK:
            return (
                f"{state} It is too noisy, or is not the test signal at this --frequency, "
                "--sample-rate, --pulse, --alphabet and --iq."
            )
        return f"{state} Check the cable from TX to RX, the attenuator, --tx-gain and --frequency."

    def push(self, radio: Block) -> None:
        """Take the radio's next block."""
        overflows = radio.overflows
        if radio.index != self._radio_end or overflows:
            overflows = max(overflows, self.locked)
            self._front_end.skip(radio.index - self._radio_end)
        self._radio_end = radio.end
        self._status |= radio.status
        self._announce(overflows)
        if len(radio.samples):
            self._meter(radio)
            for piece in self._front_end.push(radio.samples):
                if piece is None:
                    self._announce(1)
                else:
                    self._convert(piece)

    def pop(self) -> Block | None:
        """The next block that is ready, if any."""
        return self._ready.popleft() if self._ready else None

    def idle_block(self, overflows: int = 0) -> Block:
        """An empty block that says how far the stream has come, and why nothing flows."""
        return Block(self._front_end.index, self._no_codes, overflows, self._readings())

    @property
    def _clips(self) -> bool:
        since_s = (self._radio_end - self._clipped_at) / self._settings.sample_rate_hz
        return since_s < _CLIP_WARNING_SECONDS

    @property
    def _state(self) -> str:
        state = self._front_end.state
        return NO_LOCK if state == NO_SIGNAL and self._is_loud else state

    def _meter(self, radio: Block) -> None:
        level = Level.of(radio.samples)
        self._status["level_dbfs"] = round(level.dbfs, 1)
        self._is_loud = level.exceeds_own_noise(float(radio.status.get("rx_gain_db", math.inf)))
        if level.clips:
            self._clipped_at = radio.end

    def _announce(self, overflows: int) -> None:
        if overflows:
            self._ready.append(self.idle_block(overflows))

    def _convert(self, piece: Baseband) -> None:
        self._take_readings(piece)
        codes = self._converter.convert(piece.index, self._with_noise(piece))
        status = self._readings()
        for start in range(0, len(codes), self._block_size):
            part = codes[start : start + self._block_size]
            self._ready.append(Block(piece.index + start, part, status=status))

    def _with_noise(self, piece: Baseband) -> NDArray[np.float64]:
        missing = self._settings.link.sigma**2 - piece.noise_variance
        sigma = math.sqrt(max(missing, 0)) if self._settings.adds_noise else 0.0
        earlier = sigma if self._added_sigma is None else self._added_sigma
        self._added_sigma = sigma
        if not (earlier or sigma):
            return piece.samples.astype(np.float64)
        samples = self._noise.samples(piece.index, len(piece.samples))
        samples *= np.linspace(earlier, sigma, len(samples))[:, None]  # a step is not band-limited
        samples += piece.samples
        return samples

    def _take_readings(self, piece: Baseband) -> None:
        settings, link = self._settings, self._settings.link
        self.radio_sigma = math.sqrt(piece.noise_variance)
        self._status |= {
            "carrier_offset_hz": round(piece.carrier_offset * settings.sample_rate_hz, 1),
            "clock_error_ppm": round(piece.clock_error * 1e6, 2),
            "measured_snr_db": round(10 * math.log10(link.power / piece.noise_variance), 2),
        }
        self.pieces += 1
        self._variance_sum += max(piece.noise_variance, link.sigma**2 * settings.adds_noise)
        sigma = math.sqrt(self._variance_sum / self.pieces)
        stated = settings.stated_link.sigma
        if "sigma" in self._status or not math.isclose(sigma, stated, rel_tol=_SAME_SIGMA):
            self._status["sigma"] = sigma

    def _readings(self) -> dict[str, float | str]:
        warning = ""
        if self._clips:
            warning = "The radio's ADC clips: lower --rx-gain or --tx-gain, or add attenuation."
        elif self._added_sigma == 0 and self._settings.adds_noise:
            warning = "The radio link is already noisier than the σ asked for, so none is added."
        state = self._status.get("state") or self._state
        stale = _OF_A_LOCK if self._state in (NO_SIGNAL, NO_LOCK) else ()
        return self._status | dict.fromkeys(stale, "") | {"state": state, "warning": warning}
