"""Implements `inspect`, which says how a file is read: as a scene, a mask, zones or fields."""

from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

from ..config.errors import AmbiguousFile, UserError
from ..config.grids import grid_of_raster, open_raster
from ..config.land import Mask
from ..config.station import USUAL_LIMITS, Station, load_station
from ..config.text import shown
from ..daemon.intake import inspection
from ..daemon.intake.staging import others_than
from ..land import is_vector
from ..land.masks import Land, read_mask
from ..processors.grid import Blocks, parse_crs
from ..readers.archives import is_archive
from ..readers.dates import dates_in
from ..readers.processes.guard import read_guarded
from ..readers.processes.pool import Failure, shared_pool
from ..readers.rasters.fine.names import leading_file
from ..readers.scene import Remark

_MOST_CELLS_ACROSS = 4800
Facts = dict[str, list[str]]

Findings = Mapping[str, Mapping[str, str | list[str]]]  # The key is a stream's name, or "".


def lines_of(account: Iterable[Remark]) -> Iterator[str]:
    return (f"warning: {text}; {action}" if action else text for text, action in account)


def as_the_station_reads(path: Path, station: Station) -> dict[str, Facts]:
    """Returns what each stream that names the file makes of it."""
    found = {}
    for name, stream in station.streams.items():
        files = {
            f"{what} of {year}" if year else what: table
            for what, tables in (("mask", stream.masks()), ("fields", stream.field_files()))
            for year, table in tables.items()
        } | {"zones": stream.zones, "records": stream.records}
        if uses := [what for what, table in files.items() if table and table.path.samefile(path)]:
            accounts = Land(stream, f"streams.{name}", station.limits, station.data / name).accounts
            found[name] = {what: list(lines_of(accounts[what])) for what in uses}
    return found


def of_polygons(path: Path) -> Facts:
    from ..land.vectors import read_features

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
    """Describes polygons or a mask. A raster with a date or several bands gives nothing."""
    if is_vector(path):
        return read_guarded(USUAL_LIMITS, path, of_polygons, path)
    try:
        grid = grid_of_raster(path)
        with open_raster(path) as dataset:
            if dataset.count > 1 or dates_in(path.name):
                return {}
        grid = grid.coarsened(-(-max(grid.shape) // _MOST_CELLS_ACROSS))
        _, account = read_mask(Mask.model_validate({"path": path}), Blocks(grid, 960), "mask")
    except AmbiguousFile as ambiguity:
        return {"as a mask": [f"needs `{next(iter(ambiguity.keys))}`, since {ambiguity}"]}
    except (ValueError, UserError):
        return {}
    return {"as a mask": list(lines_of(account))}


def inspect_file(file: Path, config: Path | None) -> bool:
    """Prints what the file is, and returns whether it can be used."""
    station = load_station(config) if config else None
    if station and (found := as_the_station_reads(file, station)):
        return _show(file, found)
    file = leading_file(file)
    if is_vector(file) and not is_archive(file):
        return _show(file, {"": _as_land(file)})
    if not file.is_file():
        raise UserError(
            f"{shown(file)}: is neither a file, nor a folder of shapefiles or of a product"
        )
    found = _as_scene(file, station, config.parent if config else Path())
    if all("ignored" in facts and "format" not in facts for facts in found.values()):
        as_land = _as_land(file)
        if "polygons" in as_land:
            return _show(file, {"": as_land})
        if "as a mask" in as_land and not any("proposed" in facts for facts in found.values()):
            found = {
                name: {"as a scene": facts["ignored"], **as_land} for name, facts in found.items()
            }
    return _show(file, found)


def _as_land(file: Path) -> Facts:
    try:
        return of_any_land(file)
    except UserError as error:
        return {"rejected": [str(error)]}


def _as_scene(file: Path, station: Station | None, folder: Path) -> Findings:
    limits, streams = (station.limits, station.streams) if station else (USUAL_LIMITS, {})
    found = {}
    readers = shared_pool()
    for name in streams or [""]:
        others = tuple(others_than(name, streams))
        asked = inspection.Question(
            file.absolute(), streams.get(name), limits, others, folder.absolute()
        )
        [(_, facts)] = readers.map(inspection.inspect_file, [asked], limits)
        if not isinstance(facts, dict):
            facts = {"rejected": facts.reason if isinstance(facts, Failure) else repr(facts)}
        found[name] = dict(facts)
        if entry := facts.get("proposed"):
            found[name]["proposed"] = [f"[[streams.{name or 'cane'}.sources]]", *entry]
    return found


def _show(file: Path, findings: Findings) -> bool:
    for name, facts in findings.items():
        print(shown(file.name) + (f", for stream {name}" if name else ""))
        for key, value in facts.items():
            # An entry begins on a line of its own, so that it can be copied whole.
            lines = [value] if isinstance(value, str) else [""] * (key == "proposed") + value
            for number, line in enumerate(lines):
                print(f"  {'' if number else key:<13}{shown(line)}".rstrip())
    refusals = {"rejected", "waiting", "ignored"}
    return any(refusals.isdisjoint(facts) for facts in findings.values())
