"""A season of scenes whose outcome is known, to give to the daemon or straight to the detector."""

import os
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from canewatch.config.platforms import sensor_of
from canewatch.config.stream import Harvest
from canewatch.demo.simulation import Overpass
from canewatch.demo.simulation.landscape import NEVER
from canewatch.demo.simulation.lattice import PIXEL_M
from canewatch.processors.harvest import detector
from canewatch.processors.harvest.detector import constants
from canewatch.processors.harvest.detector.constants import NEAR_DAYS
from canewatch.processors.layers import NODATA, Booleans, Flag, Pixels
from canewatch.processors.screening import Screen, ndvi, usable_ndvi
from canewatch.readers.granules.modis_products import ANGLE, MODIS_PRODUCTS, REFLECTANCE

SAMPLES = Path(os.environ.get("CANEWATCH_SAMPLES", Path(__file__).parents[2] / "shared/samples"))
ALL_BANDS, RED_AND_NIR, NDVI_ALONE = "all bands", "red and NIR", "NDVI"
UNFLAGGED = "red and NIR, no flags"
_EXTRA = {"blue", "swir", "mir"}
_WITHHELD = {ALL_BANDS: set(), RED_AND_NIR: _EXTRA, NDVI_ALONE: _EXTRA}
_WITHHELD[UNFLAGGED] = _EXTRA | {"sky", "view_zenith", "solar_zenith"}
COMPOSITE_DAYS, MIDWAY_DAY = 16, 240  # when the crop is at its brownest
SCREEN = Screen(max_view_zenith=65, max_solar_zenith=80)
DEFAULTS = Harvest.model_validate({})
Layers = dict[str, Pixels]


class Constants(NamedTuple):
    fitted: constants.Fitted = constants.FITTED
    adjustments: constants.Adjustments = constants.ADJUSTMENTS


CURRENT_CONSTANTS = Constants()


@dataclass(frozen=True)
class Labels:
    """Half of a pixel's crop was cut on a day from `first` to `last`, or both are NEVER."""

    first: NDArray[np.number]
    last: NDArray[np.number]
    known: Booleans
    at_once: Booleans  # nearly the whole pixel had that fate

    @property
    def cut(self) -> Booleans:
        return self.at_once & (self.first < NEVER)

    @property
    def uncut(self) -> Booleans:
        return self.at_once & (self.first >= NEVER)

    def within(self, where: Booleans) -> Self:
        return replace(self, known=self.known & where, at_once=self.at_once & where)

    def days_late(self, day: NDArray[np.number]) -> NDArray[np.number]:
        return day - np.clip(day, self.first, self.last)

    def within_bounds(self, calls: detector.Calls) -> Booleans:
        return (calls.earliest <= self.last) & (self.first <= calls.latest)

    def confirm(self, calls: detector.Calls) -> Booleans:
        """Returns which calls are right, in the sense whose probability the confidence states."""
        return np.abs(self.days_late(calls.day)) <= NEAR_DAYS


@dataclass(frozen=True)
class Trial:
    scenes: dict[int, Layers] | dict[int, Overpass]  # by day of the season's year
    mask: Booleans
    labels: Labels
    season: tuple[int, int] = (97, 352)
    bands: str = ALL_BANDS
    are_composites: bool = False
    for_tuning: Booleans = field(default_factory=lambda: np.array(True))
    cut_share: NDArray[np.floating] | None = None  # of each pixel, where that is known
    cut_midway: NDArray[np.floating] | None = None  # and of that, up to MIDWAY_DAY
    platform: str = "terra"  # of `scenes`
    joined: dict[str, dict[int, Overpass]] = field(default_factory=dict)  # others' scenes
    cell_pixels: int = 1  # of 250 m, along a side of the grid's cell

    @property
    def rule(self) -> detector.Rule:
        return detector.rule_of(*self.season, DEFAULTS.threshold, DEFAULTS.harvested_ndvi)

    @property
    def fleet(self) -> dict[str, dict[int, Layers] | dict[int, Overpass]]:
        return {self.platform: self.scenes, **self.joined}

    @property
    def days(self) -> list[int]:
        return sorted({day for scenes in self.fleet.values() for day in scenes})

    def layers(self, day: int, platform: str = "") -> Layers:
        """Returns a scene's layers, at the resolution of its red."""
        scene = self.fleet[platform := platform or self.platform][day]
        layers = decoded(scene) if isinstance(scene, Overpass) else scene
        layers = {name: layers[name] for name in layers.keys() - _WITHHELD[self.bands]}
        if sensor_of(platform) == "viirs" and "sky" in layers:  # whose reader does not give this
            layers["sky"] = layers["sky"] & ~np.int16(Flag.BESIDE_CLOUD)
        if self.bands == NDVI_ALONE:
            layers["ndvi"] = ndvi(layers.pop("red"), layers.pop("nir"))
        return layers

    @cached_property
    def observations(self) -> list[detector.Observation]:
        first, last = self.season
        watched = range(first - detector.LEAD_DAYS, last + detector.TAIL_DAYS + 1)
        biases, cells = detector.Biases(), int(self.mask.sum())
        return [
            biases.corrected(observation, cells)
            for day in self.days
            for platform, scenes in self.fleet.items()
            if day in watched and day in scenes
            for observation in self._observations(day, platform)
        ]

    def _observations(self, day: int, platform: str) -> Iterator[detector.Observation]:
        layers = self.layers(day, platform)
        cells = np.concatenate([np.flatnonzero(self.mask), detector.lattice_of(self.mask.shape)])
        across = len(self.mask) // len(next(iter(layers.values())))
        optics = detector.Optics(sensor_of(platform), self.cell_pixels * PIXEL_M, across)
        layers = {name: enlarged(pixels, across) for name, pixels in layers.items()}
        if detector.needs_sharpening(across):
            is_usable = usable_ndvi(layers, SCREEN) != NODATA
            layers = detector.sharpened(layers, is_usable, cells, across)
        else:
            layers = {name: pixels.take(cells) for name, pixels in layers.items()}
        usable = usable_ndvi(layers, SCREEN)
        if not self.are_composites:
            yield detector.Observation(day, usable, layers, optics)
        elif "doy" not in layers:
            yield detector.undated_observation(
                range(day, day + COMPOSITE_DAYS), usable, layers, optics
            )
        else:
            for own in np.unique(layers["doy"]).tolist():
                then = np.where(layers["doy"] == own, usable, np.int16(NODATA))
                yield detector.Observation(own, then, layers, optics, from_composite=True)

    def followed(self, tried: Constants = CURRENT_CONSTANTS) -> Iterator[tuple[range, NDArray]]:
        """Yields the days until the next observation, and the detector's state after this one."""
        state, rule = detector.fresh_state(int(self.mask.sum())), self.rule
        ends = [observation.day for observation in self.observations[1:]] + [NEVER]
        for observation, end in zip(self.observations, ends, strict=True):
            detector.advance(state, observation, rule, *tried)
            yield range(observation.day, end), state


def decoded(seen: Overpass) -> Layers:
    """Returns the layers as the readers give them from a MOD09GQ with its MOD09GA."""
    bands = ("red", "nir", "blue", "swir", "mir")
    layers = {name: REFLECTANCE(getattr(seen, name).copy()) for name in bands}
    layers |= {name: ANGLE(getattr(seen, name).copy()) for name in ("view_zenith", "solar_zenith")}
    layers["sky"] = MODIS_PRODUCTS["09GA"].fields["state_1km_1"].decode(seen.state)
    return {name: enlarged(pixels, len(seen.red) // len(pixels)) for name, pixels in layers.items()}


def enlarged(image: NDArray, times: int) -> NDArray:
    return image.repeat(times, axis=-2).repeat(times, axis=-1) if times > 1 else image


def apart(points: NDArray, step: int) -> NDArray:
    """Puts points on every `step`th cell of a row, so that none is another's neighbour."""
    image = np.zeros((step, step * len(points)), points.dtype)
    image[0, ::step] = points
    return image


def point_labels(first: NDArray, last: NDArray, step: int) -> Labels:
    there = apart(np.ones(len(first), bool), step)
    return Labels(apart(first, step), apart(last, step), there, there)
