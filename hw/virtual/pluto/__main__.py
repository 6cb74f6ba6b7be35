"""The process behind `--uri virtual`."""

from rxapp.hw.virtual.iiod.child import serve_parent
from rxapp.hw.virtual.pluto.device import VirtualPluto

if __name__ == "__main__":
    with VirtualPluto() as pluto:
        serve_parent(pluto.uri)
