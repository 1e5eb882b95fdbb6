"""Sub-pixel land cover: the share of each class inside a coarse cell."""

from .model import BANDS, METHODS, Method, Model, classify, shares
from .regression import HALO

__all__ = ["BANDS", "HALO", "METHODS", "Method", "Model", "classify", "shares"]
