"""The process behind `--uri virtual`."""

from hw.iiod.child import serve_parent
from hw.pluto.virtual.device import VirtualPluto

if __name__ == "__main__":
    with VirtualPluto() as pluto:
        serve_parent(pluto.uri)
