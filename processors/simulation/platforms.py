"""The satellites and their scanners. Spectra are red, NIR, blue, 1.6 µm and 2.1 µm."""

from dataclasses import dataclass

import numpy as np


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
    number: int  # tells its random streams from the others'
    scanner: Scanner
    local_hour: float  # solar time under the track
    track_tilt: float  # of the ground track from north-south
    track_offset_km: float  # how far east of the track the area lies on day 0
    gains: tuple[float, ...] = (1, 1, 1, 1, 1)  # against Terra; plausible values only


_NORTHWARDS = np.radians(-12.0)
# Terra's offset puts the edge of the swath across the area once in every repeat. The two VIIRS
# fly half an orbit apart, so one sees from near nadir what the other sees from the side.
PLATFORMS = {
    "terra": Platform(0, MODIS, 10.3, -_NORTHWARDS, MODIS.half_swath_km),
    "aqua": Platform(1, MODIS, 13.7, _NORTHWARDS, -570, (1.01, 0.995, 1.02, 1, 0.99)),
    "noaa20": Platform(2, VIIRS, 13.4, _NORTHWARDS, 240, (0.95, 1.02, 1.05, 0.98, 0.93)),
    "noaa21": Platform(3, VIIRS, 13.4, _NORTHWARDS, -1072, (0.96, 1.035, 1.03, 1.01, 0.95)),
}
