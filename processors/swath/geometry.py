"""Nearest-neighbour gridding of a swath: which pixel of a pass lies over each cell.

The inputs are the pass's longitudes and latitudes, and its `Scanner`. Positions are vectors from
the Earth's centre, so the date line and the poles need no special case.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import median_filter
from scipy.spatial import KDTree

from ..grid import LONLAT, Floats, Grid, Window
from ..layers import Booleans

Indices = NDArray[np.intp]

_EARTH_METRES = 6_371_000
_MARGIN_METRES = 200_000  # for the gaps between tie points, and for any shift
_OVERVIEW_CELLS = 1200
_FARTHEST_PIXELS = 4  # no pixel reaches beyond as many of those at nadir
_HALF_DIAGONAL = 0.58  # and a little more, since successive scans may not quite meet at nadir


def positions(lon: Floats, lat: Floats) -> Floats:
    """Returns metres from the Earth's centre along a new last axis, or NaN for a fill value."""
    lat = np.radians(np.where((np.abs(lat) <= 90) & (np.abs(lon) <= 720), lat, np.nan), dtype=float)
    lon = np.radians(np.where(np.isnan(lat), np.nan, lon), dtype=float)
    from_axis = np.cos(lat)
    vectors = from_axis * np.cos(lon), from_axis * np.sin(lon), np.sin(lat)
    return _EARTH_METRES * np.stack(vectors, axis=-1)


def cell_positions(grid: Grid, most: int | None = None) -> Floats:
    """Returns the position of every cell, or of a lattice with at most `most` along a side."""
    rows, cols = (np.linspace(0, size - 1, min(size, most or size)) for size in grid.shape)
    return positions(*grid.lonlat(*np.meshgrid(rows, cols, indexing="ij")))


def cell_sides(grid: Grid) -> tuple[float, float]:
    """Returns the height and width of the middle cell, in metres."""
    corner = cell_positions(grid.crop(Window(grid.height // 2, grid.width // 2, 2, 2)))
    return math.dist(corner[0, 0], corner[1, 0]), math.dist(corner[0, 0], corner[0, 1])


def with_cells_of(metres: float, grid: Grid) -> Grid:
    """Returns a grid of the same area, with cells that are square on the ground."""
    down, across = (metres / side for side in cell_sides(grid))
    height, width = math.ceil(grid.height / down), math.ceil(grid.width / across)
    return replace(grid, dx=grid.dx * across, dy=grid.dy * down, height=height, width=width)


def tiles(grid: Grid, size: int) -> Iterator[Window]:
    for row in range(0, grid.height, size):
        for col in range(0, grid.width, size):
            yield Window(row, col, min(size, grid.height - row), min(size, grid.width - col))


def overview_grid(lon: Floats, lat: Floats, pixel_metres: float) -> Grid:
    """Returns a geographic grid of modest size that holds a whole pass."""
    known = (np.abs(lat) <= 90) & (np.abs(lon) <= 180)
    lon, lat = min(lon[known], lon[known] % 360, key=lambda each: float(np.ptp(each))), lat[known]
    west, south, east, north = map(float, (lon.min(), lat.min(), lon.max(), lat.max()))
    span = max(east - west, north - south)
    cell = round(max(math.degrees(pixel_metres / _EARTH_METRES), span / _OVERVIEW_CELLS), 4)
    return Grid.from_bounds(LONLAT, (west, south - cell, east + cell, north), cell)


@dataclass(frozen=True)
class Vicinity:
    """A ball that holds a grid with room to spare."""

    centre: Floats
    radius: float

    @classmethod
    def of(cls, grid: Grid, margin: float = _MARGIN_METRES) -> Self:
        lattice = cell_positions(grid, 17).reshape(-1, 3)
        lattice = lattice[np.isfinite(lattice[:, 0])]
        if not lattice.size:  # a corner of a projection that is off the globe
            return cls(np.zeros(3), 0)
        centre = lattice.mean(axis=0)
        return cls(centre, float(np.linalg.norm(lattice - centre, axis=1).max()) + margin)

    def holds(self, lon: Floats, lat: Floats) -> Booleans:
        return np.linalg.norm(positions(lon, lat) - self.centre, axis=-1) <= self.radius


def within(metres: float, grid: Grid, lon: Floats, lat: Floats) -> Booleans:
    """Returns which places may be this close to a grid. On a large grid it beats `Vicinity`."""
    lattice = cell_positions(grid, 129)
    sides = (np.nan_to_num(np.linalg.norm(np.diff(lattice, axis=k), axis=-1)) for k in (0, 1))
    mesh = max(float(side.max(initial=0)) for side in sides)
    tree = KDTree(lattice[np.isfinite(lattice[..., 0])])
    places = np.nan_to_num(positions(lon, lat))
    return np.isfinite(tree.query(places, distance_upper_bound=metres + mesh)[0])


def consistent_lines(stamps: Floats) -> Booleans:
    """Returns which scan lines have a time, or a number, that is neither wild nor a repeat."""
    steps = np.diff(stamps)
    if not (steps > 0).any():
        return np.zeros(len(stamps), bool)
    step = np.median(steps[steps > 0])
    lag = stamps - step * np.arange(len(stamps))
    # A running median follows the jump at a gap, but not a stray value.
    steady = np.abs(lag - median_filter(lag, 11, mode="mirror")) <= 2.5 * step
    kept = np.flatnonzero(steady)
    firsts = kept[np.unique(stamps[kept], return_index=True)[1]]
    return np.isin(np.arange(len(stamps)), firsts)


@dataclass(frozen=True)
class Scanner:
    pixel_metres: float  # of a located pixel at nadir
    scan_lines: int = 1  # that one sweep of the mirror records
    split: int = 1  # red and NIR pixels along each side of a located pixel
    is_trimmed: bool = False  # where scans overlap, their outer lines are deleted on board


@dataclass(frozen=True)
class Hits:
    """The cells that a pass saw, and for each its located pixel and its red and NIR pixel."""

    seen: Booleans
    located: tuple[Indices, Indices]
    fine: tuple[Indices, Indices]


class Footprints:
    """Finds the pixel over a place. Pixels widen towards the ends of a scan, and lines go missing,
    so a place must lie within the nearest pixel's own reach."""

    def __init__(
        self, lon: Floats, lat: Floats, scanner: Scanner, deleted: Booleans | None = None
    ) -> None:
        """`deleted` pixels are never found, so that those which overlap them are."""
        self._scanner, self._positions = scanner, positions(lon, lat)
        located = np.isfinite(self._positions[..., 0])
        self._known = np.flatnonzero(located if deleted is None else located & ~deleted)
        self._tree = KDTree(self._positions.reshape(-1, 3)[self._known], balanced_tree=False)

    def may_reach(self, grid: Grid) -> bool:
        margin = _FARTHEST_PIXELS * self._scanner.pixel_metres
        vicinity = Vicinity.of(grid, margin)
        radius = 1.25 * vicinity.radius  # the globe's rim may pass between the lattice's points
        return bool(self._tree.query(vicinity.centre, distance_upper_bound=radius)[0] < np.inf)

    def over(self, grid: Grid) -> Hits:
        scanner, places = self._scanner, cell_positions(grid)
        farthest = _FARTHEST_PIXELS * scanner.pixel_metres
        distance, nearest = self._tree.query(np.nan_to_num(places), distance_upper_bound=farthest)
        seen = np.isfinite(distance)
        width = self._positions.shape[1]
        line, col = np.divmod(self._known[np.asarray(nearest)[seen]], width)
        if scanner.is_trimmed:
            reached = self._within_diagonal(line, col, np.asarray(distance)[seen])
            seen[seen] = reached
            pixels = line[reached], col[reached]
            return Hits(seen, pixels, pixels)
        offset = places[seen] - self._positions[line, col]

        left = np.minimum(col, width - 2)
        sideways = self._positions[line, left + 1] - self._positions[line, left]
        across = _in_steps(offset, sideways)
        ahead = np.linalg.norm(offset - across[:, None] * sideways, axis=-1)
        reached = (np.abs(across) <= 0.75) & (ahead <= 1.1 * scanner.pixel_metres)
        seen[seen] = reached
        line, col, offset, across = line[reached], col[reached], offset[reached], across[reached]
        fine = self._refined(line, col, offset, across) if scanner.split > 1 else (line, col)
        return Hits(seen, (line, col), fine)

    def _within_diagonal(self, line: Indices, col: Indices, distance: Floats) -> Booleans:
        """Returns which places are no farther from their nearest pixel than its corner is.

        Trimmed scans barely overlap and their columns are staggered, so the nearest pixel need not
        be the one over a place.
        """
        lines, nadir = self._scanner.scan_lines, self._scanner.pixel_metres
        reached = distance <= _HALF_DIAGONAL * math.hypot(nadir, nadir)
        line, col = line[~reached], col[~reached]
        first, last_col = line - line % lines, self._positions.shape[1] - 1

        def step_to(lines: Indices, cols: Indices) -> Floats:
            step = self._positions[lines, cols] - self._positions[line, col]
            return np.linalg.norm(step, axis=-1)

        along = (step_to(np.clip(line + by, first, first + lines - 1), col) for by in (-1, 1))
        across = (step_to(line, np.clip(col + by, 0, last_col)) for by in (-1, 1))
        diagonal = np.hypot(np.fmax(*along), np.fmax(*across))
        reached[~reached] = distance[~reached] <= _HALF_DIAGONAL * diagonal
        return reached

    def _refined(
        self, line: Indices, col: Indices, offset: Floats, across: Floats
    ) -> tuple[Indices, Indices]:
        """Returns the finer pixels. MODIS centres 1 km between their lines, but on their first
        column."""
        split, lines = self._scanner.split, self._scanner.scan_lines
        first = line - line % lines  # successive scans overlap, so never look beyond this one
        upper = np.minimum(line, first + lines - 2)
        along = _in_steps(offset, self._positions[upper + 1, col] - self._positions[upper, col])
        fine_line = np.floor((line + np.nan_to_num(along) + 0.5) * split)
        fine_line = np.clip(fine_line, first * split, (first + lines) * split - 1)
        fine_col = np.clip(np.rint((col + across) * split), 0, self._positions.shape[1] * split - 1)
        return fine_line.astype(np.intp), fine_col.astype(np.intp)


def _in_steps(offset: Floats, step: Floats) -> Floats:
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.einsum("ij,ij->i", offset, step) / np.einsum("ij,ij->i", step, step)
