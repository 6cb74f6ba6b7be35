"""Standard input for a child process that waits on it for its parent's word."""

import os
from typing import TextIO


def take_stdin() -> TextIO:
    """Move standard input to a descriptor of its own, and return it.

    On Windows a thread that waits on descriptor 0 blocks every library that looks at it while
    loading, SciPy's BLAS among them (numpy/numpy#24290).
    """
    own = os.fdopen(os.dup(0), encoding="utf-8")
    nowhere = os.open(os.devnull, os.O_RDONLY)
    os.dup2(nowhere, 0)
    os.close(nowhere)
    return own
