"""`block`, `receiver` and `reference` as the pipeline's detectors, and what they share."""
