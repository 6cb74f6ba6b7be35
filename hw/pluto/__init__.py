"""The ADALM-Pluto: its radio, the front end that follows it, and a virtual one."""
