"""Symbol detectors: ours, the paper's, and the unfolding baselines."""
