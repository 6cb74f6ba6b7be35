"""Virtual devices, served to the real libiio over loopback."""
