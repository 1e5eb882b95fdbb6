"""A calibrated pass becomes a scene on the stream's grid, one tile at a time."""

import warnings
import zlib
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import replace
from functools import partial

import numpy as np

from ...config.sections.swath import Swath
from ...processors.grid import Grid, Window
from ...processors.layers import ANGLE_SCALE, NODATA, Pixels, empty
from ...processors.resample import enclosing
from ...processors.swath.clouds import CloudLimits
from ...processors.swath.geometry import overview_grid, tiles
from ...processors.swath.passes import LAYERS, NIGHT_ZENITH, Pass
from ..format import Candidate, Opener, Opening
from ..scene import Ignored, Layer, Rejected, Scene
from .level1b import OFF_THE_GRID, Level1b, Order
from .names import PassName
from .registration import register

_TILE_CELLS = 480


def pass_opener(read: Callable[[Order], Level1b]) -> Opener:
    """Makes a format's opener of the function that calibrates its files."""

    def open_pass(file: Candidate, name: PassName) -> Opening:
        stream = file.stream
        settings = stream.swath if stream else Swath.model_validate({})
        order = Order(file.path, file.folder, name, stream.grid if stream else None, settings)
        with warnings.catch_warnings(action="ignore"):  # the libraries' own would litter the log
            level1b = read(order)
        return nullcontext([_gridded(level1b, order)])

    return open_pass


def _gridded(level1b: Level1b, order: Order) -> Scene:
    swath, settings = level1b.swath, order.settings
    grid = order.grid or overview_grid(swath.lon, swath.lat, swath.pixel_metres)
    limits = CloudLimits(
        settings.cloud_reflectance,
        settings.cloud_kelvin,
        settings.warm_kelvin,
        settings.cirrus_kelvin,
    )
    companions = (*level1b.companions, *filter(None, [settings.reference]))
    shift = register(swath, grid, settings, limits)
    # Each cell is looked up where the pass believes it to be, so nothing is resampled twice.
    mosaic = _Mosaic(swath, replace(grid, x0=grid.x0 + shift.x, y0=grid.y0 + shift.y), limits)
    if not mosaic.tiles:
        raise Ignored(OFF_THE_GRID, *level1b.companions)
    if shift.refused and mosaic.sunlit:
        raise Rejected(shift.note, *companions)
    note = shift.note if mosaic.sunlit else "a night pass, with nothing usable"
    covered = enclosing(list(mosaic.tiles))
    layers = {
        name: Layer(grid.crop(covered), partial(mosaic.read, name, covered)) for name in LAYERS
    }
    identity = order.name.identity_at(level1b.overhead)
    note = "; ".join((note, *level1b.notes))
    return Scene(identity, layers, note, companions, may_be_cropped=False)


class _Mosaic:
    """Tiles are kept compressed: on a fine grid, they would take far more room than the pass."""

    def __init__(self, swath: Pass, grid: Grid, limits: CloudLimits) -> None:
        self.tiles: dict[Window, dict[str, bytes]] = {}
        self.sunlit = False
        for tile in tiles(grid, _TILE_CELLS):
            if layers := swath.on(grid.crop(tile), limits):
                self.tiles[tile] = {
                    k: zlib.compress(each.tobytes(), 1) for k, each in layers.items()
                }
                sun = layers["solar_zenith"]
                self.sunlit |= bool(((sun != NODATA) & (sun < NIGHT_ZENITH * ANGLE_SCALE)).any())

    def read(self, name: str, origin: Window, window: Window) -> Pixels:
        """`window` counts from the corner of `origin`."""
        pixels = empty(window.shape)
        for tile, packed in self.tiles.items():
            row, col = tile.row - origin.row - window.row, tile.col - origin.col - window.col
            if -tile.height < row < window.height and -tile.width < col < window.width:
                values = np.frombuffer(zlib.decompress(packed[name]), np.int16).reshape(tile.shape)
                values = values[
                    max(-row, 0) : window.height - row, max(-col, 0) : window.width - col
                ]
                pixels[Window(max(row, 0), max(col, 0), *values.shape).slices] = values
        return pixels
