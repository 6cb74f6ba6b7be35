"""Models of the link: arrays in, arrays out, no I/O. Internal; `rxapp` is the public API."""
