"""One file of a VIIRS granule, calibrated by satpy's handler for its format.

Handlers are used without a `satpy.Scene`, and so without anything that downloads.
"""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import dask
import numpy as np
from satpy.dataset.dataid import DataID, default_id_keys_config
from satpy.readers.core.viirs_atms_sdr import DATASET_KEYS
from satpy.readers.viirs_sdr import VIIRSSDRFileHandler

from ....processors.grid import Floats
from ... import containers
from ...outside import require_whole
from ...scene import Rejected
from .names import SDR, THERMAL, FileName, satellite

SCAN_LINES = 32
STRIP_LINES = 48 * SCAN_LINES  # as many as an SDR granule has
LONGITUDE, LATITUDE, VIEW, SUN = "longitude", "latitude", "sensor_zenith", "solar_zenith"

_SDR_GEOMETRY = {
    LONGITUDE: "Longitude",
    LATITUDE: "Latitude",
    VIEW: "SatelliteZenithAngle",
    SUN: "SolarZenithAngle",
}
_NAMED_WITHIN = timedelta(minutes=6)  # NASA names a granule for the slot in which it begins
_SMALL_CHUNKS = {"array.chunk-size": "40MiB"}

logging.getLogger("satpy").addHandler(logging.NullHandler())  # or it would write to stderr


class _WholeSdr(VIIRSSDRFileHandler):
    """A granule that is a scan short still takes up its full rows in an aggregated file. satpy
    counts only the scans, and so cuts off the file's last ones."""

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
        with self._blamed():
            require_whole(path, containers.require(path, [containers.Container.HDF5]))
            self._handler: Any = self._sdr_handler() if self._is_sdr else self._nasa_handler()
            platform, self.start = satellite(self._handler.platform_name), self._start()
            if platform != name.platform:
                raise Rejected(f"it holds {platform}, not the {name.platform} its name says")
            if abs(self.start - name.start) > _NAMED_WITHIN:
                raise Rejected(f"it begins {self.start:%Y-%m-%d %H:%M}, not when its name says")

    def shape(self, quantity: str = "") -> tuple[int, ...]:
        with self._blamed():
            lines, cols = self._whole(quantity).shape
            return lines, cols

    def read(self, lines: slice, cols: slice, quantity: str = "") -> Floats:
        """Of a band, or of a quantity of the geolocation. NaN is no value."""
        with self._blamed():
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
        text = self._handler["/attr/time_coverage_start"]  # satpy fails at a fraction of a second
        return datetime.fromisoformat(text).replace(tzinfo=None)

    def _sdr_values(self, quantity: str) -> Any:
        band = "BrightnessTemperature" if self._product == THERMAL else "Reflectance"
        key = f"All_Data/{DATASET_KEYS[self._product]}_All/{_SDR_GEOMETRY.get(quantity, band)}"
        if not quantity and f"{key}Factors" not in self._handler:  # satpy would give the counts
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
    def _blamed(self) -> Iterator[None]:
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
