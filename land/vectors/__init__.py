"""The one door for vector files: every layer that belongs, and a word on all that does not."""

from .features import Features, read_features

__all__ = ["Features", "read_features"]
