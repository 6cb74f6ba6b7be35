"""An SER curve with your own detector beside rxapp's, on the same symbols and noise."""

import numpy as np

import rxapp


def unwrap_and_slice(codes, link):
    """Take each step between samples to be under λ, and return a soft value a symbol."""
    step = 2 * link.fold_threshold
    peaks = np.unwrap((codes + 0.5) * link.step - step / 2, period=step)[:: link.oversampling]
    return peaks - step * np.round(peaks.mean() / step)  # the alphabet is centred on 0


table = rxapp.sweep(
    rxapp.Link(bits=3, oversampling=24, alphabet="pam4"),
    snr_db=range(10, 19, 2),
    detector=[unwrap_and_slice, "block", "conventional"],
    symbols=20_000,
)
print(table)
table.plot("own_detector.png")
