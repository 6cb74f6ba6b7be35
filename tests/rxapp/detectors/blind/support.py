"""Running the blind receiver in tests."""

from dataclasses import dataclass

import numpy as np

from rxapp.detectors.blind.receiver import BlindReceiver
from rxapp.detectors.settings import DetectorSettings
from rxapp.sim.core.stream import Block


@dataclass
class Received:
    """A receiver's output, joined up."""

    decided: list

    def __post_init__(self):
        self.indices = np.concatenate([part.detection.indices for part in self.decided])
        self.erased = np.concatenate([part.detection.erased for part in self.decided]).any(axis=1)
        self.status = {key: value for part in self.decided for key, value in part.status.items()}

    def wrong(self, sent):
        """For each symbol sent, whether it came out wrong or erased."""
        assert abs(len(self.indices) - len(sent)) <= 1
        count = min(len(self.indices), len(sent))
        return (self.indices[:count] != sent[:count]).any(axis=1) | self.erased[:count]


def receive(blocks, info):
    """Run the blind receiver over blocks, or over one array of readings."""
    receiver = BlindReceiver(info, DetectorSettings())
    blocks = [Block(0, blocks)] if isinstance(blocks, np.ndarray) else blocks
    return Received([part for block in blocks for part in receiver.feed(block)] + receiver.finish())
