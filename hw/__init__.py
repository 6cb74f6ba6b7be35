"""Where samples come from. Internal; `rxapp` is the public API."""
