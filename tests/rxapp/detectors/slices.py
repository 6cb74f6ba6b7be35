"""Slices of a stream, for the tests of the paper's detectors and the baselines."""

import numpy as np

import rxapp
from rxapp.sim.channel import Noise
from rxapp.sim.transmitter import periodic_waveform


def noisy_stream(link, symbols, seed=0):
    """The indices sent, and codes that start at the first one's peak."""
    sent = np.random.default_rng(seed).integers(len(link.alphabet), size=symbols)
    clean = periodic_waveform(sent, link)
    return sent, rxapp.convert(clean + Noise(link, seed).samples(0, len(clean))[:, 0], link)
