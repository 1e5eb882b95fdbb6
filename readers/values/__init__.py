"""Turns a raster's numbers into layers, with the same checks whatever the file and its name."""

from .plane import Plane, Raw
from .scaling import Scaler, Scaling

__all__ = ["Plane", "Raw", "Scaler", "Scaling"]
