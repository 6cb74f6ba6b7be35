"""The beam search has moved."""

from rxapp.receiver.unfold.search import search

__all__ = ["search"]
