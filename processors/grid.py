"""Raster grids, windows on them, and the blocks in which all work is done."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from pyproj import CRS, Geod, Proj, Transformer

Floats = NDArray[np.floating[Any]]

LONLAT = "EPSG:4326"
MODIS_SINUSOIDAL = "+proj=sinu +lon_0=0 +x_0=0 +y_0=0 +R=6371007.181 +units=m +no_defs"
MODIS_TILE_METRES = 1111950.519667
MODIS_CELL_METRES = MODIS_TILE_METRES / 4800
_SQUARE_METRES_PER_HECTARE = 10_000


class Window(NamedTuple):
    row: int
    col: int
    height: int
    width: int

    @property
    def shape(self) -> tuple[int, int]:
        return self.height, self.width

    @property
    def slices(self) -> tuple[slice, slice]:
        return slice(self.row, self.row + self.height), slice(self.col, self.col + self.width)

    def part_on(self, other: "Window") -> tuple[slice, slice]:
        """Returns the cells of this window that lie on another, counted from its own corner."""
        rows, cols = (
            slice(max(its.start - own.start, 0), max(min(its.stop, own.stop) - own.start, 0))
            for own, its in zip(self.slices, other.slices, strict=True)
        )
        return rows, cols

    @property
    def ranges(self) -> tuple[tuple[int, int], tuple[int, int]]:
        """Returns the rows and the columns as (start, stop), as rasterio takes a window."""
        return (self.row, self.row + self.height), (self.col, self.col + self.width)


@lru_cache(maxsize=64)
def parse_crs(crs: str) -> CRS:
    """Parses a CRS, and corrects Earth Engine's definition of the MODIS grid.

    Earth Engine gives that grid's sphere as an ellipsoid, which would move it by 20 km.
    """
    parsed = CRS.from_user_input(crs)
    is_modis = "modis" in parsed.name.lower() and is_centred_sinusoid(parsed)
    return CRS.from_user_input(MODIS_SINUSOIDAL) if is_modis else parsed


def is_centred_sinusoid(crs: CRS) -> bool:
    operation = crs.coordinate_operation
    if not operation or "Sinusoidal" not in operation.method_name:
        return False
    return not any(each.value for each in operation.params if "semi" not in each.name)


@lru_cache(maxsize=64)
def same_crs(one: str, other: str) -> bool:
    return one == other or parse_crs(one).equals(parse_crs(other), ignore_axis_order=True)


@lru_cache(maxsize=64)
def transformer(source_crs: str, target_crs: str) -> Transformer:
    return Transformer.from_crs(parse_crs(source_crs), parse_crs(target_crs), always_xy=True)


def reproject(x: Floats, y: Floats, source_crs: str, target_crs: str) -> tuple[Floats, Floats]:
    if same_crs(source_crs, target_crs):
        return x, y
    return transformer(source_crs, target_crs).transform(x, y)


@dataclass(frozen=True)
class Grid:
    """A grid has cells along the axes of a CRS. `(x0, y0)` is the outer corner of cell `[0, 0]`.

    `dy` is negative when row 0 is northmost, as it is on every stream's grid.
    """

    crs: str
    x0: float
    y0: float
    dx: float
    dy: float
    height: int
    width: int

    @classmethod
    def from_bounds(cls, crs: str, bounds: tuple[float, float, float, float], cell: float) -> Self:
        west, south, east, north = bounds
        height, width = round((north - south) / cell), round((east - west) / cell)
        return cls(crs, west, north, cell, -cell, height, width)

    @classmethod
    def modis_tile(cls, h: int, v: int, cells: int = 4800) -> Self:
        cell = MODIS_TILE_METRES / cells
        west, north = (h - 18) * MODIS_TILE_METRES, (9 - v) * MODIS_TILE_METRES
        return cls(MODIS_SINUSOIDAL, west, north, cell, -cell, cells, cells)

    @property
    def shape(self) -> tuple[int, int]:
        return self.height, self.width

    @property
    def whole(self) -> Window:
        return Window(0, 0, self.height, self.width)

    @property
    def bounds(self) -> tuple[float, float, float, float]:
        west, east = sorted((self.x0, self.x0 + self.width * self.dx))
        south, north = sorted((self.y0, self.y0 + self.height * self.dy))
        return west, south, east, north

    @property
    def x(self) -> Floats:
        return self.x0 + (np.arange(self.width) + 0.5) * self.dx

    @property
    def y(self) -> Floats:
        return self.y0 + (np.arange(self.height) + 0.5) * self.dy

    def north_up(self) -> "Grid":
        west, _, _, north = self.bounds
        return Grid(self.crs, west, north, abs(self.dx), -abs(self.dy), self.height, self.width)

    def crop(self, window: Window) -> "Grid":
        x0, y0 = self.x0 + window.col * self.dx, self.y0 + window.row * self.dy
        return Grid(self.crs, x0, y0, self.dx, self.dy, window.height, window.width)

    def coarsened(self, step: int) -> "Grid":
        height, width = (math.ceil(size / step) for size in self.shape)
        return Grid(self.crs, self.x0, self.y0, self.dx * step, self.dy * step, height, width)

    def matches(self, other: "Grid") -> bool:
        """Tells whether both grids have the same cells, to within a hundredth of one."""
        return (
            self.shape == other.shape
            and same_crs(self.crs, other.crs)
            and np.allclose(self.bounds, other.bounds, rtol=0, atol=abs(self.dx) / 100)
        )

    def lonlat(self, rows: Floats, cols: Floats) -> tuple[Floats, Floats]:
        """Returns the longitudes and latitudes of cell centres. Indices may be fractional."""
        x, y = self.x0 + (cols + 0.5) * self.dx, self.y0 + (rows + 0.5) * self.dy
        return reproject(x, y, self.crs, LONLAT)

    def cell_at(self, lon: float, lat: float) -> tuple[int, int] | None:
        x, y = transformer(LONLAT, self.crs).transform(lon, lat)
        row, col = (y - self.y0) / self.dy, (x - self.x0) / self.dx
        inside = 0 <= row < self.height and 0 <= col < self.width
        return (math.floor(row), math.floor(col)) if inside else None

    def hectares(self) -> Floats:
        """Returns the true area of every cell, as a read-only array of the grid's shape."""
        crs = parse_crs(self.crs)
        if crs.is_geographic:
            square_metres = self._areas_by_latitude(crs.get_geod() or Geod(ellps="WGS84"))
        else:
            metre = crs.axis_info[0].unit_conversion_factor
            square_metres = abs(self.dx * self.dy) * metre**2 / self._areal_scale(crs)
        return np.broadcast_to(square_metres / _SQUARE_METRES_PER_HECTARE, self.shape)

    def _areas_by_latitude(self, earth: Geod) -> Floats:
        sine = np.sin(np.radians(np.clip(self.y0 + np.arange(self.height + 1) * self.dy, -90, 90)))
        e = math.sqrt(earth.es)
        band = sine / (1 - (e * sine) ** 2) + np.arctanh(e * sine) / e if e else 2 * sine
        return (np.abs(np.diff(band)) * earth.b**2 * math.radians(abs(self.dx)) / 2)[:, None]

    def _areal_scale(self, crs: CRS) -> Floats:
        if "Sinusoidal" in crs.to_wkt():  # equal-area, and defined where cells fall off the globe
            return np.ones((1, 1))
        # Scale changes slowly, so a coarse lattice is interpolated.
        rows, cols = (np.linspace(0, size - 1, min(size, 33)) for size in self.shape)
        lon, lat = self.lonlat(*np.meshgrid(rows, cols, indexing="ij"))
        scale = np.reshape(Proj(crs).get_factors(lon.ravel(), lat.ravel()).areal_scale, lon.shape)
        if crs.is_projected and "Pseudo-Mercator" in crs.to_wkt():
            # It applies a sphere's formulae to the ellipsoid, and PROJ reports the sphere's scale.
            squared = Geod(ellps="WGS84").es
            scale = scale * (1 - squared * np.sin(np.radians(lat)) ** 2) ** 2 / (1 - squared)
        wide = np.array([np.interp(np.arange(self.width), cols, row) for row in scale])
        return np.array([np.interp(np.arange(self.height), rows, col) for col in wide.T]).T


@dataclass(frozen=True)
class Blocks:
    """Cuts a grid into square blocks, numbered row by row. A block is one chunk of the cube."""

    grid: Grid
    size: int

    @property
    def chunk_shape(self) -> tuple[int, int]:
        return min(self.size, self.grid.height), min(self.size, self.grid.width)

    @property
    def across(self) -> int:
        return math.ceil(self.grid.width / self.size)

    @property
    def all(self) -> range:
        return range(math.ceil(self.grid.height / self.size) * self.across)

    def position(self, block: int) -> tuple[int, int]:
        return divmod(block, self.across)

    def around(self, block: int) -> list[int]:
        """Returns the block itself and those that touch it."""
        row, col = self.position(block)
        cols = range(max(col - 1, 0), min(col + 2, self.across))
        near = (r * self.across + c for r in (row - 1, row, row + 1) for c in cols)
        return [each for each in near if each in self.all]

    def holding(self, row: int, col: int) -> int:
        return row // self.size * self.across + col // self.size

    def under(self, cells: Window) -> list[int]:
        """Returns the blocks that hold any of these cells."""
        rows, cols = (
            range(start // self.size, (stop - 1) // self.size + 1) for start, stop in cells.ranges
        )
        return [row * self.across + col for row in rows for col in cols]

    def window(self, block: int) -> Window:
        (down, across), size, grid = self.position(block), self.size, self.grid
        row, col = down * size, across * size
        return Window(row, col, min(size, grid.height - row), min(size, grid.width - col))

    def grid_of(self, block: int) -> Grid:
        return self.grid.crop(self.window(block))


@lru_cache(maxsize=64)
def cell_metres(grid: Grid) -> float:
    """Returns the side of a square with the area of the grid's middle cell."""
    middle = grid.crop(Window(grid.height // 2, grid.width // 2, 1, 1))
    return 100 * math.sqrt(middle.hectares()[0, 0])
