"""The experiments of the paper, and the map of the fewest bits."""
