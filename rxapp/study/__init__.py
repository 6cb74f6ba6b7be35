"""Offline work: sweeps, figures, link design and calibration."""
