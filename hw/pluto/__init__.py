"""The ADALM-Pluto: what it transmits, how it is driven, and its raw recordings."""
