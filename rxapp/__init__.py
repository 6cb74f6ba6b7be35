"""A receiver for modulo ADCs: it detects symbols from folded, coarsely quantised samples."""

from rxapp import _siblings  # noqa: F401  # isort: skip
from rxapp.api import convert, detect
from rxapp.detectors.result import Detection
from rxapp.detectors.settings import METHODS
from sim.flaws import Flaws
from sim.link import Link
from sim.settings import InputError
from sim.theory import ideal_ser

__all__ = [
    "METHODS",
    "Detection",
    "Flaws",
    "InputError",
    "Link",
    "convert",
    "detect",
    "ideal_ser",
]
