"""The one door by which a raster's numbers become layers, whatever the file and its name."""

from .door import Scaler
from .plane import Plane, Raw
from .scales import Scaling

__all__ = ["Plane", "Raw", "Scaler", "Scaling"]
