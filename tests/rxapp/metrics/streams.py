"""Decisions with known faults, for the monitor's tests."""

import numpy as np

from rxapp.detectors.result import Decided, Detection
from rxapp.metrics.delivery import Delivery, Totals


def sent(pattern, start, count):
    """A stretch of the pattern, as a detector would return it."""
    return pattern.indices.take(np.arange(start, start + count), 0, mode="wrap").astype(np.int16)


def is_payload(pattern, start, count):
    return pattern.is_payload.take(np.arange(start, start + count), mode="wrap")


def decided(index, indices, erased=False, **fields):
    flags = np.broadcast_to(erased, indices.shape).copy()
    return Decided(index, Detection(indices, flags, indices.astype(np.float32)), **fields)


def delivery(link, indices, index=0, noise=0.0, captured_at=0.0, **fields):
    """A message whose soft values lie `noise` above the decided levels."""
    message = decided(index, indices, **fields)
    message.detection.soft[:] = np.array(link.alphabet)[indices] + noise
    totals = Totals((index + len(indices)) * link.oversampling, elapsed_s=1.0)
    return Delivery(message, captured_at, totals, {"folded": [0.5, -0.5]})
