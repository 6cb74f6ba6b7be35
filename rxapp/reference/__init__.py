"""The paper's detectors as published, and the baselines that unfold first."""
