"""AVHRR level 1b as AAPP writes it."""

from typing import Any

from satpy.readers.aapp_l1b import AVHRRAAPPL1BFile

from ..scene import Rejected
from .gridding import pass_opener
from .level1b import Level1b, Order, choose_lines, line_seconds
from .satpy_channels import UNUSABLE_LINE, calibrated

_RECORD_BYTES = 22016


@pass_opener
def open_aapp(order: Order) -> Level1b:
    size = order.path.stat().st_size
    if size % _RECORD_BYTES or size == _RECORD_BYTES:
        raise Rejected(
            f"it is truncated, or not from AAPP: {size:,} bytes are not whole scan lines"
        )
    try:
        handler: Any = AVHRRAAPPL1BFile(str(order.path), {}, {})
    except (ValueError, AttributeError):  # how satpy fails at an unknown satellite
        raise Rejected("its header is not that of an AAPP level 1b file") from None
    order.check_platform(handler.platform_name)
    scans = handler._data  # satpy has no public way to choose lines
    lines = choose_lines(
        order,
        line_seconds(scans["scnlinyr"], scans["scnlindy"], scans["scnlintime"]),
        scans["qualind"].astype("u4") & UNUSABLE_LINE != 0,
        lon=scans["pos"][..., 1] / 1e4,
        lat=scans["pos"][..., 0] / 1e4,
    )
    handler._data = scans[lines.wanted]
    return calibrated(handler, lines, "sensor_zenith_angle", thermal=order.settings.thermal)
