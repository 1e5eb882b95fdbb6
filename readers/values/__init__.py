"""The one door by which a raster's numbers become layers, whatever the file and its name."""

from .plane import Plane, Raw
from .scaling import Scaler, Scaling

__all__ = ["Plane", "Raw", "Scaler", "Scaling"]
