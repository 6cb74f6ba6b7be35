"""Unfolding: the Mahalanobis metric over the wraps, with a covariance learnt from the readings.

Inside this package amplitudes are in fold steps of 2λ, so a wrap adds a whole number. `block` uses
the same tree, greedy step and beam search, with a covariance that it is told.
"""
