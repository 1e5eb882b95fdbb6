"""Cloud, its shadows and haze: what lies between the ground and the sensor.

Cloud forms where a standard normal "moisture" exceeds a seasonal level. Moisture is the sum of a
regional part, which brings spells of several days, and a local texture, which breaks the cover up.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from .landscape import FIRST_CUT_DAY, LAST_CUT_DAY
from .lattice import PIXEL_M, Floats, Shape, correlate, texture
from .orbit import PLATFORMS, Geometry, Platform

LAST_DAY = 366
MEAN_CLOUD_COVER, CLOUD_COVER_SWING = 0.45, 0.12
WETTEST_DAY = 15
REGIONAL_VARIANCE_SHARE = 0.65
DAY_TO_DAY_CORRELATION = 0.65  # of the regional part
SHARED_REGIONAL_VARIANCE = 0.85  # between morning and afternoon
SHARED_LOCAL_VARIANCE = 0.35  # three hours move the clouds about
AFTERNOON_VARIANCE = 0.6  # of the rest of each, shared by satellites that are an hour apart
CLOUD_SIZE_M = 1100.0
FRINGE_MOISTURE = 0.25  # below the seasonal level, where cloud begins, too thin to be flagged
OPAQUE_MOISTURE = 0.70  # from there up to full opacity
CLOUD_HEIGHT_M = (1000.0, 3500.0)
MARGIN_PIXELS = 32  # so that shadows also come from clouds outside the area

VEIL_DAY_SHARE = 0.12  # overpasses with cirrus or smoke too thin for the cloud mask
VEIL_OPACITY = 0.035
HAZE_SIZE_M = 5000.0
AEROSOL_ERROR = 0.003  # in red reflectance, at unit air mass
SMOKIEST_DAY, SMOKE_SEASON_DAYS = 250, 35.0  # the burning season doubles that error


@dataclass(frozen=True, eq=False)
class Sky:
    """The atmosphere of one overpass, for each pixel."""

    cloud: Floats  # opacity, 0..1
    veil: Floats  # opacity of what no cloud mask sees
    shadow: Floats  # share of the direct sunlight that is blocked
    expected_shadow: Floats  # where an algorithm that must guess the cloud's height puts it
    aerosol_error: Floats  # red reflectance that the atmospheric correction leaves or overdoes


class Weather:
    def __init__(self, rng: np.random.Generator, shape: Shape) -> None:
        self._shape = shape
        self._canvas = (shape[0] + MARGIN_PIXELS, shape[1] + MARGIN_PIXELS)
        self._seed = int(rng.integers(2**63))
        shared = _spells(rng)
        own = {platform: _spells(rng) for platform in PLATFORMS.values()}
        afternoon = _spells(rng)
        self._regional = {
            platform.number: _standardise(
                _blend(shared, _at_its_hour(platform, spells, afternoon), SHARED_REGIONAL_VARIANCE)
            )
            for platform, spells in own.items()
        }

    def sky(self, rng: np.random.Generator, day: int, platform: Platform, view: Geometry) -> Sky:
        """Returns the atmosphere of one overpass. `rng` is that overpass's own."""
        cloud = self._cloud(rng, day, platform)
        height_m, guessed_height_m = rng.uniform(*CLOUD_HEIGHT_M, size=2)
        haze = self._crop(texture(rng, self._canvas, HAZE_SIZE_M / PIXEL_M))
        veil = rng.exponential(VEIL_OPACITY) * (rng.random() < VEIL_DAY_SHARE)
        smoke = 1 + np.exp(-0.5 * ((day - SMOKIEST_DAY) / SMOKE_SEASON_DAYS) ** 2)
        aerosol = _blend(np.array(rng.standard_normal()), haze, 0.5)
        return Sky(
            cloud=self._crop(cloud),
            veil=1 - np.exp(-veil * view.air_mass * np.maximum(1 + haze, 0)),
            shadow=self._crop(_cast(cloud, height_m, view)),
            expected_shadow=self._crop(_cast(cloud, guessed_height_m, view)),
            aerosol_error=AEROSOL_ERROR * smoke * view.air_mass * aerosol,
        )

    def _cloud(self, rng: np.random.Generator, day: int, platform: Platform) -> Floats:
        shared, afternoon = np.random.default_rng([self._seed, day]).standard_normal(
            (2, *self._canvas)
        )
        own = _at_its_hour(platform, rng.standard_normal(self._canvas), afternoon)
        noise = _blend(shared, own, SHARED_LOCAL_VARIANCE)
        local = correlate(noise, CLOUD_SIZE_M / PIXEL_M)
        moisture = _blend(self._regional[platform.number][day - 1], local, REGIONAL_VARIANCE_SHARE)
        cover = MEAN_CLOUD_COVER + CLOUD_COVER_SWING * np.cos(2 * np.pi * (day - WETTEST_DAY) / 365)
        excess = moisture + special.ndtri(cover)
        return np.clip((excess + FRINGE_MOISTURE) / OPAQUE_MOISTURE, 0, 1) ** 2

    def _crop(self, canvas: Floats) -> Floats:
        return canvas[: self._shape[0], : self._shape[1]]


def _at_its_hour(platform: Platform, own: Floats, afternoon: Floats) -> Floats:
    return _blend(afternoon, own, AFTERNOON_VARIANCE) if platform.local_hour > 12 else own


def _spells(rng: np.random.Generator) -> Floats:
    """Returns a standard normal autoregressive series, with one value a day."""
    series = rng.standard_normal(LAST_DAY)
    for day in range(1, LAST_DAY):
        series[day] = _blend(series[day - 1], series[day], DAY_TO_DAY_CORRELATION**2)
    return series


def _standardise(series: Floats) -> Floats:
    """Standardises the series over the harvest, so that every seed's season is as cloudy."""
    harvest = series[FIRST_CUT_DAY - 1 : LAST_CUT_DAY]
    return (series - harvest.mean()) / harvest.std()


def _blend(first: Floats, second: Floats, first_variance_share: float) -> Floats:
    """Combines independent standard normal variables into another."""
    return np.sqrt(first_variance_share) * first + np.sqrt(1 - first_variance_share) * second


def _cast(cloud: Floats, height_m: float, view: Geometry) -> Floats:
    """Moves clouds from where the sensor projects them on the ground to where the sun does."""
    zeniths = np.array([view.mean_view_zenith, view.solar_zenith])
    azimuths = np.array([view.view_azimuth, view.solar_azimuth])
    towards_pixels = np.tan(zeniths) * [1, -1] * height_m / PIXEL_M
    south, east = -towards_pixels @ np.cos(azimuths), towards_pixels @ np.sin(azimuths)
    return np.roll(cloud, (int(south.round()), int(east.round())), axis=(0, 1))
