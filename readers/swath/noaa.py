"""AVHRR level 1b in NOAA's KLM and POD formats, at full or reduced resolution, through pygac."""

import logging
from typing import Any

import numpy as np
from pygac.klm_reader import KLMReader
from pygac.runner import get_reader_class
from scipy.ndimage import binary_dilation

from ...processors.grid import Floats
from ...processors.swath.geometry import Scanner, in_step
from ...processors.swath.passes import Pass
from ..scene import Rejected
from .gridding import pass_opener
from .level1b import FULL_RESOLUTION, Level1b, Lines, Order, choose_lines, line_seconds
from .orbits import orbit_elements

_REDUCED_RESOLUTION = Scanner(4000)
_CALIBRATION_LINES = 25  # pygac averages the blackbody's readings over as many on each side

logging.getLogger("pygac").addHandler(logging.NullHandler())  # or it would write to stderr


@pass_opener
def open_noaa(order: Order) -> Level1b:
    # Given its elements, pygac searches for none and pyorbital downloads none.
    elements = orbit_elements(order)
    try:
        reader: Any = get_reader_class(str(order.path))()
        reader.read(str(order.path))
    except (ValueError, IndexError, KeyError):
        raise Rejected("it is truncated, or not in NOAA's level 1b format") from None
    reader.tle_lines = elements
    order.check_platform(reader.spacecraft_name)
    lines = _lines(reader, order)
    with_margin: Any = binary_dilation(lines.wanted, iterations=_CALIBRATION_LINES)
    reader.scans = reader.scans[lines.sound & with_margin]
    channels = reader.get_calibrated_channels()
    lon, lat = reader.get_lonlat()
    _, view, _, sun, _ = reader.get_angles()

    def channel(index: int) -> Floats:
        return channels[..., index].astype(np.float32)

    scanner = _REDUCED_RESOLUTION if lon.shape[1] < 2048 else FULL_RESOLUTION
    kelvin = (channel(-2), channel(-1)) if order.settings.thermal else None
    swath = Pass(scanner, lon, lat, view, sun, channel(0) / 100, channel(1) / 100, kelvin)
    return Level1b(swath, lines.overhead, lines.notes)


def _lines(reader: Any, order: Order) -> Lines:
    """From the times as stored: pygac's repairs trust the first line, and rising line numbers."""
    numbers = reader.scans["scan_line_number"].astype(float)
    numbered = in_step(numbers)
    numbered &= numbers >= np.maximum.accumulate(np.where(numbered, numbers, 0))
    places = reader.scans["earth_location"]
    per_degree = 1e4 if isinstance(reader, KLMReader) else 128
    return choose_lines(
        order,
        line_seconds(*reader._get_times_from_file()),
        reader._get_corrupt_mask() | ~numbered,
        lon=places["lons"] / per_degree,
        lat=places["lats"] / per_degree,
    )
