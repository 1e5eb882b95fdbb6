"""The simulated satellites: their orbits and scanners, the sun, and the BRDF that follows.

Angles are in radians, and azimuths run clockwise from north. Spectra are red, NIR, blue, 1.6 µm and
2.1 µm.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from .lattice import PIXEL_M, PIXELS_PER_KM_CELL, Floats, Shape


@dataclass(frozen=True)
class Scanner:
    altitude_km: float
    orbits_per_repeat: int  # of 16 days
    half_swath_km: float
    band_pixels: tuple[int, ...]  # along a side of each band's cell, as it is gridded
    band_footprints_m: tuple[float, ...]  # at nadir
    # Up to each scan angle, in degrees, so many samples are added into one along the scan.
    aggregation: tuple[tuple[float, int], ...]
    spread_along_scan: float  # the standard deviation of the point spread, in footprints


# MODIS's mirror turns while a detector integrates, which makes a triangle of two footprints.
# VIIRS adds up narrow samples, and so comes nearer to a box. Its footprint only doubles off nadir.
MODIS = Scanner(705, 233, 1165, (1, 1, 2, 2, 2), (250, 250, 500, 500, 500), ((90, 1),), 0.45)
VIIRS = Scanner(
    824,
    227,
    1520,
    (2, 2, 4, 2, 4),
    (375, 375, 750, 375, 750),
    ((31.6, 3), (44.7, 2), (90, 1)),
    0.37,
)


@dataclass(frozen=True)
class Platform:
    number: int  # seeds its own random numbers
    scanner: Scanner
    local_hour: float  # solar time under the track
    track_tilt: float  # of the ground track from north-south
    track_offset_km: float  # how far east of the track the area lies on day 0
    gains: tuple[float, ...] = (1, 1, 1, 1, 1)  # against Terra; plausible values only


_NORTHWARDS = np.radians(-12.0)
# Terra and Aqua have drifted from 10:30 and 13:30, and see the ground under a low sun.
# Terra's offset puts the edge of the swath across the area once in every repeat. The two VIIRS
# fly half an orbit apart, so one sees from near nadir what the other sees from the side.
PLATFORMS = {
    "terra": Platform(0, MODIS, 8.5, -_NORTHWARDS, MODIS.half_swath_km),
    "aqua": Platform(1, MODIS, 15.83, _NORTHWARDS, -570, (1.01, 0.995, 1.02, 1, 0.99)),
    "noaa20": Platform(2, VIIRS, 13.4, _NORTHWARDS, 240, (0.95, 1.02, 1.05, 0.98, 0.93)),
    "noaa21": Platform(3, VIIRS, 13.4, _NORTHWARDS, -1072, (0.96, 1.035, 1.03, 1.01, 0.95)),
}


LATITUDE = np.radians(-21.5)
EARTH_RADIUS_KM, REPEAT_DAYS = 6371.0, 16
PARALLEL_KM = 2 * np.pi * EARTH_RADIUS_KM * np.cos(LATITUDE)

# Weights of the Ross-Li kernels relative to the isotropic term, typical of farmland, by band.
VOLUME_SCATTERING = np.array([0.34, 0.50, 0.48, 0.30, 0.24])
GEOMETRIC_SCATTERING = np.array([0.13, 0.10, 0.10, 0.13, 0.15])
REFERENCE_SOLAR_ZENITH = np.radians(40.0)  # under which the canopy's spectra hold at nadir
BEFORE_THE_DRIFT = {"terra": 10.3, "aqua": 13.7}  # These are the local hours up to about 2021.


@dataclass(frozen=True, eq=False)
class Geometry:
    """One overpass. The area is small, so only the view zenith is resolved across it."""

    scanner: Scanner
    east_of_track_km: Floats  # per 1 km cell
    solar_zenith: float
    solar_azimuth: float
    view_azimuth: float

    @classmethod
    def of(cls, platform: Platform, day: int, shape: Shape) -> Self:
        orbits = platform.scanner.orbits_per_repeat
        track_spacing_km = PARALLEL_KM / orbits
        orbit_spacing_km = REPEAT_DAYS * track_spacing_km
        offset_km = platform.track_offset_km + day * orbits * track_spacing_km
        offset_km = (offset_km + orbit_spacing_km / 2) % orbit_spacing_km - orbit_spacing_km / 2
        south_km, east_km = (
            (np.arange(0, size, PIXELS_PER_KM_CELL) - (size - PIXELS_PER_KM_CELL) / 2)
            * (PIXEL_M / 1000)
            for size in shape
        )
        tilt = platform.track_tilt
        across_km = offset_km + east_km * np.cos(tilt) + south_km[:, None] * np.sin(tilt)
        zenith, azimuth = _sun(day, platform.local_hour + 24 * offset_km / PARALLEL_KM)
        view_azimuth = tilt - np.copysign(np.pi / 2, offset_km)
        return cls(platform.scanner, across_km, zenith, azimuth, view_azimuth)

    @property
    def in_swath(self) -> NDArray[np.bool_]:
        return np.abs(self.east_of_track_km) <= self.scanner.half_swath_km

    @property
    def view_zenith(self) -> Floats:
        arc = np.abs(self.east_of_track_km) / EARTH_RADIUS_KM
        return np.arctan2(np.sin(arc), np.cos(arc) - self._earth_to_orbit)

    @property
    def _earth_to_orbit(self) -> float:
        return 1 / (1 + self.scanner.altitude_km / EARTH_RADIUS_KM)

    @property
    def mean_view_zenith(self) -> float:
        return float(self.view_zenith.mean())

    @property
    def air_mass(self) -> float:
        """Returns the light's path down and up, relative to a vertical one."""
        return (1 / np.cos(self.solar_zenith) + 1 / np.cos(self.mean_view_zenith)) / 2

    @property
    def footprint_growth(self) -> tuple[float, float]:
        """Returns factors along track and scan: 1 at nadir, and 2.0 and 4.8 at MODIS's edge."""
        cosine, altitude_km = np.cos(self.mean_view_zenith), self.scanner.altitude_km
        rise_km = EARTH_RADIUS_KM * cosine
        range_km = np.sqrt(rise_km**2 + altitude_km * (altitude_km + 2 * EARTH_RADIUS_KM)) - rise_km
        scan = np.degrees(np.arcsin(np.sin(self.mean_view_zenith) * self._earth_to_orbit))
        samples = [count for up_to, count in self.scanner.aggregation if scan <= up_to]
        kept = samples[0] / self.scanner.aggregation[0][1]
        return range_km / altitude_km, range_km / altitude_km / cosine * kept

    @property
    def brightness(self) -> Floats:
        """Returns each band's BRDF factor: high with the sun behind the sensor, and low facing
        it."""
        azimuth = self.solar_azimuth - self.view_azimuth
        measured = _ross_li(self.solar_zenith, self.mean_view_zenith, azimuth)
        return measured / _ross_li(REFERENCE_SOLAR_ZENITH, 0.0, 0.0)


def _sun(day: int, local_hour: float) -> tuple[float, float]:
    """Returns the solar zenith and azimuth."""
    declination = np.radians(-23.44) * np.cos(2 * np.pi * (day + 10) / 365)
    hour_angle = 2 * np.pi * (local_hour - 12) / 24
    polar, meridian = np.sin(declination), np.cos(declination) * np.cos(hour_angle)
    up = np.sin(LATITUDE) * polar + np.cos(LATITUDE) * meridian
    north = np.cos(LATITUDE) * polar - np.sin(LATITUDE) * meridian
    east = -np.cos(declination) * np.sin(hour_angle)
    return np.arccos(up), np.arctan2(east, north)


def _ross_li(sun: float, view: float, azimuth: float) -> Floats:
    """Evaluates the RossThick-LiSparse reciprocal model at two zeniths and their relative
    azimuth."""
    cos_sun, cos_view, tan_sun, tan_view = np.cos(sun), np.cos(view), np.tan(sun), np.tan(view)
    cos_phase = np.clip(cos_sun * cos_view * (1 + tan_sun * tan_view * np.cos(azimuth)), -1, 1)
    phase = np.arccos(cos_phase)
    volume = ((np.pi / 2 - phase) * cos_phase + np.sin(phase)) / (cos_sun + cos_view) - np.pi / 4

    secants = 1 / cos_sun + 1 / cos_view
    apart = np.hypot(tan_sun - tan_view * np.cos(azimuth), tan_view * np.sin(azimuth))
    t = np.arccos(min(1.0, 2 * np.hypot(apart, tan_sun * tan_view * np.sin(azimuth)) / secants))
    overlap = (t - np.sin(t) * np.cos(t)) * secants / np.pi
    geometric = overlap - secants + (1 + cos_phase) / (2 * cos_sun * cos_view)
    return 1 + VOLUME_SCATTERING * volume + GEOMETRIC_SCATTERING * geometric
