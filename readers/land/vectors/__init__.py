"""The one door for vector files: every layer that belongs, and a word on all that does not."""

from .features import Features, read_features
from .layers import FOLDER

__all__ = ["FOLDER", "Features", "read_features"]
