"""Unfolding a capture: from its file to a table and a picture."""
