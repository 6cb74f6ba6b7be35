"""Fitting a real converter from a capture: its step, offset, gain, noise and other flaws."""
