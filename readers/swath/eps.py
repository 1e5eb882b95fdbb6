"""Metop AVHRR level 1b in EUMETSAT's native EPS format."""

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


@pass_opener
def open_eps(order: Order) -> Level1b:
    times = dict.fromkeys(("start_time", "end_time"), order.name.start)
    handler: Any = EPSAVHRRFile(str(order.path), times, {})
    with order.path.open("rb") as file:
        if file.read(1) != _MAIN_HEADER:
            raise Rejected("its header is not that of an EPS file")
    try:
        handler.sections, handler.form = read_records(str(order.path))
        scans = handler.sections[_SCANS]
    except (ValueError, IndexError, KeyError):
        raise Rejected("the EPS file is truncated or damaged; fetch it again") from None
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
