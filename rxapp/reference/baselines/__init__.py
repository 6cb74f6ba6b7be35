"""The unfolding baselines: recover the waveform first, then filter and slice it."""
