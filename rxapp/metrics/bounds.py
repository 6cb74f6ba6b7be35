"""What to hold the measured SER against, worked out beside the counting."""

import dataclasses
import math
import threading
from contextlib import suppress

from rxapp.sim.core.errors import InputError
from rxapp.sim.core.stream import StreamInfo
from rxapp.sim.link import Link
from rxapp.sim.theory import awgn_ser, ideal_ser

_SIGMA_TOLERANCE = 0.03


class Bounds:
    """The ideal bound; and on a symbol clock, a conventional ADC's SER and the link's prospects."""

    def __init__(self, info: StreamInfo) -> None:
        self.link = info.link
        """With the latest σ."""
        self.conventional: float | None = None
        self.warning: str | None = None
        self._info = info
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

    def implied_by(self, mer_db: float | None) -> float | None:
        """The SER that Gaussian noise would cause at this MER. It is no bound."""
        if mer_db is None:
            return None
        if signal := self._info.signal:
            return awgn_ser(signal.modulation, mer_db)
        sigma = math.sqrt(self.link.power) * 10 ** (-max(mer_db, 0) / 20)
        return ideal_ser(dataclasses.replace(self.link, sigma=sigma))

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
        from rxapp.study.conventional import conventional_ser
        from rxapp.study.feasibility import link_warning

        self.warning = link_warning(link)
        self.conventional = conventional_ser(link) if self._knows_noise else None
