"""What a stored observation's cells stand for, on the stream's grid."""

from collections.abc import Iterable

from ...config.stream import Stream
from ...processors.grid import MODIS_CELL_METRES, MODIS_TILE_METRES, cell_metres
from ...processors.harvest.detector import Optics, needs_refining
from ...processors.scenes import StoredScene

_TILED_FAMILIES = ("09", "13")  # whose detail is their cells along a tile
_VIIRS_METRES = 375


def optics_of(stream: Stream, parts: Iterable[StoredScene]) -> Optics:
    """A raster of the station's own is taken to have the grid's detail, if its sensor can."""
    identity = max(parts, key=_detail_of_ndvi).identity
    cell = native = cell_metres(stream.grid)
    if identity.family.startswith(_TILED_FAMILIES):
        native = MODIS_TILE_METRES / identity.version.detail
    elif identity.sensor == "viirs":
        native = max(cell, _VIIRS_METRES)
    pixel = cell if stream.finer_scenes == "average" else min(cell, native)
    # On a still finer grid, 250 m is what the detector is fitted to, and is left as it is.
    is_coarse = needs_refining(native / max(cell, MODIS_CELL_METRES))
    return Optics(identity.sensor, pixel, native / cell if is_coarse else 1)


def _detail_of_ndvi(part: StoredScene) -> int:
    return part.identity.version.detail if {"red", "ndvi"}.intersection(part.layers) else -1
