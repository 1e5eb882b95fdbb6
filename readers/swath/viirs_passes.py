"""Reads a VIIRS granule as a piece of its pass, with which it shares its time and its shift.

Each is read with whichever others of the pass have come, and again when one more comes. So the
order of arrival does not matter, and none waits for a granule that the antenna never received.

satpy's file handlers calibrate the bands. They are used without a `satpy.Scene`, so nothing is ever
downloaded.
"""

import logging
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from functools import cached_property
from pathlib import Path
from typing import Any

import dask
import numpy as np
from satpy.dataset.dataid import DataID, default_id_keys_config
from satpy.readers.core.viirs_atms_sdr import DATASET_KEYS
from satpy.readers.viirs_sdr import VIIRSSDRFileHandler

from ...processors.grid import Floats, Grid
from ...processors.layers import Booleans
from ...processors.swath.geometry import Scanner, overview_grid, within
from ...processors.swath.passes import NIGHT_ZENITH, Pass
from .. import containers
from ..candidate import Candidate, Opening
from ..containers import require_self_contained
from ..scene import Disproved, Ignored, Rejected, Waiting
from .level1b import OFF_THE_GRID, PassRequest, Strips, strips_opener
from .viirs_names import (
    GEOLOCATIONS,
    NIR,
    ON_ELLIPSOID,
    RED,
    SDR,
    SWIR,
    THERMAL,
    FileName,
    any_file_between,
    files_in,
    satellite,
)

SCAN_LINES = 32
STRIP_LINES = 48 * SCAN_LINES  # An SDR granule has this many.
LONGITUDE, LATITUDE, VIEW, SUN = "longitude", "latitude", "sensor_zenith", "solar_zenith"

_SDR_GEOMETRY = {
    LONGITUDE: "Longitude",
    LATITUDE: "Latitude",
    VIEW: "SatelliteZenithAngle",
    SUN: "SolarZenithAngle",
}
_NAMED_WITHIN = timedelta(minutes=6)  # NASA names a granule for the slot in which it begins.
_SMALL_CHUNKS = {"array.chunk-size": "40MiB"}

logging.getLogger("satpy").addHandler(logging.NullHandler())  # Else it writes to stderr.

SCANNER = Scanner(375, SCAN_LINES, is_trimmed=True)
SCAN_TIME = timedelta(seconds=1.7864)
_OUTLINE_COLUMNS = 16
_MARGIN_METRES = 40_000  # This allows for the gaps in the outline, and for any shift.

_LONGEST_PASS = timedelta(minutes=20)  # The satellite's next is 100 minutes later.
_LONGEST_JOIN = 4 * SCAN_TIME


class _WholeSdr(VIIRSSDRFileHandler):
    """Reads all the rows of an aggregated file.

    A granule that is a scan short still takes up its full rows. satpy counts only the scans, and so
    would cut off the file's last ones.
    """

    def _get_scans_per_granule(self, dataset_group: str) -> list[int]:
        scans = super()._get_scans_per_granule(dataset_group)
        shapes = (v for k, v in self.file_content.items() if k.endswith("/shape") and len(v) == 2)
        room, rest = divmod(max(shapes, key=np.prod)[0], SCAN_LINES * len(scans))
        return scans if rest else [room] * len(scans)


class Product:
    """A band or the geolocation, by its SDR name, in the file that holds it."""

    def __init__(self, product: str, path: Path, name: FileName) -> None:
        self.path, self._product, self._is_sdr = path, product, name.holds == SDR
        self._lazy: dict[str, Any] = {}
        with self._naming_file():
            require_self_contained(path, containers.require(path, [containers.Container.HDF5]))
            self._handler: Any = self._sdr_handler() if self._is_sdr else self._nasa_handler()
            platform, self.start = satellite(self._handler.platform_name), self._start()
            if platform != name.platform:
                raise Rejected(f"it holds {platform}, not the {name.platform} its name says")
            if abs(self.start - name.start) > _NAMED_WITHIN:
                raise Rejected(f"it begins {self.start:%Y-%m-%d %H:%M}, not when its name says")

    def shape(self, quantity: str = "") -> tuple[int, ...]:
        with self._naming_file():
            lines, cols = self._whole(quantity).shape
            return lines, cols

    def read(self, lines: slice, cols: slice, quantity: str = "") -> Floats:
        """Returns part of a band, or of a `quantity` of the geolocation, with NaN for no value."""
        with self._naming_file():
            return np.array(self._whole(quantity)[lines, cols].compute(scheduler="sync"), "f4")

    def _whole(self, quantity: str) -> Any:
        if quantity not in self._lazy:
            values = self._sdr_values if self._is_sdr else self._nasa_values
            with dask.config.set(_SMALL_CHUNKS):  # pyright: ignore[reportPrivateImportUsage]
                self._lazy[quantity] = values(quantity)
        return self._lazy[quantity]

    def _sdr_handler(self) -> Any:
        return _WholeSdr(str(self.path), {"datasets": self._product}, {})

    def _nasa_handler(self) -> Any:
        from satpy.readers.viirs_l1b import VIIRSL1BFileHandler

        chunks = {"number_of_lines": STRIP_LINES, "number_of_pixels": -1}
        about = {"platform_shortname": "no satellite"}
        return VIIRSL1BFileHandler(str(self.path), about, {}, xarray_kwargs={"chunks": chunks})

    def _start(self) -> datetime:
        if self._is_sdr:
            return self._handler.start_time
        text = self._handler["/attr/time_coverage_start"]  # satpy fails at fractional seconds.
        return datetime.fromisoformat(text).replace(tzinfo=None)

    def _sdr_values(self, quantity: str) -> Any:
        band = "BrightnessTemperature" if self._product == THERMAL else "Reflectance"
        key = f"All_Data/{DATASET_KEYS[self._product]}_All/{_SDR_GEOMETRY.get(quantity, band)}"
        if not quantity and f"{key}Factors" not in self._handler:  # satpy would give counts.
            raise KeyError(f"{key}Factors")
        about = {"dataset_groups": [self._product], "file_key": key}
        return self._handler.get_dataset(_named(self._product), about).data

    def _nasa_values(self, quantity: str) -> Any:
        if quantity:
            about = {"file_key": f"geolocation_data/{quantity}", "units": "degrees"}
            return self._handler.get_dataset(_named(quantity), about).data
        band = _named(self._product.removeprefix("SV"))
        if self._product == THERMAL:
            return self._handler.get_dataset(band, {"units": "K"}).data
        return self._handler.get_dataset(band, {"units": "%", "file_units": "1"}).data / 100

    @contextmanager
    def _naming_file(self) -> Iterator[None]:
        try:
            yield
        except Rejected as refusal:
            raise Rejected(f"{self.path.name}: {refusal}", self.path) from None
        except KeyError as error:
            cause = f"it lacks {error.args[0]}, so it is not what its name says"
            raise Rejected(f"{self.path.name}: {cause}", self.path) from None
        except (OSError, RuntimeError, ValueError, IndexError, TypeError) as error:
            cause = f"it is truncated or damaged ({error}); fetch it again"
            raise Rejected(f"{self.path.name}: {cause}", self.path) from error


def _named(name: str) -> DataID:
    return DataID(default_id_keys_config, name=name)


@dataclass(eq=False)
class Granule:
    """The files of one granule. None is opened before it is needed."""

    name: FileName
    files: Mapping[Path, FileName]  # If several hold a product, the first is read.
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
        """Returns longitudes and latitudes on each scan's middle line, which is never trimmed."""
        lines, cols = slice(SCAN_LINES // 2, None, SCAN_LINES), slice(None, None, _OUTLINE_COLUMNS)
        lon, lat = (self._geometry(quantity, lines, cols) for quantity in (LONGITUDE, LATITUDE))
        return lon, lat

    @cached_property
    def near(self) -> Booleans:
        """Returns which points of the outline are on the grid, or close to it."""
        lon, lat = self.outline
        return within(_MARGIN_METRES, self.grid, lon, lat) if self.grid else np.isfinite(lon + lat)

    @property
    def leaves_grid(self) -> datetime:
        """Returns when its last scan that is near the grid ends."""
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
            if is_dark:  # NASA's files then lack the band.
                return np.broadcast_to(np.float32(np.nan), sun.shape)
            values = self._band(band, lines, cols)
            if self.name.holds == SDR:  # An SDR is already divided by this cosine.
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


def open_viirs(file: Candidate, name: FileName) -> Opening:
    try:
        return strips_opener(lambda request: _read(request, name))(file, name)
    except (Rejected, Waiting) as refusal:  # A file that is yet to come may resolve it.
        refusal.companions += (any_file_between(file.folder, name.start, name.start),)
        raise


def _read(request: PassRequest, name: FileName) -> Strips:
    beside = _granules(request, name)
    same = beside[name.granule]
    own = replace(same, name=name, files={request.path: name, **same.files})
    _require_complete(own, request)
    members, last = _pass_of(own, beside, request)
    is_shared = request.settings.reference is not None and len(members) > 1
    notes = [f"one decision for {len(members)} granules of the pass"] * is_shared
    notes += ["no SVI03 file, so no swir"] * (not own.file_of(SWIR))
    notes += ["no GITCO file, so relief is not allowed for"] * (own.located_by == ON_ELLIPSOID)
    return Strips(
        own.strips(),
        _sound_strips(members),
        SCANNER.pixel_metres,
        request.grid or overview_grid(*own.outline, SCANNER.pixel_metres),
        members[0].name.start,
        tuple(notes),
        (any_file_between(request.folder, name.start - _LONGEST_PASS, last),),
        Disproved,
    )


def _granules(request: PassRequest, name: FileName) -> dict[tuple[datetime, str, str], Granule]:
    """Returns this satellite's granules that have a red band, in order, best files first."""
    found = files_in(request.folder) | {request.path: name}
    grouped = defaultdict[tuple[datetime, str, str], dict[Path, FileName]](dict)
    for path in sorted(found, key=lambda path: (found[path].version, path.name), reverse=True):
        if found[path].platform == name.platform:
            grouped[found[path].granule][path] = found[path]
    granules = (
        Granule(next(iter(files.values())), files, request.grid, request.settings.thermal)
        for _, files in sorted(grouped.items())
    )
    return {each.name.granule: each for each in granules if each.file_of(RED)}


def _require_complete(own: Granule, request: PassRequest) -> None:
    """Raises `Waiting` if a file is missing. A granule off the grid is ignored without waiting."""
    name, missing = own.name, own.missing_bands
    if not own.located_by:
        missing.append(f"geolocation ({'GITCO or GIMGO' if name.holds == SDR else '03IMG'})")
    elif not own.near.any():
        cause = (
            OFF_THE_GRID if np.isfinite(own.outline[0]).any() else "none of its scans is located"
        )
        raise Ignored(cause, any_file_between(request.folder, name.start, name.start))
    if missing:
        raise Waiting(
            f"the granule of {name.start:%Y-%m-%d %H:%M:%S} lacks its {' and its '.join(missing)}, "
            "which must lie in the same folder, and not in an archive"
        )


def _pass_of(
    own: Granule, beside: dict[tuple[datetime, str, str], Granule], request: PassRequest
) -> tuple[list[Granule], datetime]:
    """Returns the granules near the grid, and the latest start of one more that could matter.

    Earlier granules give the pass its time. Later ones matter only to the shift.
    """
    start, members = own.name.start, []
    last = start
    for granule in beside.values() if request.grid else [own]:
        if granule.files == own.files and granule.file_of(RED) == request.path:
            granule = own  # It is open already.
        minute = granule.name.start.replace(second=0, microsecond=0)
        if start - _LONGEST_PASS <= minute <= last and _is_near(granule):
            members.append(granule)
            if request.settings.reference:
                last = max(last, granule.leaves_grid + _LONGEST_JOIN)
    return members or [own], last


def _is_near(granule: Granule) -> bool:
    with suppress(Rejected):  # The record of its own file reports that.
        return bool(granule.located_by and granule.near.any())
    return False


def _sound_strips(members: list[Granule]) -> Iterator[Pass]:
    for granule in members:
        with suppress(Rejected):
            yield from () if granule.missing_bands else granule.strips()
