"""Loads `sim` and `hw` from beside this package, so that a user's own sim.py cannot stand in."""

import sys
from importlib.machinery import PathFinder
from importlib.util import module_from_spec
from pathlib import Path


def _load(name: str) -> None:
    spec = PathFinder.find_spec(name, [str(Path(__file__).parents[1])])
    if spec is None or spec.loader is None or spec.origin is None:
        return  # an unusual install; the ordinary search will do
    if name not in sys.modules:
        sys.modules[name] = module = module_from_spec(spec)
        spec.loader.exec_module(module)
    loaded = getattr(sys.modules[name], "__file__", None) or "another place"
    if Path(loaded).resolve() != Path(spec.origin).resolve():
        raise ImportError(
            f"rxapp needs its own package {name!r}, but one from {loaded} is already imported; "
            "give that one another name."
        )


_load("sim")
_load("hw")
