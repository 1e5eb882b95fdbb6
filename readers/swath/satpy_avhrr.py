"""Reads AVHRR level 1b in AAPP's format and in EUMETSAT's EPS format, through satpy.

Its file handlers are used without a `satpy.Scene`, so nothing is ever downloaded.
"""

import os
from pathlib import Path
from typing import Any

import dask
import numpy as np
from satpy.dataset.dataid import DataID, default_id_keys_config
from satpy.readers.aapp_l1b import AVHRRAAPPL1BFile
from satpy.readers.eps_l1b import EPSAVHRRFile, read_records

from ...processors.grid import Floats
from ...processors.swath.passes import Pass, sun_distance_squared
from ..scene import Rejected
from .level1b import (
    FULL_RESOLUTION,
    Level1b,
    Lines,
    PassRequest,
    choose_lines,
    line_seconds,
    pass_opener,
)

# AAPP and EPS keep KLM's quality bits. These mean "do not use", "not calibrated" and "not located".
UNUSABLE_LINE = 1 << 31 | 1 << 28 | 1 << 27

_AAPP_RECORD_BYTES = 22016

# These describe EPS files.
_SCANS = ("mdr", 2)
_TIME = np.dtype([("days_from_2000", ">u2"), ("milliseconds", ">u4")])
_MAIN_HEADER = b"\x01"
_RECORD_HEADER_BYTES, _RECORD_SIZE = 20, slice(4, 8)
_DAMAGED = "the EPS file is truncated or damaged; fetch it again"


def calibrated(handler: Any, lines: Lines, view_zenith: str, *, thermal: bool) -> Level1b:
    def load(name: str, **keys: str) -> Floats:
        dataset = handler.get_dataset(DataID(default_id_keys_config, name=name, **keys), {})
        if dataset is None:
            raise Rejected(f"its header says that channel {name} was switched off")
        return np.asarray(dataset, np.float32)

    per_cent = sun_distance_squared(lines.overhead.timetuple().tm_yday) / 100
    with dask.config.set(scheduler="synchronous"):  # pyright: ignore[reportPrivateImportUsage]
        red, nir = (load(name, calibration="reflectance") * per_cent for name in "12")
        kelvin = None
        if thermal:
            at_11, at_12 = (load(name, calibration="brightness_temperature") for name in "45")
            kelvin = at_11, at_12
        geometry = map(load, ("longitude", "latitude", view_zenith, "solar_zenith_angle"))
        lon, lat, view, sun = geometry
    swath = Pass(FULL_RESOLUTION, lon, lat, view, sun, red, nir, kelvin)
    return Level1b(swath, lines.overhead, lines.notes)


@pass_opener
def open_aapp(request: PassRequest) -> Level1b:
    size = request.path.stat().st_size
    if size % _AAPP_RECORD_BYTES or size == _AAPP_RECORD_BYTES:
        raise Rejected(
            f"it is truncated, or not from AAPP: {size:,} bytes are not whole scan lines"
        )
    try:
        handler: Any = AVHRRAAPPL1BFile(str(request.path), {}, {})
    except (ValueError, AttributeError):  # satpy fails so at an unknown satellite.
        raise Rejected("its header is not that of an AAPP level 1b file") from None
    request.check_platform(handler.platform_name)
    scans = handler._data  # satpy has no public way to choose lines.
    lines = choose_lines(
        request,
        line_seconds(scans["scnlinyr"], scans["scnlindy"], scans["scnlintime"]),
        scans["qualind"].astype("u4") & UNUSABLE_LINE != 0,
        lon=scans["pos"][..., 1] / 1e4,
        lat=scans["pos"][..., 0] / 1e4,
    )
    handler._data = scans[lines.wanted]
    return calibrated(handler, lines, "sensor_zenith_angle", thermal=request.settings.thermal)


def _check_records(path: Path) -> None:
    """Rejects a file with a record of no length, which satpy would read for ever."""
    with path.open("rb") as file:
        if not file.peek(1).startswith(_MAIN_HEADER):
            raise Rejected("its header is not that of an EPS file")
        while header := file.read(_RECORD_HEADER_BYTES):
            if (size := int.from_bytes(header[_RECORD_SIZE])) < _RECORD_HEADER_BYTES:
                raise Rejected(_DAMAGED)
            file.seek(size - _RECORD_HEADER_BYTES, os.SEEK_CUR)


@pass_opener
def open_eps(request: PassRequest) -> Level1b:
    times = dict.fromkeys(("start_time", "end_time"), request.name.start)
    handler: Any = EPSAVHRRFile(str(request.path), times, {})
    _check_records(request.path)
    try:
        handler.sections, handler.form = read_records(str(request.path))
        scans = handler.sections[_SCANS]
    except (ValueError, IndexError, KeyError):
        raise Rejected(_DAMAGED) from None
    request.check_platform(handler.platform_name)

    def column(name: str) -> Any:
        return np.ascontiguousarray(scans[name].compute(scheduler="synchronous"))

    time, places = column("RECORD_START_TIME").view(_TIME), column("EARTH_LOCATIONS") / 1e4
    lines = choose_lines(
        request,
        line_seconds(np.array(2000), time["days_from_2000"] + 1.0, time["milliseconds"]),
        column("QUALITY_INDICATOR") & UNUSABLE_LINE != 0,
        lon=places[..., 1],
        lat=places[..., 0],
    )
    handler.sections[_SCANS] = scans[lines.wanted]
    handler.scanlines = int(lines.wanted.sum())
    handler.pixels = int(handler["EARTH_VIEWS_PER_SCANLINE"])
    return calibrated(handler, lines, "satellite_zenith_angle", thermal=request.settings.thermal)
