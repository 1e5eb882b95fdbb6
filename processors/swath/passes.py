"""Puts a calibrated pass on a grid, with a daytime cloud mask.

The inputs are top-of-atmosphere reflectances and brightness temperatures, in the pass's own lines
and columns. The mask is a set of threshold tests: bright red, cold at 11 µm, grey and cool, and the
split window for cirrus. docs/raw-passes.md gives the limits.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..grid import Floats, Grid
from ..layers import ANGLE_SCALE, INDEX_SCALE, NODATA, REFLECTANCE_RANGE, Flag, Pixels, empty
from .geometry import Footprints, Scanner

# Cloud reflects red and NIR alike. A cut field, at an NDVI of 0.15, has a ratio of 1.35.
_GREY_RATIO = 1.25
NIGHT_ZENITH = 80  # in twilight, dividing by the sun's cosine gives no true reflectance
_ANGLE_RANGE = (0, 180 * ANGLE_SCALE)


@dataclass(frozen=True)
class CloudLimits:
    reflectance: float  # a brighter red is cloud
    cold: float  # kelvin at 11 µm; anything colder is cloud
    warm: float  # anything warmer is ground, whatever the two weaker tests say
    split: float  # 11 µm minus 12 µm; more is thin cirrus


def cloud_mask(
    red: Floats, nir: Floats, kelvin: Sequence[Floats] | None, limits: CloudLimits
) -> Pixels:
    """Returns the `Flag` bits of each pixel.

    `kelvin` is at 11 µm and, to find cirrus, at 12 µm. Without it only bright cloud is found.
    """
    found = [(red > limits.reflectance, Flag.CLOUD)]
    if kelvin:
        at_11 = kelvin[0]
        cool = at_11 < limits.warm
        grey = (red > limits.reflectance / 2) & (nir < _GREY_RATIO * red)
        found += [
            (at_11 < limits.cold, Flag.CLOUD),
            (cool & grey, Flag.MIXED_CLOUD),
            (np.isnan(at_11), Flag.BAD_BAND),  # what cannot be screened must not pass for clear
        ]
        if len(kelvin) > 1:
            found.append((cool & (at_11 - kelvin[1] > limits.split), Flag.CLOUD | Flag.CIRRUS))
    flags = np.zeros(red.shape, np.int16)
    for where, flag in found:
        flags[where] |= int(flag)
    return flags


@dataclass(frozen=True, eq=False)
class Pass:
    """A swath. The bands are reflectances times the cosine of the solar zenith; NaN is no value."""

    scanner: Scanner
    lon: Floats
    lat: Floats
    view_zenith: Floats
    solar_zenith: Floats
    red: Floats
    nir: Floats
    kelvin: tuple[Floats, ...] | None  # at 11 µm and, if the scanner has it, at 12 µm
    swir: Floats | None = None

    @cached_property
    def footprints(self) -> Footprints:
        if not self.scanner.is_trimmed:
            return Footprints(self.lon, self.lat, self.scanner)
        lacks_a_band = np.isnan(self.red) | np.isnan(self.nir)
        deleted = lacks_a_band & (self.solar_zenith < NIGHT_ZENITH)
        return Footprints(self.lon, self.lat, self.scanner, deleted)

    @property
    def pixel_metres(self) -> float:
        return self.scanner.pixel_metres / self.scanner.split

    def on(self, grid: Grid, limits: CloudLimits) -> dict[str, Pixels] | None:
        """Returns all layers of each cell's nearest pixel, or None if the pass misses the grid."""
        if not self.footprints.may_reach(grid):
            return None
        hits = self.footprints.over(grid)
        if not hits.seen.any():
            return None
        view, sun = np.abs(self.view_zenith[hits.located]), self.solar_zenith[hits.located]
        lit = (sun < NIGHT_ZENITH) & np.isfinite(view)
        sunlight = np.where(lit, np.cos(np.radians(sun)), np.nan)
        red, nir = self.red[hits.fine] / sunlight, self.nir[hits.fine] / sunlight
        kelvin = self.kelvin and [band[hits.located] for band in self.kelvin]
        values = {
            "red": _stored(red, INDEX_SCALE, REFLECTANCE_RANGE),
            "nir": _stored(nir, INDEX_SCALE, REFLECTANCE_RANGE),
            "sky": cloud_mask(red, nir, kelvin, limits),
            "view_zenith": _stored(view, ANGLE_SCALE, _ANGLE_RANGE),
            "solar_zenith": _stored(sun, ANGLE_SCALE, _ANGLE_RANGE),
        }
        if self.swir is not None:
            swir = self.swir[hits.fine] / sunlight
            values["swir"] = _stored(swir, INDEX_SCALE, REFLECTANCE_RANGE)
        layers = {name: empty(grid.shape) for name in values}
        for name, layer in layers.items():
            layer[hits.seen] = values[name]
        return layers


def _stored(values: Floats, scale: int, valid: tuple[int, int]) -> Pixels:
    stored = np.rint(values * scale)
    return np.where((stored >= valid[0]) & (stored <= valid[1]), stored, NODATA).astype(np.int16)


def sun_distance_squared(day_of_year: int) -> float:
    """Returns the squared distance in astronomical units. The Earth is nearest on 4 January."""
    return (1 - 0.01672 * math.cos(2 * math.pi * (day_of_year - 4) / 365.256)) ** 2


def brightness_temperature(radiance: Floats, micrometres: float) -> Floats:
    """Returns kelvin from a radiance in W / (m² sr µm), by Planck's law."""
    first, second = 1.191042e8, 1.438777e4
    radiance = np.where(radiance > 0, radiance, np.nan)
    return second / (micrometres * np.log1p(first / (micrometres**5 * radiance)))
