"""Counting errors: alignment with what was sent, and confidence intervals."""
