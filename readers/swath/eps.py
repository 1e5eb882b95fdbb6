"""Metop AVHRR level 1b in EUMETSAT's native EPS format."""

import os
from pathlib import Path
from typing import Any

import numpy as np
from satpy.readers.eps_l1b import EPSAVHRRFile, read_records

from ..scene import Rejected
from .gridding import pass_opener
from .level1b import Level1b, Order, choose_lines, line_seconds
from .satpy_channels import UNUSABLE_LINE, calibrated

_SCANS = ("mdr", 2)
_TIME = np.dtype([("days_from_2000", ">u2"), ("milliseconds", ">u4")])
_MAIN_HEADER = b"\x01"
_RECORD_HEADER_BYTES, _RECORD_SIZE = 20, slice(4, 8)
_DAMAGED = "the EPS file is truncated or damaged; fetch it again"


def _check_records(path: Path) -> None:
    """satpy would read a record that claims no length for ever."""
    with path.open("rb") as file:
        if not file.peek(1).startswith(_MAIN_HEADER):
            raise Rejected("its header is not that of an EPS file")
        while header := file.read(_RECORD_HEADER_BYTES):
            if (size := int.from_bytes(header[_RECORD_SIZE])) < _RECORD_HEADER_BYTES:
                raise Rejected(_DAMAGED)
            file.seek(size - _RECORD_HEADER_BYTES, os.SEEK_CUR)


@pass_opener
def open_eps(order: Order) -> Level1b:
    times = dict.fromkeys(("start_time", "end_time"), order.name.start)
    handler: Any = EPSAVHRRFile(str(order.path), times, {})
    _check_records(order.path)
    try:
        handler.sections, handler.form = read_records(str(order.path))
        scans = handler.sections[_SCANS]
    except (ValueError, IndexError, KeyError):
        raise Rejected(_DAMAGED) from None
    order.check_platform(handler.platform_name)

    def column(name: str) -> Any:
        return np.ascontiguousarray(scans[name].compute(scheduler="synchronous"))

    time, places = column("RECORD_START_TIME").view(_TIME), column("EARTH_LOCATIONS") / 1e4
    lines = choose_lines(
        order,
        line_seconds(np.array(2000), time["days_from_2000"] + 1.0, time["milliseconds"]),
        column("QUALITY_INDICATOR") & UNUSABLE_LINE != 0,
        lon=places[..., 1],
        lat=places[..., 0],
    )
    handler.sections[_SCANS] = scans[lines.wanted]
    handler.scanlines = int(lines.wanted.sum())
    handler.pixels = int(handler["EARTH_VIEWS_PER_SCANLINE"])
    return calibrated(handler, lines, "satellite_zenith_angle", thermal=order.settings.thermal)
