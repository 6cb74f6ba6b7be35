"""The `block` detector: the Mahalanobis metric over symbols and wraps, by tree search.

Inside this package amplitudes are in fold steps, so a wrap adds a whole number.
"""
