"""What stands between a Pluto's raw I/Q and the converter model, as a step of acquisition."""
