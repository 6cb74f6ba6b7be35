"""A radio, live or recorded, as a source of the test signal on its symbol clock, with noise."""

import math
import time
from collections import deque
from collections.abc import Callable
from dataclasses import replace

from rxapp.frontend.noise import AddedNoise
from rxapp.frontend.synchroniser import LOCKED, NO_LOCK, NO_SIGNAL, SEARCHING, Synchroniser
from rxapp.hw.pluto.air import AirFormat
from rxapp.hw.pluto.front_end import RadioBackend
from rxapp.hw.pluto.level import CLIPS, LevelMeter
from rxapp.sim.core.errors import DeviceError, InputError
from rxapp.sim.core.stream import MAX_BLOCK_SAMPLES, UNFOLDED, Block, StreamInfo

_IDLE_SECONDS = 0.04
_TRIAL_SEGMENTS = 6  # for a first measure of the noise within about 1 %
_TRIAL_FRAMES = 300
_TRIAL_SECONDS = 3.0
_LONGEST_TICK_SECONDS = 0.5
_LOCK_READINGS = ("carrier_offset_hz", "clock_error_ppm", "measured_snr_db")


class SynchronisedSource:
    """Wraps an open backend of `RADIO_IQ`, and gives the test signal on its symbol clock."""

    def __init__(self, radio: RadioBackend, info: StreamInfo, check: Callable[[], None]) -> None:
        self._check = check
        self._radio, self._info = radio, info
        self._settings = radio.front_end
        self._air, self._rate_hz = AirFormat(info.link), info.sample_rate_hz or 1.0

    def open(self) -> StreamInfo:
        """The link is stated with the noise that the detector will really meet."""
        radio_sigma = self._settings.radio_sigma
        if not self._info.finite or (radio_sigma is None and not self._settings.adds_noise):
            radio_sigma = self._trial()
        info, link = self._info, self._info.link
        self._start()
        # What is measured includes distortion, so it can give no ideal bound.
        is_known = self._settings.adds_noise and (radio_sigma or 0) <= link.sigma
        return replace(
            info,
            link=link if is_known or radio_sigma is None else replace(link, sigma=radio_sigma),
            source=f"{info.source}; the fold is modelled",
            sample_rate_hz=self._rate_hz / self._air.samples_per_symbol * link.oversampling,
            kind=UNFOLDED,
            noise_known=is_known,
        )

    def read(self) -> Block | None:
        deadline = time.monotonic() + _IDLE_SECONDS
        while not self._ready:
            if self._has_ended:
                if not self._segments:
                    raise InputError(
                        f"The {self._info.source} has no stretch of the test signal that is long "
                        "and clean enough to lock to."
                    )
                return None
            self._feed()
            if not self._ready and time.monotonic() > deadline:
                self._queue(self._synchroniser.idle_block())
        return self._ready.popleft()

    def close(self) -> None:
        self._radio.close()

    def _start(self) -> None:
        link, settings = self._info.link, self._settings
        self._synchroniser = Synchroniser(link, self._rate_hz)
        self._noise = AddedNoise(link, link.sigma if settings.adds_noise else None, settings.seed)
        self._meter = LevelMeter(self._rate_hz)
        self._ready: deque[Block] = deque()
        self._status: dict[str, float | str] = {}
        self._heard = self._segments = 0
        self._has_ended = False
        self._unlocked_s, self._ticked = 0.0, math.inf

    def _trial(self) -> float | None:
        """Listen briefly, to set the gain and measure the noise before the detector is built.

        With no lock the run goes on, so that the monitor can show why; unless σ is to be measured.
        """
        self._start()
        deadline = time.monotonic() + _TRIAL_SECONDS
        while self._segments < _TRIAL_SEGMENTS and not self._has_ended:
            self._check()
            self._feed(may_give_up=not self._settings.adds_noise)
            has_waited = self._heard > _TRIAL_FRAMES * self._air.frame_samples
            if self._settings.adds_noise and (has_waited or time.monotonic() > deadline):
                break
        radio = self._radio.restart(replace(self._settings, radio_sigma=self._noise.radio_sigma))
        self._info = replace(self._info, radio=radio)
        return self._noise.radio_sigma

    def _feed(self, may_give_up: bool = True) -> None:
        earlier, radio = self._segments, self._radio.read()
        if radio is None:
            self._has_ended = True
            blocks = [self._synchroniser.idle_block(), *self._synchroniser.flush()]
        else:
            self._heard += len(radio.samples)
            self._status |= self._meter.readings(radio)
            blocks = self._synchroniser.push(radio)
        for block in blocks:
            self._segments += bool(len(block.samples))
            self._queue(self._noise.add_to(block))
        if may_give_up:
            self._watch_lock(self._synchroniser.state == LOCKED or self._segments > earlier)

    def _queue(self, block: Block) -> None:
        self._status |= block.status
        status = self._status | {
            "state": self._status.get("state") or self._state,
            "warning": CLIPS if self._meter.clips else self._noise.warning,
        }
        if self._state in (NO_SIGNAL, NO_LOCK):
            status |= dict.fromkeys(_LOCK_READINGS, "")
        if unlocked := self._synchroniser.unlocked_symbols:
            status["unlocked_symbols"] = unlocked
        size = self._settings.block_size or MAX_BLOCK_SAMPLES
        for start in range(0, max(len(block.samples), 1), size):
            part = block.samples[start : start + size]
            self._ready.append(Block(block.index + start, part, block.overflows, status))

    @property
    def _state(self) -> str:
        state = self._synchroniser.state
        return NO_LOCK if state == NO_SIGNAL and self._meter.is_loud else state

    def _watch_lock(self, locked: bool) -> None:
        """Give up after --lock-timeout. Time without a link or a reader is not counted."""
        earlier, self._ticked = self._ticked, time.monotonic()
        self._unlocked_s += min(max(self._ticked - earlier, 0), _LONGEST_TICK_SECONDS)
        if locked or self._status.get("state"):
            self._unlocked_s = 0.0
        if 0 < (timeout_s := self._settings.lock_timeout_s) < self._unlocked_s:
            raise DeviceError(f"Gave up after {timeout_s:g} s (--lock-timeout): {self._why()}")

    def _why(self) -> str:
        """The state, the level and the likely remedy, as sentences."""
        if self._state == SEARCHING:
            return (
                "no stretch between overflows is long enough to lock. Lower --sample-rate, or "
                "raise --buffer-size or --buffer-count."
            )
        level_dbfs, gain_db = self._status["level_dbfs"], self._status.get("rx_gain_db")
        state = f"{self._state}, at {level_dbfs} dBFS with {gain_db} dB of gain."
        if self._meter.clips:
            return f"{state} {CLIPS}"
        if self._state == NO_LOCK:
            return (
                f"{state} It is too noisy, or is not the test signal at this --frequency, "
                "--sample-rate, --pulse, --alphabet and --iq."
            )
        return f"{state} Check the cable from TX to RX, the attenuator, --tx-gain and --frequency."
