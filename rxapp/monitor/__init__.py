"""The views of a run: terminal, lines and plot. The counting is in `metrics`."""
