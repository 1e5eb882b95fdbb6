"""Implements `init`, which writes a station file that fits a user's fields, mask or scene."""

import math
import shlex
import tomllib
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import shapely

from ..config.errors import UserError
from ..config.grids import AmbiguousCrs, grid_of_raster
from ..config.land import EVERY
from ..config.platforms import REVISIT_DAYS, Sensor, poolable
from ..config.station import USUAL_LIMITS, Station
from ..config.stream import Stream
from ..config.template import Choices, station_file
from ..daemon.intake.inspection import Needs, Question, inspect_file, needs_of
from ..daemon.monitoring.status.satellites import today
from ..daemon.monitoring.status.text import size
from ..daemon.products.harvest.observations import watched_days
from ..fetch.nasa.products import USUAL_GRANULE_BYTES, products_of, tiles_of
from ..land import is_vector
from ..land.masks import Land
from ..land.vectors.features import listed
from ..processors.grid import LONLAT, MODIS_CELL_METRES, MODIS_SINUSOIDAL, Grid
from ..processors.periods import iso
from ..readers.processes.guard import read_guarded
from ..readers.processes.pool import Failure, shared_pool
from ..readers.rasters.fine.names import leading_file
from ..readers.scene import Ignored
from .inspection import lines_of

_DISTANT_DEGREES = 5
# The first two were measured on a simulated tile. The last is what a few small files take on disk.
_CELL_BYTES_A_SCENE, _CELL_BYTES_A_PERIOD, _LEAST_BYTES = 3.4, 12, 40_000

_DEGREES = 0.0025
_MOST_FINE_CELLS = 1830  # along a side, which puts a tile of Sentinel-2 on 60 m
_FINE_BYTES_A_HECTARE = 60_000  # in a season of Sentinel-2, with the ground around it
_MARGIN_KM = 2  # A field is compared with its surroundings.
_SAO_PAULO = Grid.from_bounds(LONLAT, (-53.2, -25.4, -44.1, -19.7), _DEGREES)


def season_summary(stream: Stream, land: Land, target: Path) -> Iterator[str]:
    """Yields where the fields lie, what a season downloads and stores, and what to run next."""
    begun = (s for s in stream.seasons.near(today()) if watched_days(stream, s).start <= today())
    season = max(begun, default=stream.seasons.near(today())[0] - 1)
    days, watched = stream.seasons.days(season), watched_days(stream, season)
    tiles, products = tiles_of(stream, land), products_of(stream, composites=False)
    granules, cells = len(watched) * len(products), stream.grid.height * stream.grid.width
    stored = granules * (cells * _CELL_BYTES_A_SCENE + _LEAST_BYTES)
    stored += len(stream.calendar.periods_over(watched)) * cells * _CELL_BYTES_A_PERIOD

    station = f"-c {shlex.quote(str(target))}"

    if products:
        yield f"They lie in {'tiles' if len(tiles) > 1 else 'tile'} {', '.join(tiles)}."
    yield from _distant_fields(land)
    yield (
        f"The season is São Paulo's, {iso(days[0])} to {iso(days[-1])}; "
        "for another, set first_day and last_day."
    )
    hectares = land.fields.newest.hectares if land.fields else np.zeros(1)
    fine = size(hectares.sum() * _FINE_BYTES_A_HECTARE)
    yield f"The median field has {np.median(hectares):,.1f} ha."
    yield f"Only Sentinel-2 and Landsat show those under 10 ha, and a season stores about {fine}."
    if products:
        daily = ", ".join(each for each in stream.platforms if each not in REVISIT_DAYS)
        download = size(granules * len(tiles) * USUAL_GRANULE_BYTES)
        yield f"With an Earthdata login, fetch also brings {daily}: roughly {download} a season,"
        yield f"of which about {size(stored)} is stored. Start `canewatch run` first, to save room."
    yield "Sentinel-2 needs no login. This begins a season earlier, for each field's previous cut:"
    yield f"  canewatch fetch --since {iso(watched_days(stream, season - 1)[0])} {station}"
    yield f"  canewatch run --once {station}"


def _distant_fields(land: Land) -> Iterator[str]:
    if fields := land.fields and land.fields.newest:
        places = shapely.get_coordinates(shapely.centroid(fields.outlines))
        apart = (places - np.sort(places, axis=0)[len(places) // 2] + 180) % 360 - 180
        if far := np.flatnonzero(np.hypot(*apart.T) > _DISTANT_DEGREES).tolist():
            yield (
                f"warning: {listed(list(map(fields.label, far)))}: over 500 km from the others, "
                "which makes the grid huge; if that is a mistake, mend the file and begin again"
            )


def write_station(
    target: Path, mask: Path | None, scene: Path | None, sensor: Sensor | None, fields: Path | None
) -> Iterator[str]:
    """Writes the station file, and yields the lines to be shown."""
    folder = target.parent
    if fields and not is_vector(fields):
        raise UserError(
            f"--fields: {fields} is not named as a vector file is; give a raster as --mask"
        )

    scene = scene and leading_file(scene)
    needs = scene and _needs_of(scene, folder)
    choices = replace(_choices(needs, mask, fields, sensor), fields=fields)
    text = station_file(folder, choices)
    (folder / "inbox").mkdir(parents=True, exist_ok=True)
    target.write_text(text, encoding="utf-8")
    grid = choices.grid
    yield f"Wrote {target}, with a grid of {grid.height} x {grid.width} cells."
    if not (scene or mask or fields):
        yield "That is São Paulo state's. Edit it, or begin with --fields, --mask or --scene."
    try:
        stream, land = _as_written(target, text)
        for what, account in land.accounts.items():
            if account:
                yield from (f"The {what}:", *(f"  {line}" for line in lines_of(account)))
    except (UserError, ValueError) as error:
        yield f"It needs editing before it runs: {error}"
        return
    if choices.source:
        yield from ("Its sources entry:", *(f"  {line}" for line in choices.source))
    if scene:
        yield from _describe_scene(scene, stream)
    if fields and not scene and stream.sensor != "avhrr":
        yield from season_summary(stream, land, target)
        return
    if products_of(stream, composites=False):
        yield "NASA's scenes can be brought by `canewatch fetch --since DATE`."
    yield f"Put scenes in {folder / 'inbox'}, and run: canewatch run -c {shlex.quote(str(target))}"


def _choices(
    needs: Needs | None, mask: Path | None, fields: Path | None, sensor: Sensor | None
) -> Choices:
    is_fine = needs and needs.sensor in REVISIT_DAYS
    if fields and (needs is None or is_fine):  # Fine pixels are kept whatever the grid.
        grid = read_guarded(USUAL_LIMITS, fields, _cells_around, fields, _MARGIN_KM)
        if needs is None:
            return Choices(
                sensor or "modis", grid.coarsened(2) if sensor == "viirs" else grid, mask
            )
        needs = needs._replace(grid=grid)
    elif needs and is_fine:
        needs = needs._replace(
            grid=needs.grid.coarsened(math.ceil(max(needs.grid.shape) / _MOST_FINE_CELLS))
        )
    if needs is None:
        grid = _grid_of(mask) if mask else _SAO_PAULO
        # A mask stays where it is, but a scene may be deleted once it has been read.
        is_its_own = mask and not is_vector(mask)
        return Choices(sensor or "modis", grid, mask, mask if is_its_own else None)
    sensor = sensor or needs.sensor
    named = [platform for platform in needs.platforms if platform in poolable(sensor)]
    period = needs.calendar.name if needs.calendar else None
    return Choices(sensor, needs.grid, mask, None, named, period, needs.source)


def _needs_of(path: Path, folder: Path) -> Needs:
    [(_, needs)] = shared_pool().map(needs_of, [(path.absolute(), folder.absolute())], USUAL_LIMITS)
    if isinstance(needs, Needs):
        return needs
    if not isinstance(needs, Ignored):
        raise UserError(f"{path}: {needs.reason if isinstance(needs, Failure) else needs}")
    try:
        return Needs(_grid_of(path), "modis", [], None, [])
    except UserError:
        raise UserError(f"{path}: {needs}") from None


def _grid_of(path: Path) -> Grid:
    if is_vector(path):
        return read_guarded(USUAL_LIMITS, path, _cells_around, path)
    try:
        return grid_of_raster(path)
    except AmbiguousCrs as ambiguity:
        raise UserError(f"{path}: {ambiguity}") from None
    except ValueError:
        raise UserError(f"{path}: is neither polygons nor a georeferenced raster") from None


def _cells_around(path: Path, margin_km: int = 0) -> Grid:
    """Returns a grid around a file's polygons: MODIS's, or one in degrees if they cross 180°."""
    from ..land.polygons import around, in_crs
    from ..land.vectors import read_features

    features = read_features(path, [EVERY])  # The station file chooses among the layers.
    in_degrees = in_crs(features.polygons, features.crs, LONLAT)
    usual, shifted = (shapely.total_bounds(each) for each in (in_degrees, around(in_degrees, 180)))
    if usual[2] - usual[0] > 180 > shifted[2] - shifted[0]:
        return _covering(LONLAT, shifted.tolist(), _DEGREES, margin_km)
    bounds = shapely.total_bounds(in_crs(features.polygons, features.crs, MODIS_SINUSOIDAL))
    return _covering(MODIS_SINUSOIDAL, bounds.tolist(), MODIS_CELL_METRES, margin_km)


def _covering(crs: str, bounds: list[float], cell: float, margin: int) -> Grid:
    step = 4 * cell  # The grid covers whole 1 km cells.
    west, south, east, north = (round(edge / step, 6) for edge in bounds)
    west, south = ((math.floor(edge) - margin) * step for edge in (west, south))
    east, north = ((math.ceil(edge) + margin) * step for edge in (east, north))
    return Grid.from_bounds(crs, (west, south, east, north), cell)


def _as_written(target: Path, text: str) -> tuple[Stream, Land]:
    context = {"folder": target.absolute().parent}
    [stream] = Station.model_validate(tomllib.loads(text), context=context).streams.values()
    return stream, Land(stream, "streams.cane")


def _describe_scene(scene: Path, stream: Stream) -> Iterator[str]:
    [(_, facts)] = shared_pool().map(
        inspect_file, [Question(scene.absolute(), stream)], USUAL_LIMITS
    )
    facts = facts if isinstance(facts, dict) else {"rejected": "its reader failed"}
    if "usable" in facts:
        yield f"It takes {scene.name}: {facts['layers']} of {facts['date']}."
        yield from (f"  {line}" for line in facts.get("remarks", []))
    else:
        reason = next(facts[key] for key in ("rejected", "waiting", "ignored") if key in facts)
        yield f"It does not yet take {scene.name}: {reason}"
