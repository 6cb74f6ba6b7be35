"""Constellations of unit power, with Gray labels."""

import math
import re
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rxapp.sim.core.errors import InputError
from rxapp.sim.core.options import one_of

_PAM = (f"pam{size}" for size in range(2, 17))
MODULATIONS = ("bpsk", "qpsk", "psk8", "qam16", "qam64", "qam256", *_PAM)
MAX_POINTS = 256

_NAME = "modulation (--modulation)"


@dataclass(frozen=True, eq=False)
class Constellation:
    """M points of mean power 1. A symbol's index is its place in `points`."""

    name: str
    points: NDArray[np.complex128]
    labels: NDArray[np.uint8]
    """A row of ⌈log₂ M⌉ bits a point, the most significant first."""

    def __len__(self) -> int:
        return len(self.points)

    @property
    def is_real(self) -> bool:
        """Whether all points lie on the real axis, as in BPSK and PAM."""
        return not self.points.imag.any()

    @cached_property
    def symmetry(self) -> int:
        """How many rotations map the points onto themselves. A blind receiver leaves them open.

        >>> [constellation(name).symmetry for name in ("pam3", "qam16", "psk8")]
        [2, 4, 8]
        """
        for count in range(len(self), 1, -1):
            turned = self.points * np.exp(2j * np.pi / count)
            if not np.count_nonzero(self.points) % count and np.allclose(
                self.points[self.nearest(turned)], turned
            ):
                return count
        return 1

    def nearest(self, soft: ArrayLike) -> NDArray[np.intp]:
        """The index of the point nearest to each value, by trying them all."""
        return np.abs(np.asarray(soft)[..., None] - self.points).argmin(axis=-1)


def constellation(modulation: "str | ArrayLike | Constellation") -> Constellation:
    """The constellation of a modulation's name, or of an array of points, scaled to unit power.

    PAM ascends. Square QAM with L levels a rail has index i·L + q, for ascending levels i and q,
    and the label of i followed by that of q; `qpsk` is the case L = 2. `psk8` starts at 1 and runs
    anticlockwise. An array keeps its order, and point k gets the k-th Gray code.

    >>> constellation("bpsk").points
    array([-1.+0.j,  1.+0.j])
    >>> constellation("pam4").labels.tolist()
    [[0, 0], [0, 1], [1, 1], [1, 0]]
    """
    if isinstance(modulation, Constellation):
        return modulation
    if not isinstance(modulation, str):
        return _scaled("custom", _checked_points(modulation))
    name = one_of(_NAME, _usual_spelling(modulation), MODULATIONS)
    family, size = {"bpsk": ("pam", 2), "qpsk": ("qam", 4)}.get(name) or (name[:3], int(name[3:]))
    if family == "psk":
        return _scaled(name, np.exp(2j * np.pi * np.arange(size) / size))
    count = size if family == "pam" else math.isqrt(size)
    levels = np.arange(count) - (count - 1) / 2
    if family == "pam":
        return _scaled(name, levels)
    i, q = np.divmod(np.arange(size), count)
    return _scaled(name, levels[i] + 1j * levels[q], np.hstack([_gray(count)[i], _gray(count)[q]]))


def _usual_spelling(name: str) -> str:
    """
    >>> _usual_spelling("16-QAM"), _usual_spelling("8PSK"), _usual_spelling("qam4")
    ('qam16', 'psk8', 'qpsk')
    """
    name = re.sub(r"^(\d+)([a-z]+)$", r"\2\1", re.sub(r"[-_ ]", "", name.lower()))
    return {"psk2": "bpsk", "psk4": "qpsk", "qam4": "qpsk"}.get(name, name)


def _checked_points(values: ArrayLike) -> NDArray[np.complex128]:
    try:
        points = np.array(values, dtype=complex)
    except (TypeError, ValueError):
        raise InputError(f"{_NAME} must be a name such as qam16, or an array of points.") from None
    if points.ndim != 1 or not 2 <= len(points) <= MAX_POINTS:
        raise InputError(f"{_NAME} needs 2 to {MAX_POINTS} points in a row, not {points.shape}.")
    if not np.isfinite(points).all() or len(np.unique(points)) < len(points):
        raise InputError(f"The points of {_NAME} must be finite, and each given once.")
    return points


def _scaled(
    name: str, points: NDArray[Any], labels: NDArray[np.uint8] | None = None
) -> Constellation:
    unit = points.astype(complex) / np.sqrt(np.mean(np.abs(points) ** 2))
    return Constellation(name, unit, _gray(len(points)) if labels is None else labels)


def _gray(count: int) -> NDArray[np.uint8]:
    codes = np.arange(count) ^ (np.arange(count) >> 1)
    return (codes[:, None] >> np.arange((count - 1).bit_length())[::-1] & 1).astype(np.uint8)
