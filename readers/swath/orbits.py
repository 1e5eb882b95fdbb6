"""Two-line orbit elements, from local files only."""

import re
from collections.abc import Iterator
from datetime import datetime, timedelta
from itertools import pairwise
from pathlib import Path

from ..scene import Waiting
from .level1b import Order

_CATALOGUE = {
    "tirosn": 11060,
    "noaa6": 11416,
    "noaa7": 12553,
    "noaa8": 13923,
    "noaa9": 15427,
    "noaa10": 16969,
    "noaa11": 19531,
    "noaa12": 21263,
    "noaa13": 22739,
    "noaa14": 23455,
    "noaa15": 25338,
    "noaa16": 26536,
    "noaa17": 27453,
    "noaa18": 28654,
    "noaa19": 33591,
    "metopa": 29499,
    "metopb": 38771,
    "metopc": 43689,
}
_FILE_NAME = re.compile(r"TLE_.*\.txt|[^.].*\.tle", re.IGNORECASE)
_FRESH = timedelta(days=7)
_PARENT_LEVELS = 3


def orbit_elements(order: Order) -> tuple[str, str]:
    """The satellite's elements that are nearest in time to the pass."""
    platform, start, named = order.name.platform, order.name.start, order.settings.orbit_folder
    here = order.folder.absolute()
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
        for epoch, lines in _elements(path, _CATALOGUE[platform])
        if abs(epoch - start) <= _FRESH
    ]
    if not fresh:
        raise Waiting(
            f"it needs orbit elements of {platform} within {_FRESH.days} days of {start:%Y-%m-%d}; "
            f"put them in {folders[0] / f'TLE_{platform}.txt'}",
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
