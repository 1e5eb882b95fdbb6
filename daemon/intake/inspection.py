"""`inspect` and `init`: what a file is taken for, and what a station needs in order to take it."""

from dataclasses import dataclass, field
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...config.platforms import Sensor
from ...config.station import Limits
from ...config.stream import Stream
from ...processors.grid import MODIS_SINUSOIDAL, Grid, parse_crs
from ...processors.layers import NODATA
from ...processors.periods import Calendar, calendar_of, iso, year_of
from ...processors.resample import lookup
from ...processors.screening import Screen, screened, usable_ndvi
from ...readers.archives import UnpackLimit
from ...readers.formats import FORMATS
from ...readers.opening import open_scenes
from ...readers.scene import Ignored, NotTaken, Scene
from ...store.ledger.files import Cause
from .averaging import averaged_scenes, is_finer, pixels_to_a_cell
from .decoding import decoder
from .fine_pixels import is_fine
from .staging import check_scene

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
    """Returns what a station needs, given the paths of a file and of the station's folder."""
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
    """Proposes a sources entry, if that is what the file lacks."""
    from ...readers.rasters.sources.proposal import propose

    lacks_entry = refusal.cause in (Cause.NEEDS_SOURCE, Cause.UNKNOWN_NAME)
    try:
        found = lacks_entry and propose(path, folder)
    except NotTaken:
        return None
    if not found:
        return None
    is_early = found.first_day is not None and year_of(found.first_day) < _FIRST_YEAR_OF_MODIS
    sensor = found.sensor or ("avhrr" if is_early else "modis")
    return Needs(found.grid, sensor, [*filter(None, [found.platform])], found.calendar, found.lines)


_MAX_CELLS_ACROSS = 2400
Facts = dict[str, str | list[str]]  # a line, or several


@dataclass(frozen=True)
class Question:
    path: Path
    stream: Stream | None
    limits: Limits = field(default_factory=lambda: Limits.model_validate({}))
    other_streams: tuple[Stream, ...] = ()
    folder: Path = Path()  # the station's


def describe_grid(grid: Grid) -> str:
    crs = parse_crs(grid.crs)
    name = "MODIS sinusoidal" if grid.crs == MODIS_SINUSOIDAL else crs.name
    unit = "°" if crs.is_geographic else " m"
    return f"{grid.height} x {grid.width} cells of {abs(grid.dx):.6g}{unit}, {name}"


def inspect_file(question: Question) -> Facts:
    stream, room = question.stream, UnpackLimit(question.limits.unpacked_megabytes)
    try:
        with open_scenes(question.path, stream, room, question.other_streams) as scenes:
            facts = _identity(scenes)
            try:
                for scene in scenes if stream else ():
                    check_scene(stream, scene)  # pyright: ignore[reportArgumentType]
                if stream and stream.finer_scenes == "average":
                    taken = averaged_scenes(
                        scenes, stream.blocks, decoder(stream.grid, question.limits)
                    )
                else:
                    taken = scenes
                return facts | _fineness(scenes, stream) | _usable(taken, stream) | _remarks(scenes)
            except NotTaken as refusal:
                return facts | _refusal(refusal, question)
    except NotTaken as refusal:
        return _refusal(refusal, question)


def _fineness(scenes: list[Scene], stream: Stream | None) -> Facts:
    is_kept = stream and stream.fields and any(map(is_fine, scenes))
    kept: Facts = {"fields": "its own pixels are kept under and around them"} if is_kept else {}
    if not (stream and (finer := [s for s in scenes if is_finer(s.layers, stream.blocks)])):
        return kept
    pixels = f"{pixels_to_a_cell(finer[0].layers, stream.blocks):,.0f} pixels"
    if stream.finer_scenes == "average":
        return {"each cell": f"is the mean of {pixels}"} | kept
    return {
        "each cell": f'takes one of its {pixels}; finer_scenes = "average" takes their mean'
    } | kept


def _remarks(scenes: list[Scene]) -> Facts:
    remarks = sorted({remark for scene in scenes for remark in scene.remarks})
    return {"remarks": ["; ".join(filter(None, each)) for each in remarks]} if remarks else {}


def _refusal(refusal: NotTaken, question: Question) -> Facts:
    facts: Facts = {type(refusal).__name__.lower(): str(refusal)}
    if needs := proposed(refusal, question.path, question.folder):
        facts["proposed"] = needs.source
    elif refusal.cause == Cause.UNKNOWN_NAME:
        facts["formats"] = [f"{format.title}, like {format.example}" for format in FORMATS]
    return facts


def _identity(scenes: list[Scene]) -> Facts:
    first = scenes[0].identity
    days = sorted({scene.identity.day for scene in scenes})
    date = iso(days[0]) + (f" to {iso(days[-1])}, {len(days)} dates" if len(days) > 1 else "")
    if first.minute is not None:
        date += " {:02}:{:02} UTC".format(*divmod(first.minute, 60))
    if first.composite_days:
        date += f", composite of {first.composite_days} days"
    is_tiled = first.tile not in ("", "export")
    facts: Facts = {
        "format": ", ".join(dict.fromkeys(scene.format for scene in scenes)),
        "product": first.product,
        "platform": ", ".join(dict.fromkeys(scene.identity.platform for scene in scenes)),
        "date": date,
        "grid": describe_grid(finest_grid(scenes)) + (f", tile {first.tile}" if is_tiled else ""),
        "layers": ", ".join(dict.fromkeys(name for scene in scenes for name in scene.layers)),
    }
    if scenes[0].note:
        facts["note"] = scenes[0].note
    return facts


def _usable(scenes: list[Scene], stream: Stream | None) -> Facts:
    full = stream.grid if stream else finest_grid(scenes)
    grid = full.coarsened(-(-max(full.shape) // _MAX_CELLS_ACROSS))
    if not lookup(finest_grid(scenes), grid):
        raise Ignored("it does not overlap the stream's grid")
    screen = Screen(stream.max_view_zenith, stream.max_solar_zenith) if stream else Screen(65, 80)
    valid = usable = cells = 0
    for _, parts in groupby(scenes, key=lambda scene: scene.identity.observation):
        layers = {k: layer.on(grid) for part in parts for k, layer in part.layers.items()}
        bands = {name: layers[name] for name in ("ndvi", "red", "nir") if name in layers}
        has_ndvi = "ndvi" in bands or len(bands) == 2
        values = usable_ndvi(bands, screen) if has_ndvi else next(iter(layers.values())).copy()
        valid += np.count_nonzero(values != NODATA)
        usable += np.count_nonzero(screened(values, layers, screen) != NODATA)
        cells += values.size
    where = "the stream's grid" if stream else "its cells"
    return {
        "with a value": f"{valid / cells:.2%} of {where}",
        "usable": f"{usable / cells:.2%}, after flags and zenith limits of "
        f"{screen.max_view_zenith:g}° (view) and {screen.max_solar_zenith:g}° (sun)",
    }
