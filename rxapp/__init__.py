"""A receiver for modulo ADCs: it detects symbols from folded, coarsely quantised samples."""

import lazy_loader

__version__ = "0.2.0"

# The public names stand in __init__.pyi, and load on first use. So the command starts quickly,
# and the detector's process never loads the payload.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
