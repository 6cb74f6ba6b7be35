"""The benchmark's measurements, one module a topic."""
