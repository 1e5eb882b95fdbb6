"""What a station needs in order to take a file."""

from pathlib import Path
from typing import NamedTuple

from ....config.platforms import Sensor
from ....processors.grid import Grid
from ....processors.periods import Calendar, calendar_of, year_of
from ....readers.opening import open_scenes
from ....readers.scene import NotTaken, Scene

_FIRST_YEAR_OF_MODIS = 2000


class Needs(NamedTuple):
    grid: Grid
    sensor: Sensor
    platforms: list[str]  # that it names
    calendar: Calendar | None
    source: list[str]  # the lines of an entry, if it needs one


def finest_grid(scenes: list[Scene]) -> Grid:
    grids = [layer.grid for scene in scenes for layer in scene.layers.values()]
    return min(grids, key=lambda grid: abs(grid.dx)).north_up()


def needs_of(paths: tuple[Path, Path]) -> Needs:
    """Of a file, for a station in a folder."""
    try:
        with open_scenes(paths[0], None) as scenes:
            identities = [scene.identity for scene in scenes]
            days = {each.day for each in identities if each.composite_days}
            platforms = list(dict.fromkeys(each.platform for each in identities))
            calendar = calendar_of(days, Calendar("16day")) if len(days) > 1 else None
            return Needs(finest_grid(scenes), identities[0].sensor, platforms, calendar, [])  # pyright: ignore[reportArgumentType]
    except NotTaken as refusal:
        if needs := proposed(refusal, *paths):
            return needs
        raise


def proposed(refusal: NotTaken, path: Path, folder: Path) -> Needs | None:
    """None unless a sources entry is what the file lacks."""
    from ....readers.rasters.sources.proposal import propose

    try:
        found = "`sources`" in str(refusal) and propose(path, folder)
    except NotTaken:
        return None
    if not found:
        return None
    is_early = found.first_day is not None and year_of(found.first_day) < _FIRST_YEAR_OF_MODIS
    sensor = found.sensor or ("avhrr" if is_early else "modis")
    return Needs(found.grid, sensor, [*filter(None, [found.platform])], found.calendar, found.lines)
