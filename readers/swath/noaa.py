"""Reads AVHRR level 1b in NOAA's KLM and POD formats, at either resolution, through pygac.

pygac needs two-line orbit elements (TLE), which are taken from local files only.
"""

import logging
import re
from collections.abc import Iterator
from datetime import datetime, timedelta
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from pygac.klm_reader import KLMReader
from pygac.runner import get_reader_class
from scipy.ndimage import binary_dilation

from ...processors.grid import Floats
from ...processors.swath.geometry import Scanner, consistent_lines
from ...processors.swath.passes import Pass
from ..scene import Rejected, Waiting
from .level1b import (
    FULL_RESOLUTION,
    Level1b,
    Lines,
    PassRequest,
    choose_lines,
    line_seconds,
    pass_opener,
)
from .names import AVHRR_SATELLITES

_FILE_NAME = re.compile(r"TLE_.*\.txt|[^.].*\.tle", re.IGNORECASE)
_MAX_TLE_AGE = timedelta(days=7)
_PARENT_LEVELS = 3

_REDUCED_RESOLUTION = Scanner(4000)
_CALIBRATION_LINES = 25  # pygac averages the blackbody over this many lines on each side.

logging.getLogger("pygac").addHandler(logging.NullHandler())  # Else it writes to stderr.


def orbit_elements(request: PassRequest) -> tuple[str, str]:
    """Returns the satellite's two-line elements that are nearest in time to the pass."""
    platform, start = request.name.platform, request.name.start
    named = request.settings.orbit_folder
    here = request.folder.absolute()
    folders = [named] if named else [here, *here.parents[:_PARENT_LEVELS]]
    files = [
        path
        for folder in folders
        for path in folder.glob("*")
        if _FILE_NAME.fullmatch(path.name) and path.is_file()
    ]
    fresh = [
        (abs(epoch - start), lines)
        for path in files
        for epoch, lines in _elements(path, AVHRR_SATELLITES[platform][1])
        if abs(epoch - start) <= _MAX_TLE_AGE
    ]
    if not fresh:
        raise Waiting(
            f"it needs orbit elements of {platform} within {_MAX_TLE_AGE.days} days of "
            f"{start:%Y-%m-%d}; put them in {folders[0] / f'TLE_{platform}.txt'}",
            *folders,
            *files,
        )
    return min(fresh)[1]


def _elements(path: Path, satellite: int) -> Iterator[tuple[datetime, tuple[str, str]]]:
    try:
        lines = path.read_text(encoding="ascii", errors="replace").splitlines()
    except OSError:
        return
    for first, second in pairwise(filter(None, map(str.strip, lines))):
        ours = first.startswith(f"1 {satellite}") and second.startswith(f"2 {satellite}")
        epoch = ours and re.fullmatch(r"(\d\d)([ \d]{2}\d\.\d+)", first[18:32])
        if epoch and _is_intact(first) and _is_intact(second):
            new_year = datetime.strptime(epoch[1], "%y")
            yield new_year + timedelta(days=float(epoch[2]) - 1), (first, second)


def _is_intact(line: str) -> bool:
    checksum = sum(int(each) for each in line[:-1] if each.isdigit()) + line[:-1].count("-")
    return len(line) == 69 and line[-1] == str(checksum % 10)


@pass_opener
def open_noaa(request: PassRequest) -> Level1b:
    # Given its elements, pygac searches for none and pyorbital downloads none.
    elements = orbit_elements(request)
    try:
        reader: Any = get_reader_class(str(request.path))()
        reader.read(str(request.path))
    except (ValueError, IndexError, KeyError):
        raise Rejected("it is truncated, or not in NOAA's level 1b format") from None
    reader.tle_lines = elements
    request.check_platform(reader.spacecraft_name)
    lines = _lines(reader, request)
    with_margin: Any = binary_dilation(lines.wanted, iterations=_CALIBRATION_LINES)
    reader.scans = reader.scans[lines.sound & with_margin]
    channels = reader.get_calibrated_channels()
    lon, lat = reader.get_lonlat()
    _, view, _, sun, _ = reader.get_angles()

    def channel(index: int) -> Floats:
        return channels[..., index].astype(np.float32)

    scanner = _REDUCED_RESOLUTION if lon.shape[1] < 2048 else FULL_RESOLUTION
    kelvin = (channel(-2), channel(-1)) if request.settings.thermal else None
    swath = Pass(scanner, lon, lat, view, sun, channel(0) / 100, channel(1) / 100, kelvin)
    return Level1b(swath, lines.overhead, lines.notes)


def _lines(reader: Any, request: PassRequest) -> Lines:
    """Chooses lines by their stored times, since pygac's repairs trust the first line."""
    numbers = reader.scans["scan_line_number"].astype(float)
    numbered = consistent_lines(numbers)
    numbered &= numbers >= np.maximum.accumulate(np.where(numbered, numbers, 0))
    places = reader.scans["earth_location"]
    per_degree = 1e4 if isinstance(reader, KLMReader) else 128
    return choose_lines(
        request,
        line_seconds(*reader._get_times_from_file()),
        reader._get_corrupt_mask() | ~numbered,
        lon=places["lons"] / per_degree,
        lat=places["lats"] / per_degree,
    )
