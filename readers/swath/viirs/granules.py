"""The files of one granule, or of several that are aggregated, as strips of a calibrated pass."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from functools import cached_property
from pathlib import Path

import numpy as np

from ....processors.grid import Floats, Grid
from ....processors.layers import Booleans
from ....processors.swath.geometry import Scanner, within
from ....processors.swath.passes import NIGHT_ZENITH, Pass
from ...scene import Rejected
from .files import LATITUDE, LONGITUDE, SCAN_LINES, STRIP_LINES, SUN, VIEW, Product
from .names import GEOLOCATIONS, NIR, RED, SDR, SWIR, THERMAL, FileName

SCANNER = Scanner(375, SCAN_LINES, is_trimmed=True)
SCAN_TIME = timedelta(seconds=1.7864)
_OUTLINE_COLUMNS = 16
_MARGIN_METRES = 40_000  # for the gaps in the outline, and for any shift


@dataclass(eq=False)
class Granule:
    """Nothing is opened before it is needed."""

    name: FileName
    files: Mapping[Path, FileName]  # of a product that several hold, the first is read
    grid: Grid | None
    thermal: bool
    _opened: dict[str, Product] = field(default_factory=dict)

    def file_of(self, product: str) -> Path | None:
        return next((path for path, name in self.files.items() if product in name.contents), None)

    @property
    def located_by(self) -> str | None:
        return next(filter(self.file_of, GEOLOCATIONS), None)

    @property
    def missing_bands(self) -> list[str]:
        needed = (NIR, THERMAL) if self.thermal else (NIR,)
        return [band for band in needed if not self.file_of(band)]

    @cached_property
    def outline(self) -> tuple[Floats, Floats]:
        """Longitudes and latitudes along the middle line of each scan, which is never trimmed."""
        lines, cols = slice(SCAN_LINES // 2, None, SCAN_LINES), slice(None, None, _OUTLINE_COLUMNS)
        lon, lat = (self._geometry(quantity, lines, cols) for quantity in (LONGITUDE, LATITUDE))
        return lon, lat

    @cached_property
    def near(self) -> Booleans:
        """Which points of the outline are on the grid, or close to it."""
        lon, lat = self.outline
        return within(_MARGIN_METRES, self.grid, lon, lat) if self.grid else np.isfinite(lon + lat)

    @property
    def leaves_grid(self) -> datetime:
        """When its last scan that is near the grid ends."""
        return self._geolocation.start + SCAN_TIME * int(np.nonzero(self.near)[0].max() + 1)

    def strips(self) -> Iterator[Pass]:
        scans_in_a_strip = STRIP_LINES // SCAN_LINES
        for first in range(0, len(self.near), scans_in_a_strip):
            scans, points = np.nonzero(self.near[first : first + scans_in_a_strip])
            if scans.size:
                top, bottom = first + int(scans.min()), first + int(scans.max()) + 1
                left, right = max(int(points.min()) - 1, 0), int(points.max()) + 1
                cols = slice(left * _OUTLINE_COLUMNS, right * _OUTLINE_COLUMNS)
                yield self._strip(slice(top * SCAN_LINES, bottom * SCAN_LINES), cols)

    def _strip(self, lines: slice, cols: slice) -> Pass:
        quantities = LONGITUDE, LATITUDE, VIEW, SUN
        lon, lat, view, sun = (self._geometry(quantity, lines, cols) for quantity in quantities)
        is_dark = not (sun < NIGHT_ZENITH).any()

        def reflectance(band: str) -> Floats:
            if is_dark:  # and then NASA's files do not have the band
                return np.broadcast_to(np.float32(np.nan), sun.shape)
            values = self._band(band, lines, cols)
            if self.name.holds == SDR:  # which, unlike level 1b, allows for the sun's height
                values *= np.cos(np.radians(sun))
            return values

        swir = reflectance(SWIR) if self.file_of(SWIR) else None
        kelvin = (self._band(THERMAL, lines, cols),) if self.thermal and not is_dark else None
        return Pass(SCANNER, lon, lat, view, sun, reflectance(RED), reflectance(NIR), kelvin, swir)

    def _product(self, product: str | None) -> Product:
        path = self.file_of(product or "")
        assert product and path, "a granule that lacks it is not read"
        if product not in self._opened:
            self._opened[product] = Product(product, path, self.files[path])
        return self._opened[product]

    @property
    def _geolocation(self) -> Product:
        return self._product(self.located_by)

    @cached_property
    def _shape(self) -> tuple[int, ...]:
        lines, cols = self._geolocation.shape(LONGITUDE)
        if lines % SCAN_LINES:
            path = self._geolocation.path
            raise Rejected(f"{path.name}: its {lines} lines are not whole scans of I bands", path)
        return lines, cols

    def _geometry(self, quantity: str, lines: slice, cols: slice) -> Floats:
        return self._fitting(self._geolocation, quantity).read(lines, cols, quantity)

    def _band(self, band: str, lines: slice, cols: slice) -> Floats:
        return self._fitting(self._product(band)).read(lines, cols)

    def _fitting(self, product: Product, quantity: str = "") -> Product:
        located, shape = self._geolocation, product.shape(quantity)
        if shape != self._shape:
            difference = "{} by {} pixels against {} by {}".format(*shape, *self._shape)
        elif abs(product.start - located.start) > SCAN_TIME:
            difference = f"one begins at {product.start:%T}, the other at {located.start:%T}"
        else:
            return product
        reason = f"{product.path.name} does not fit {located.path.name}: {difference}"
        raise Rejected(reason, product.path, located.path)
