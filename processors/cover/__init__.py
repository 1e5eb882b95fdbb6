"""Sub-pixel land cover: the share of each class inside a coarse cell.

The clustering and the two classifiers follow a study of the Tapajós region, Pará, and the
regression is our own addition; see docs/land-cover.md. Training takes a fine class map and a coarse
scene of red, NIR, blue and MIR. The model then needs only such a scene.
"""

from .model import BANDS, METHODS, Method, Model, classify, shares
from .regression import HALO

__all__ = ["BANDS", "HALO", "METHODS", "Method", "Model", "classify", "shares"]
