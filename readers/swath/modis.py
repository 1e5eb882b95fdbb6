"""Reads MODIS level 1b with its geolocation file. Only the scans near the grid are decoded."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
from pyhdf.error import HDF4Error
from pyhdf.SD import SD

from ...processors.grid import Floats, Window
from ...processors.swath.geometry import Scanner
from ...processors.swath.passes import Pass, brightness_temperature
from ..containers import Container, require_self_contained
from ..scene import Rejected, Waiting
from .level1b import Level1b, PassRequest, pass_opener
from .names import GEOLOCATION, KILOMETRE, MODIS, MODIS_SPLIT

_SCAN_LINES = 10
_RED_AND_NIR = {1: "EV_250_Aggr1km_RefSB", 2: "EV_250_Aggr500_RefSB", 4: "EV_250_RefSB"}
_THERMAL_MICROMETRES = {"31": 11.01, "32": 12.03}
_LARGEST_COUNT = 32767  # Larger counts say why there is no value.
_USELESS_UNCERTAINTY = 15


@pass_opener
def open_modis(request: PassRequest) -> Level1b:
    split, thermal = MODIS_SPLIT[request.name.holds], request.settings.thermal
    geolocation = _sibling(request, GEOLOCATION, "geolocation file (MOD03, geo or GEO)")
    companions: tuple[Path, ...] = (geolocation,)
    emissive = request.path
    if thermal and split > 1:
        emissive = _sibling(request, KILOMETRE, "1 km file, with the thermal bands,")
        companions += (emissive,)

    with _opened(geolocation, companions) as file:
        lon, lat = (file.select(name).get() for name in ("Longitude", "Latitude"))
        shape, window = lon.shape, _whole_scans(request.near_grid(lon, lat))
        view, sun = (_angle(file, name, window) for name in ("SensorZenith", "SolarZenith"))
    with _opened(request.path, companions) as file:
        bands = _Bands(file, _RED_AND_NIR[split], shape, split)
        red, nir = (bands.read(band, "reflectance", window) for band in "12")
    kelvin = None
    if thermal:
        with _opened(emissive, companions) as file:
            bands = _Bands(file, "EV_1KM_Emissive", shape, 1)
            at_11, at_12 = (
                brightness_temperature(bands.read(band, "radiance", window), micrometres)
                for band, micrometres in _THERMAL_MICROMETRES.items()
            )
            kelvin = at_11, at_12
    lon, lat = lon[window.slices], lat[window.slices]
    swath = Pass(Scanner(1000, _SCAN_LINES, split), lon, lat, view, sun, red, nir, kelvin)
    return Level1b(swath, request.name.start, companions=companions)


def _sibling(request: PassRequest, holds: str, title: str) -> Path:
    """Finds the best version of another file of this pass, whatever its production time."""
    wanted, found = (request.name.platform, request.name.start, holds), []
    for path in request.folder.iterdir():
        with suppress(Rejected):
            name = MODIS.parse(path.name)
            if name and (name.platform, name.start, name.holds) == wanted and path.is_file():
                found.append((name.version, path))
    if not found:
        raise Waiting(
            f"its {title} of {request.name.start:%Y-%m-%d %H:%M} has not come", request.folder
        )
    return max(found)[1]


@contextmanager
def _opened(path: Path, companions: tuple[Path, ...]) -> Iterator[Any]:
    try:
        require_self_contained(path, Container.HDF4)
        file = SD(str(path))
        try:
            yield file
        finally:
            file.end()
    except (HDF4Error, ValueError, KeyError) as error:
        reason = f"{path.name} is truncated, damaged or not what its name says ({error})"
        raise Rejected(reason, *companions) from None


def _whole_scans(near: Any) -> Window:
    lines, cols = np.flatnonzero(near.any(axis=1)), np.flatnonzero(near.any(axis=0))
    first, last = (int(line) // _SCAN_LINES * _SCAN_LINES for line in lines[[0, -1]])
    left, right = max(int(cols[0]) - 1, 0), min(int(cols[-1]) + 2, near.shape[1])
    return Window(first, left, last + _SCAN_LINES - first, right - left)


def _angle(file: Any, name: str, window: Window) -> Floats:
    stored = file.select(name).get(start=(window.row, window.col), count=window.shape)
    return np.where(stored >= 0, stored * np.float32(0.01), np.nan)


class _Bands:
    """A stack of bands, `split` times finer than the geolocation."""

    def __init__(self, file: Any, name: str, located: tuple[int, int], split: int) -> None:
        self._counts, self._split = file.select(name), split
        if [size * split for size in located] != list(self._counts.info()[2][1:]):
            raise ValueError("its size does not fit the geolocation file's")
        uncertainty = f"{name}_Uncert_Indexes"
        self._uncertainty = file.select(uncertainty) if uncertainty in file.datasets() else None

    def read(self, band: str, quantity: str, window: Window) -> Floats:
        attributes = self._counts.attributes()
        index = attributes["band_names"].rstrip("\0").split(",").index(band)
        row, col, height, width = (number * self._split for number in window)
        part = {"start": (index, row, col), "count": (1, height, width)}
        counts = self._counts.get(**part)[0]
        values = counts.astype(np.float32)
        values -= attributes[f"{quantity}_offsets"][index]
        values *= attributes[f"{quantity}_scales"][index]
        values[counts > _LARGEST_COUNT] = np.nan
        if self._uncertainty is not None:
            values[self._uncertainty.get(**part)[0] & 0xF == _USELESS_UNCERTAINTY] = np.nan
        return values
