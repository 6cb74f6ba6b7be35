"""SER over a grid of settings: simulated on any number of workers, or measured on a radio."""
