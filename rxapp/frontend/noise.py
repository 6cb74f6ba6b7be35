"""Adding noise to the synchronised test signal, up to the link's σ."""

import math
from dataclasses import replace

import numpy as np

from rxapp.frontend.synchroniser import RADIO_SIGMA
from rxapp.sim.channel import Noise
from rxapp.sim.core.stream import Block
from rxapp.sim.link import Link

_TOO_NOISY = "The radio link is already noisier than the σ asked for, so none is added."


class AddedNoise:
    """Makes up the difference between a block's `RADIO_SIGMA` and `sigma`; None adds nothing."""

    def __init__(self, link: Link, sigma: float | None, seed: int) -> None:
        self.sigma = sigma
        self.radio_sigma: float | None = None
        """The latest reading."""
        self.warning = ""
        self._noise = Noise(replace(link, sigma=1.0), seed)
        self._added: float | None = None

    def add_to(self, block: Block) -> Block:
        """The block with its noise, and without that reading."""
        if not len(block.samples):
            return block
        status, samples = dict(block.status), block.samples
        self.radio_sigma = float(status.pop(RADIO_SIGMA))
        added = math.sqrt(max((self.sigma or 0) ** 2 - self.radio_sigma**2, 0))
        earlier, self._added = added if self._added is None else self._added, added
        self.warning = _TOO_NOISY if self.sigma is not None and not added else ""
        if earlier or added:
            samples = self._noise.samples(block.index, len(samples))
            samples *= np.linspace(earlier, added, len(samples))[:, None]  # a step would splatter
            samples += block.samples
        return replace(block, samples=samples, status=status)
