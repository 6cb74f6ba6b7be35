"""Counting symbol errors, and showing them."""
