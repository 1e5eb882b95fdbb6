"""Stored scenes as screened observations: what the first products all start from."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ...config.stream import Stream
from ...processors.composites import pixel_days
from ...processors.layers import ANCILLARY, NODATA, Pixels
from ...processors.scenes import Identity, StoredScene, observations
from ...processors.screening import Screen, ndvi, usable_evi, usable_ndvi
from .site import Site


@dataclass(frozen=True)
class Observed:
    identity: Identity
    layers: dict[str, Pixels]
    ndvi: Pixels  # where it is usable

    def evi(self, stream: Stream) -> Pixels | None:
        return usable_evi(self.layers, screen_for(stream, self.identity.platform))

    def within(self, days: range, values: Pixels | None = None) -> Pixels:
        """Of a provider's composite, the NDVI, or other values, that were seen on these days."""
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
    """The scenes that may share a composite."""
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
) -> Iterator[Observed]:
    """Each observation of a block, or of just these cells of it, counted row by row."""
    for parts in observations(scene for scene in scenes if block in scene.blocks):
        layers = _read(site, parts, block, (*ANCILLARY, *also))
        if cells is not None:
            layers = {name: pixels.take(cells) for name, pixels in layers.items()}
        if layers:
            identity = parts[0].identity
            screen = screen_for(site.stream, identity.platform)
            yield Observed(identity, layers, usable_ndvi(layers, screen))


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
