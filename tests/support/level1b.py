"""The ground under a made pass: a patchwork of known NDVI, a cloud and an error of navigation."""

from dataclasses import dataclass

import numpy as np

from canewatch.processors.grid import Grid
from support.files import raster

LON, LAT = -48.0, -21.0
CELLS, PATCH_PIXELS = 64, 7
_PATCHES = np.random.default_rng(1).uniform(0.2, 0.8, (101, 101))


@dataclass(frozen=True)
class Ground:
    """`shift` is how many pixels east and north of its place the pass shows everything."""

    pixel_metres: float
    shift: tuple[float, float] = (1.6, -1.2)
    cloud_pixels: float = 7

    @property
    def degrees(self):
        return self.pixel_metres / 111_195

    @property
    def grid(self):
        half = CELLS / 2 * self.degrees
        bounds = LON - half, LAT - half, LON + half, LAT + half
        return Grid.from_bounds("EPSG:4326", bounds, self.degrees)

    def pixels(self, lon, lat):
        return (lon - LON) * np.cos(np.radians(LAT)) / self.degrees, (lat - LAT) / self.degrees

    def ndvi(self, east, north):
        return _PATCHES[tuple((each // PATCH_PIXELS).astype(int) % 101 for each in (east, north))]

    def cloudy(self, east, north):
        return np.hypot(east - 12, north - 12) < self.cloud_pixels

    def seen(self, lon, lat):
        """Returns the red, NIR and kelvin of the pixels that the pass places at `lon`, `lat`."""
        east, north = self.pixels(lon, lat)
        east, north = east - self.shift[0], north - self.shift[1]
        ndvi, cloudy = self.ndvi(east, north), self.cloudy(east, north)
        # The cloud's east half is bright and warm, its west half dim and cold.
        bright, cold = cloudy & (east > 12), cloudy & (east <= 12)
        red, nir = (np.where(bright, 0.45, 0.2 * (1 + sign * ndvi)) for sign in (-1, 1))
        return red, nir, np.where(cold, 250.0, 298.0)

    def truth(self):
        """On the grid: the NDVI, the cloud, and the cells over a pixel from an edge of either."""
        east, north = self.pixels(*np.meshgrid(self.grid.x, self.grid.y))
        ndvi, cloudy = self.ndvi(east, north), self.cloudy(east, north)
        inner = np.ones(ndvi.shape, bool)
        for angle in np.arange(16) * np.pi / 8:
            beside = east + np.cos(angle), north + np.sin(angle)
            inner &= (self.ndvi(*beside) == ndvi) & (self.cloudy(*beside) == cloudy)
        return ndvi, cloudy, inner

    def write_reference(self, path):
        """Of another season, and finer than the pass."""
        grid = Grid.from_bounds("EPSG:4326", self.grid.bounds, self.degrees / 3)
        ndvi = self.ndvi(*self.pixels(*np.meshgrid(grid.x, grid.y)))
        return raster(path, (1000 + 6000 * ndvi).astype(np.int16), grid)


def planck(kelvin, wavenumber):
    """In mW / (m² sr cm⁻¹)."""
    return 1.191042e-5 * wavenumber**3 / np.expm1(1.438777 * wavenumber / kelvin)
