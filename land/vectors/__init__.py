"""Reads every vector file, and reports whatever part of one is left out."""

from .features import Features, read_features

__all__ = ["Features", "read_features"]
