"""A simulated São Paulo cane season as the satellites see it, with the truth to score against.

>>> simulation = Simulation(seed=1)
>>> overpass = simulation.observe(day=200)  # None when the swath misses the area
>>> really_cut = simulation.truth.cut_share_by(200)
"""

from .landscape import Field
from .season import Satellites, Simulation, Truth
from .sensor import Overpass

__all__ = ["Field", "Overpass", "Satellites", "Simulation", "Truth"]
