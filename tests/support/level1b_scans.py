"""Where the pixels of a whisk-broom scanner fall on a turning, spherical Earth."""

from dataclasses import dataclass

import numpy as np

from support.level1b import LAT, LON

_EARTH_KM, _TURN_A_SECOND, _HEADING = 6371, 360 / 86_164, np.radians(-9)


@dataclass(frozen=True)
class Mirror:
    """Scan 0 sweeps over the ground's middle, which it sees `aside` degrees from nadir."""

    height_km: float
    scan_km: float  # along the track
    scan_seconds: float
    detectors: int
    aside: float

    def _point(self, across, along, scans):
        """A unit vector (right, ahead, up at scan 0), and the view zenith."""
        across, orbit = np.radians(across), 1 + self.height_km / _EARTH_KM
        down = np.cos(across) * np.cos(along)
        cosine = np.sqrt(1 - orbit**2 * (1 - down**2))
        slant = orbit * down - cosine
        right, ahead = slant * np.sin(across) * np.cos(along), slant * np.sin(along)
        up, flown = orbit - slant * down, scans * self.scan_km / _EARTH_KM
        cos, sin = np.cos(flown), np.sin(flown)
        point = np.broadcast_arrays(right, ahead * cos + up * sin, up * cos - ahead * sin)
        return np.stack(point, axis=-1), np.degrees(np.arccos(cosine))

    def geometry(self, scans, angles):
        """Longitude, latitude and view zenith, with a line for each detector of each scan."""
        scans = np.asarray(scans)[:, None, None]
        along = ((np.arange(self.detectors) + 0.5) / self.detectors - 0.5)[:, None]
        points, view = self._point(angles, along * self.scan_km / self.height_km, scans)
        middle, forward = self._point(self.aside, 0, 0)[0], np.array([0.0, 1, 0])
        lon, lat = np.radians([LON, LAT])
        place = np.array([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
        east = np.array([-np.sin(lon), np.cos(lon), 0])
        heading = np.cos(_HEADING) * np.cross(place, east) + np.sin(_HEADING) * east
        own, earth = (
            np.array([a, b, np.cross(a, b)]) for a, b in ((middle, forward), (place, heading))
        )
        x, y, z = np.moveaxis(points @ (own.T @ earth), -1, 0)
        lon = np.degrees(np.arctan2(y, x)) - scans * self.scan_seconds * _TURN_A_SECOND
        found = np.broadcast_arrays(lon, np.degrees(np.arcsin(z)), view)
        return [each.reshape(-1, len(angles)) for each in found]
