"""Saying in the terminal what was understood of a mask, of zones and of fields."""

from collections.abc import Iterable, Iterator
from pathlib import Path

from ..config.errors import Unsettled, UserError
from ..config.sections.grids import grid_of_raster, open_raster
from ..config.sections.land import Mask
from ..config.station import USUAL_LIMITS, Station
from ..processors.grid import Blocks, parse_crs
from ..readers.dates import dates_in
from ..readers.land import is_vector
from ..readers.land.masks import Land, read_mask
from ..readers.processes.guard import read_guarded
from ..readers.scene import Remark

_MOST_CELLS_ACROSS = 4800
Facts = dict[str, list[str]]


def lines_of(account: Iterable[Remark]) -> Iterator[str]:
    return (f"warning: {text}; {action}" if action else text for text, action in account)


def as_the_station_reads(path: Path, station: Station) -> dict[str, Facts]:
    """By stream, for those that name the file."""
    found = {}
    for name, stream in station.streams.items():
        files = {f"mask of {year}" if year else "mask": t for year, t in stream.masks().items()}
        files |= {"fields": stream.fields, "zones": stream.zones}
        if uses := [what for what, table in files.items() if table and table.path.samefile(path)]:
            accounts = Land(stream, f"streams.{name}", station.limits).accounts
            found[name] = {what: list(lines_of(accounts[what])) for what in uses}
    return found


def of_polygons(path: Path) -> Facts:
    from ..readers.land.vectors import read_features

    features = read_features(path)
    return {
        "polygons": list(lines_of(features.account())),
        "crs": [parse_crs(features.crs).name],
        "columns": [
            f"{column}: {len(set(features.texts(column, '')) - {''}):,} different values"
            for column in features.columns
        ],
    }


def of_any_land(path: Path) -> Facts:
    """Nothing for a raster with a date, or with many bands. A large one is sampled."""
    if is_vector(path):
        return read_guarded(USUAL_LIMITS, path, of_polygons, path)
    try:
        grid = grid_of_raster(path)
        with open_raster(path) as dataset:
            if dataset.count > 1 or dates_in(path.name):
                return {}
        grid = grid.coarsened(-(-max(grid.shape) // _MOST_CELLS_ACROSS))
        _, account = read_mask(Mask.model_validate({"path": path}), Blocks(grid, 960), "mask")
    except Unsettled as doubt:
        return {"as a mask": [f"needs `{next(iter(doubt.keys))}`, since {doubt}"]}
    except (ValueError, UserError):
        return {}
    return {"as a mask": list(lines_of(account))}
