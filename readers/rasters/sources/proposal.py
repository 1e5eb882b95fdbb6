"""Proposes a sources entry for a raster that has none, from its name and its bands."""

import re
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice, pairwise
from pathlib import Path

import numpy as np

from ....config.errors import UserError
from ....config.platforms import Sensor
from ....config.template import toml_path, toml_string
from ....processors.grid import Grid, Window
from ....processors.layers import REFLECTANCE_RANGE
from ....processors.periods import Calendar, calendar_of
from ...archives import UnpackLimit, is_archive, unpacker
from ...candidate import Candidate
from ...dates import dates_in
from ...values import Plane
from .. import name_hints
from ..fine.products import names_sentinel2
from ..planes import open_planes
from .date_lists import read_date_list

_GUESS = "   # a guess: check it"
_MOST_BANDS_OF_A_SCENE, _MOST_NEIGHBOURS, _LONGEST_LIST_BYTES = 16, 200, 2**20
_LIST_SUFFIXES = ("", ".csv", ".txt", ".tsv", ".dates", ".xlsx", ".xls", ".ods")
_RASTER_SUFFIXES = (".tif", ".tiff", ".nc", ".img", ".dat")
_SAMPLE_CELLS_ACROSS, _HIGHEST_THOUSANDTHS = 1000, 1600
_LANDSAT_METRES = 30


@dataclass(frozen=True)
class Proposal:
    lines: list[str]  # These are lines of TOML.
    grid: Grid
    sensor: Sensor | None
    platform: str | None
    calendar: Calendar | None  # Its composites follow this.
    first_day: int | None


def propose(path: Path, station_folder: Path) -> Proposal | None:
    """Returns an entry, or None if the file seems no scene.

    Raises `NotTaken` if it is no raster.
    """
    if not is_archive(path):
        return _of_raster(path, station_folder)
    with unpacker(UnpackLimit()) as into:
        members = into.unpack(path, lambda named: named.suffix.lower() in _RASTER_SUFFIXES)
        # A list of dates within it is found by its bare name.
        return _of_raster(members[0].path, members[0].path.parent) if members else None


def _of_raster(path: Path, station_folder: Path) -> Proposal | None:
    with open_planes(Candidate(path)) as planes:
        if not planes.all:
            return None
        texts, named = [path.name], dates_in(path.name)
        known = name_hints.known_as(name_hints.product_named(texts)) or name_hints.product_shown(
            planes.all, None
        )
        layers = {spec.layer for p in planes.all if (spec := name_hints.spec_of(p.title, known))}
        is_titled = bool(layers & {"ndvi", "evi"}) or {"red", "nir"} <= layers
        if len(planes.all) == 1 and not (named or is_titled or "ndvi" in path.name.lower()):
            return None  # It is more likely a mask.
        days = [plane.when.toordinal() for plane in planes.all if plane.when]
        if is_stack := len(set(days)) > 1 or not named or len(planes.all) > _MOST_BANDS_OF_A_SCENE:
            lines, days = _stack(path, planes.all, days, station_folder, is_titled)
        else:
            lines = [] if is_titled else _bands(path, planes.all)
            days = [named[0].when.toordinal()]
        lines += _scale(planes.all)
        platform, lines = _with_fine_platform(texts, planes.all[0].grid, lines)
    calendar = calendar_of(days, Calendar("16day")) if len(set(days)) > 1 else None
    is_composite = calendar or (known and known.product.composite_days)
    lines.append("composite = true" if is_composite else "# composite = true   # if they are")
    return Proposal(
        [
            f"pattern = {toml_string(_literal(path.name) if is_stack else _pattern(path.name))}",
            *lines,
        ],
        planes.all[0].grid.north_up(),
        platform or (known.sensor if known else name_hints.sensor_named(texts)),
        platform or name_hints.platform_named(texts),
        calendar,
        min(days, default=None),
    )


def _with_fine_platform(
    texts: list[str], grid: Grid, lines: list[str]
) -> tuple[Sensor | None, list[str]]:
    """Names the platform of small pixels, or Sentinel-2's offset would not be sought."""
    metres, is_named = name_hints.cell_metres(grid), names_sentinel2(texts)
    if not is_named and (metres > _LANDSAT_METRES * 1.2 or name_hints.sensor_named(texts)):
        return None, lines
    platform = "sentinel2" if is_named or metres < _LANDSAT_METRES / 1.2 else "landsat"
    return platform, [f'platform = "{platform}"' + _GUESS * (not is_named), *lines]


def _literal(text: str) -> str:
    return re.sub(r"[{}*]", lambda match: f"{{mark{match.start()}}}", text)


def _pattern(name: str) -> str:
    """Returns a pattern for a name, in which long numbers, such as an orbit's, may vary."""
    date, numbers = dates_in(name)[0], iter(range(1, len(name)))

    def general(text: str) -> str:
        return re.sub(r"(?<![^\W_])\d{4,}|[{}*]", lambda _: f"{{part{next(numbers)}}}", text)

    before, after = general(name[: date.start]), general(name[date.stop :])
    if not name_hints.product_named([name]) and name_hints.platform_named([before]):
        before = name_hints.SATELLITE.sub("{platform}", before, count=1)
    return f"{before}{{time:{date.layout}}}{after}"


def _index_named(path: Path, planes: list[Plane]) -> tuple[str, str]:
    found = re.search(
        r"ndvi|(?<![a-z])(evi|red|nir|blue|mir|doy)(?![a-z])",
        f"{planes[0].name} {path.stem}".lower(),
    )
    return (found[0], "") if found else ("ndvi", _GUESS)


def _stack(
    path: Path, planes: list[Plane], days: list[int], folder: Path, is_titled: bool
) -> tuple[list[str], list[int]]:
    layer, comment = _index_named(path, planes)
    has_layers = is_titled and (days or planes[0].label)
    keys = [] if has_layers else [f'layer = "{layer}"']
    comment = "" if has_layers else comment
    if len(days) < len(planes):
        count = len({plane.label for plane in planes}) if planes[0].label else len(planes)
        found, days = _list_beside(path, count)
        keys.append(f"dates = {toml_path(found or folder / 'dates.txt', folder)}")
        comment = comment if found else f"   # write it, with a date on each line: {count} in all"
    return [f"stack = {{ {', '.join(keys)} }}{comment}"], days


def _list_beside(path: Path, count: int) -> tuple[Path | None, list[int]]:
    """Returns the only list beside a file that has `count` dates, with those dates."""
    lists = (each for each in path.parent.iterdir() if each.suffix.lower() in _LIST_SUFFIXES)
    found: dict[tuple[int, ...], Path] = {}
    for each in sorted(islice(lists, _MOST_NEIGHBOURS)):
        with suppress(UserError, OSError):
            is_small = each.is_file() and each.stat().st_size <= _LONGEST_LIST_BYTES
            if is_small and len(dates := read_date_list(each)) == count:
                found.setdefault(tuple(day.toordinal() for day in dates), each)
    return next(((file, list(days)) for days, file in found.items() if len(found) == 1), (None, []))


def _sample(plane: Plane) -> np.ndarray:
    height, width = (min(size, _SAMPLE_CELLS_ACROSS) for size in plane.grid.shape)
    middle = Window(
        (plane.grid.height - height) // 2, (plane.grid.width - width) // 2, height, width
    )
    values, missing = plane.raw(middle)
    return values[~missing & (values > 0)]


def _bands(path: Path, planes: list[Plane]) -> list[str]:
    if len(planes) == 1:
        layer, comment = _index_named(path, planes)
        return [f"bands = {{ {layer} = 1 }}{comment}"]
    # Over land, the first steep rise from one band to the next is from red to NIR.
    typical = [np.median(values) if (values := _sample(p)).size else np.nan for p in planes]
    rises = (n for n, (one, other) in enumerate(pairwise(typical), 1) if other > 1.7 * one)
    red = next(rises, 1)
    return [f"bands = {{ red = {red}, nir = {red + 1} }}{_GUESS}, and add the others"]


def _scale(planes: list[Plane]) -> list[str]:
    values = np.concatenate([_sample(plane) for plane in planes[:2]])
    if planes[0].scale != 1 or not values.size or np.median(values) <= 2:
        return []
    if values.max() <= 100:
        return [f"scale = 0.01{_GUESS}"]
    if values.itemsize == 1:
        return ["# scale = 0.004   # bytes need theirs, and perhaps an offset"]
    # Once it is stated, an overcast scene need not show its scale by itself.
    return ["scale = 0.0001"] * bool(_HIGHEST_THOUSANDTHS < values.max() <= REFLECTANCE_RANGE[1])
