"""What to hold the measured SER against, worked out beside the counting."""

import dataclasses
import math
import threading
from contextlib import suppress
from functools import lru_cache
from typing import TYPE_CHECKING

from rxapp.metrics.level import Achieved, bits_to_draw_level
from rxapp.sim.core.errors import InputError
from rxapp.sim.core.stream import StreamInfo
from rxapp.sim.link import Link
from rxapp.sim.theory import awgn_ser, ideal_ser

if TYPE_CHECKING:
    from rxapp.study.rival import Rival

_SIGMA_TOLERANCE = 0.03
_RIVAL_SAMPLES = 2**14
_bits_to_draw_level = lru_cache(maxsize=64)(bits_to_draw_level)


class Bounds:
    """The ideal bound; and on a symbol clock, a conventional ADC's SER and the link's prospects."""

    def __init__(self, info: StreamInfo) -> None:
        self.link = info.link
        """With the latest σ."""
        self.conventional: float | None = None
        self.warning: str | None = None
        self._info = info
        self._rival: Rival | None = None
        self._is_clocked = info.samples_per_symbol is None
        self._knows_noise = info.noise_known
        self._worked_sigma = math.nan
        self._worker: threading.Thread | None = None

    @property
    def bound(self) -> float | None:
        """The SER of an ideal unquantised receiver, if the noise is known.

        With no symbol clock a measured σ is the receiver's own residual, so it has no say here.
        """
        if not self._knows_noise:
            return None
        if signal := self._info.signal:
            return awgn_ser(signal.modulation, signal.esn0_db)
        return ideal_ser(self.link if self._is_clocked else self._info.link)

    def conventional_bits(self, achieved: Achieved | None) -> int | None:
        """The bits with which the conventional ADC draws level."""
        if not (self._rival and achieved and achieved.trusted_share > 0.5):
            return None
        rough = Achieved(round(achieved.mer_db, 1), float(f"{achieved.least_ser:.0e}"))
        return _bits_to_draw_level(self._rival, 10 ** (-self.link.snr_db / 10), rough, self.link)

    def update(self, sigma: float | str | None) -> None:
        """Take the measured σ, if there is one, and start any work that it calls for."""
        if isinstance(sigma, float | int):
            with suppress(InputError):  # an estimate past every limit says nothing
                self.link = dataclasses.replace(self.link, sigma=sigma)
                self._knows_noise |= self._is_clocked
        is_current = math.isclose(self.link.sigma, self._worked_sigma, rel_tol=_SIGMA_TOLERANCE)
        if self._is_clocked and not is_current and not self._is_working():
            self._worked_sigma = self.link.sigma
            self._worker = threading.Thread(target=self._work, args=(self.link,), daemon=True)
            self._worker.start()

    def wait(self, abort: threading.Event) -> None:
        """Wait for the results that belong to the last σ."""
        while self._is_working() and not abort.wait(0.01):
            self.update(None)

    def _is_working(self) -> bool:
        return self._worker is not None and self._worker.is_alive()

    def _work(self, link: Link) -> None:
        # Imported here, so that the first statistics need not wait for them.
        from rxapp.sim.channel import NoisySignal
        from rxapp.study.conventional import conventional_ser
        from rxapp.study.feasibility import link_warning
        from rxapp.study.rival import Rival

        self.warning = link_warning(link)
        if self._knows_noise:
            self.conventional = conventional_ser(link)
            samples = NoisySignal(link, 0).samples(0, _RIVAL_SAMPLES)[:, 0]
            pulse = f"rc:{link.roll_off:g}" if link.roll_off else "sinc"
            self._rival = Rival(samples, link.oversampling, pulse)
