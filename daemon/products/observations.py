"""Reads stored scenes as screened observations, from which the first products all start.

An observation is one overpass or one provider's composite. It may be stored as several scenes, such
as a MOD09GQ and its MOD09GA.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ...config.stream import Stream
from ...processors.composites import pixel_days
from ...processors.grid import MODIS_CELL_METRES, MODIS_TILE_METRES, cell_metres
from ...processors.harvest.detector import Optics, needs_sharpening
from ...processors.layers import ANCILLARY, NODATA, Pixels
from ...processors.scenes import Identity, StoredScene, observations
from ...processors.screening import Screen, ndvi, usable_evi, usable_ndvi
from .site import Site

_TILED_FAMILIES = ("09", "13")  # their `detail` is the number of pixels along a MODIS tile
_VIIRS_METRES = 375


def native_metres(stream: Stream, identity: Identity) -> float:
    """Returns the size of a scene's own pixels.

    A station's own raster is assumed to be as fine as the grid, unless VIIRS limits it to 375 m.
    """
    if identity.family.startswith(_TILED_FAMILIES):
        return MODIS_TILE_METRES / identity.version.detail
    return max(cell_metres(stream.grid), _VIIRS_METRES * (identity.sensor == "viirs"))


def optics_of(stream: Stream, parts: Iterable[StoredScene]) -> Optics:
    """Returns an observation's sensor, and its resolution compared with the stream's grid."""
    identity = max(parts, key=_detail_of_ndvi).identity
    cell, native = cell_metres(stream.grid), native_metres(stream, identity)
    pixel = cell if stream.finer_scenes == "average" else min(cell, native)
    # The detector is fitted to 250 m pixels, so these are not refined even on a finer grid.
    is_coarse = needs_sharpening(native / max(cell, MODIS_CELL_METRES))
    return Optics(identity.sensor, pixel, native / cell if is_coarse else 1)


def _detail_of_ndvi(part: StoredScene) -> int:
    return part.identity.version.detail if {"red", "ndvi"}.intersection(part.layers) else -1


@dataclass(frozen=True)
class ScreenedObservation:
    identity: Identity
    layers: dict[str, Pixels]
    ndvi: Pixels  # NODATA where it is not usable

    def evi(self, stream: Stream) -> Pixels | None:
        return usable_evi(self.layers, screen_for(stream, self.identity.platform))

    def within(self, days: range, values: Pixels | None = None) -> Pixels:
        """Returns the NDVI, or `values`, of those pixels that were acquired on these days."""
        seen = pixel_days(self.layers.get("doy"), self.identity.days, self.ndvi.shape)
        values = (self.ndvi if values is None else values).copy()
        values[(seen < days.start) | (seen >= days.stop)] = NODATA
        return values


def screen_for(stream: Stream, platform: str) -> Screen:
    line = stream.intercalibration.get(platform)
    calibration = (line.gain, line.offset) if line else ()
    return Screen(stream.max_view_zenith, stream.max_solar_zenith, *calibration)


def evi_layers(stream: Stream) -> tuple[str, ...]:
    return ("evi", "red", "nir", "blue") if stream.has_daily_evi else ("evi",)


def screening_settings(site: Site) -> object:
    keys = {"platforms", "primary_from", "intercalibration", "level"}
    return site.stream.model_dump(include=keys | {"max_view_zenith", "max_solar_zenith"})


def pooled(stream: Stream, scenes: Iterable[StoredScene]) -> list[StoredScene]:
    """Returns the scenes of the satellites that may share a composite."""
    return [scene for scene in scenes if stream.pools(scene.identity.platform, scene.identity.day)]


def overpasses(scenes: Iterable[StoredScene]) -> list[StoredScene]:
    return [scene for scene in scenes if not scene.identity.composite_days]


def provided(scenes: Iterable[StoredScene]) -> list[StoredScene]:
    return [scene for scene in scenes if scene.identity.composite_days]


def observe(
    site: Site,
    scenes: Iterable[StoredScene],
    block: int,
    also: Iterable[str] = (),
    cells: NDArray[np.intp] | None = None,
) -> Iterator[ScreenedObservation]:
    """Yields each observation of a block, or only of `cells`, which are numbered row by row."""
    for parts in observations(scene for scene in scenes if block in scene.blocks):
        layers = _read(site, parts, block, (*ANCILLARY, *also))
        if cells is not None:
            layers = {name: pixels.take(cells) for name, pixels in layers.items()}
        if layers:
            identity = parts[0].identity
            screen = screen_for(site.stream, identity.platform)
            yield ScreenedObservation(identity, layers, usable_ndvi(layers, screen))


def _read(
    site: Site, parts: list[StoredScene], block: int, also: Iterable[str]
) -> dict[str, Pixels]:
    if not any("ndvi" in part.layers for part in parts):
        return site.scenes.read(parts, block, ("red", "nir", *also))
    layers = site.scenes.read(parts, block, ("ndvi", *also))
    # A piece that has only the bands may lie beside those that have the NDVI.
    others = [part for part in parts if part.identity.is_piece and "ndvi" not in part.layers]
    if len(bands := site.scenes.read(others, block, ("red", "nir"))) == 2 and "ndvi" in layers:
        layers["ndvi"] = np.where(layers["ndvi"] == NODATA, ndvi(**bands), layers["ndvi"])
    elif len(bands) == 2:
        layers |= bands
    return layers
