"""Turns what any level 1b reader has calibrated into a scene on the stream's grid.

The inputs are the strips of a pass, the grid, and the stream's `swath` settings. The pass is
registered, and then resampled by nearest neighbour a tile at a time. The AVHRR readers also share
the choice of usable scan lines.
"""

import math
import warnings
import zlib
from collections.abc import Callable, Iterable
from contextlib import nullcontext
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...config.methods import Swath
from ...config.platforms import platform_name
from ...processors.grid import Floats, Grid, Window, cell_metres
from ...processors.layers import ANGLE_SCALE, NODATA, Booleans, Pixels, empty
from ...processors.resample import enclosing
from ...processors.swath.geometry import Scanner, Vicinity, consistent_lines, overview_grid, tiles
from ...processors.swath.passes import NIGHT_ZENITH, CloudLimits, Pass
from ..candidate import Candidate, Opener, Opening
from ..scene import Ignored, Layer, Rejected, Scene
from .names import PassName
from .registration import register

OFF_THE_GRID = "the pass does not cross the stream's grid"
FULL_RESOLUTION = Scanner(1100)
_EPOCH = datetime(1970, 1, 1)
_DAY_SECONDS = 86_400

_TILE_CELLS, _MOST_SUBDIVISIONS = 480, 7


@dataclass(frozen=True)
class PassRequest:
    path: Path
    folder: Path  # Its companions are looked for here.
    name: PassName
    grid: Grid | None
    settings: Swath

    def check_platform(self, in_header: str) -> None:
        if (found := platform_name(in_header)) != self.name.platform:
            raise Rejected(f"it holds {found}, not the {self.name.platform} its name says")

    def near_grid(self, lon: Floats, lat: Floats) -> Booleans:
        near = Vicinity.of(self.grid).holds(lon, lat) if self.grid else np.abs(lat) <= 90
        if not near.any():
            raise Ignored(OFF_THE_GRID)
        return near


@dataclass(frozen=True)
class Level1b:
    swath: Pass
    overhead: datetime
    notes: tuple[str, ...] = ()
    companions: tuple[Path, ...] = ()


@dataclass(frozen=True)
class Lines:
    """The scan lines of an AVHRR file."""

    sound: Booleans
    wanted: Booleans  # These are sound, and near the grid.
    overhead: datetime

    @property
    def notes(self) -> tuple[str, ...]:
        bad = np.count_nonzero(~self.sound)
        return (f"{bad} of {self.sound.size} scan lines are faulty and left out",) if bad else ()


def choose_lines(
    request: PassRequest, seconds: Floats, faulty: Booleans, lon: Floats, lat: Floats
) -> Lines:
    """Returns the usable lines. `seconds` count from 1970; `lon` and `lat` are tie points."""
    timely = np.abs(seconds - (request.name.start - _EPOCH).total_seconds()) < _DAY_SECONDS
    located = (np.abs(lat) <= 90).all(axis=1) & lat.any(axis=1)
    sound = consistent_lines(seconds) & timely & located & ~faulty
    if np.count_nonzero(sound) < 2:
        raise Rejected("it holds no sound scan lines of the date in its name")
    wanted = sound.copy()
    wanted[sound] = request.near_grid(lon[sound], lat[sound]).any(axis=1)
    if np.count_nonzero(wanted) < 2:
        raise Ignored(OFF_THE_GRID)
    middle = seconds[wanted][np.count_nonzero(wanted) // 2]
    return Lines(sound, wanted, _EPOCH + timedelta(seconds=float(middle)))


def line_seconds(
    year: NDArray[Any], day_of_year: NDArray[Any], milliseconds: NDArray[Any]
) -> Floats:
    new_year = (year.astype(np.int64) - 1970).astype("datetime64[Y]").astype("datetime64[D]")
    return (new_year.astype(np.int64) + day_of_year - 1.0) * _DAY_SECONDS + milliseconds / 1000


@dataclass(frozen=True)
class Strips:
    """A file's share of a pass, in strips that fit in memory. Each is iterated over once."""

    own: Iterable[Pass]
    whole_pass: Iterable[Pass]  # The shift is measured on these.
    pixel_metres: float
    grid: Grid
    overhead: datetime
    notes: tuple[str, ...]
    companions: tuple[Path, ...]
    refusal: type[Rejected] = Rejected


def strips_opener(read: Callable[[PassRequest], Strips]) -> Opener:
    """Returns a format's opener, given the function that calibrates its files."""

    def open_pass(file: Candidate, name: PassName) -> Opening:
        stream = file.stream
        settings = stream.swath if stream else Swath.model_validate({})
        request = PassRequest(
            file.path, file.folder, name, stream.grid if stream else None, settings
        )
        with warnings.catch_warnings(action="ignore"):  # Libraries' warnings would flood the log.
            averages = bool(stream and stream.finer_scenes == "average")
            return nullcontext([_gridded(read(request), request, averages=averages)])

    return open_pass


def pass_opener(read: Callable[[PassRequest], Level1b]) -> Opener:
    """Returns an opener for a format whose file is a whole pass, held in memory at once."""

    def as_one_strip(request: PassRequest) -> Strips:
        level1b = read(request)
        swath, metres = level1b.swath, level1b.swath.pixel_metres
        grid = request.grid or overview_grid(swath.lon, swath.lat, metres)
        about = level1b.overhead, level1b.notes, level1b.companions
        return Strips([swath], [swath], metres, grid, *about)

    return strips_opener(as_one_strip)


def _gridded(strips: Strips, request: PassRequest, *, averages: bool) -> Scene:
    grid, settings = strips.grid, request.settings
    limits = CloudLimits(
        settings.cloud_reflectance,
        settings.cloud_kelvin,
        settings.warm_kelvin,
        settings.cirrus_kelvin,
    )
    companions = (*strips.companions, *filter(None, [settings.reference]))
    shift = register(strips.whole_pass, strips.pixel_metres, grid, settings, limits)
    if averages:  # The intake averages the smaller cells, as for any finer scene.
        grid = _subdivided(grid, strips.pixel_metres)
    # The grid is shifted instead of the pass, so that nothing is resampled twice.
    mosaic = _Mosaic(replace(grid, x0=grid.x0 + shift.x, y0=grid.y0 + shift.y), limits)
    for strip in strips.own:
        mosaic.add(strip)
        del strip  # This frees its memory before the next is decoded.
    if not mosaic.tiles:
        raise Ignored(OFF_THE_GRID, *strips.companions)
    if shift.refused and mosaic.sunlit:
        raise strips.refusal(shift.note, *companions)
    note = shift.note if mosaic.sunlit else "a night pass, with nothing usable"
    covered = enclosing(list(mosaic.tiles))
    layers = {
        name: Layer(grid.crop(covered), partial(mosaic.read, name, covered))
        for name in next(iter(mosaic.tiles.values()))
    }
    identity = request.name.identity_at(strips.overhead)
    note = "; ".join((note, *strips.notes))
    return Scene(identity, layers, note, companions, may_be_cropped=False)


def _subdivided(grid: Grid, pixel_metres: float) -> Grid:
    """Splits each cell an odd number of times, so that its centre stays a cell's centre."""
    across = cell_metres(grid) / pixel_metres
    times = min(math.ceil(across) | 1, _MOST_SUBDIVISIONS) if across**2 >= 2 else 1
    dx, dy, height, width = grid.dx / times, grid.dy / times, *(times * n for n in grid.shape)
    return replace(grid, dx=dx, dy=dy, height=height, width=width)


class _Mosaic:
    """Holds the gridded tiles compressed, since on a fine grid they are larger than the pass."""

    def __init__(self, grid: Grid, limits: CloudLimits) -> None:
        self._grid, self._limits = grid, limits
        self.tiles: dict[Window, dict[str, bytes]] = {}
        self.sunlit = False

    def add(self, strip: Pass) -> None:
        """Adds a strip. A cell keeps what an earlier strip gave it."""
        for tile in tiles(self._grid, _TILE_CELLS):
            if not (layers := strip.on(self._grid.crop(tile), self._limits)):
                continue
            if tile in self.tiles:
                seen = self._unpacked(tile, "sky") != NODATA
                layers = {k: np.where(seen, self._unpacked(tile, k), v) for k, v in layers.items()}
            self.tiles[tile] = {k: zlib.compress(each.tobytes(), 1) for k, each in layers.items()}
            sun = layers["solar_zenith"]
            self.sunlit |= bool(((sun != NODATA) & (sun < NIGHT_ZENITH * ANGLE_SCALE)).any())

    def _unpacked(self, tile: Window, name: str) -> Pixels:
        return np.frombuffer(zlib.decompress(self.tiles[tile][name]), np.int16).reshape(tile.shape)

    def read(self, name: str, origin: Window, window: Window) -> Pixels:
        """Returns a layer's pixels in `window`, which counts from the corner of `origin`."""
        pixels = empty(window.shape)
        for tile in self.tiles:
            row, col = tile.row - origin.row - window.row, tile.col - origin.col - window.col
            if -tile.height < row < window.height and -tile.width < col < window.width:
                values = self._unpacked(tile, name)[
                    max(-row, 0) : window.height - row, max(-col, 0) : window.width - col
                ]
                pixels[Window(max(row, 0), max(col, 0), *values.shape).slices] = values
        return pixels
