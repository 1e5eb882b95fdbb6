"""`inspect`: a file as a scene, or else as land."""

from collections.abc import Mapping
from pathlib import Path

from ..config.errors import UserError
from ..config.station import Limits, Station, load_station
from ..daemon.intake.inspection import facts as inspection
from ..daemon.intake.staging import others_than
from ..readers.land import is_vector
from ..readers.packings import is_archive
from ..readers.processes.pool import Failure, own_readers
from . import land
from .terminal import shown

Findings = Mapping[str, Mapping[str, str | list[str]]]  # by stream, or under "" without a station


def inspect_file(file: Path, config: Path | None) -> bool:
    """Whether it is of use."""
    station = load_station(config) if config else None
    if station and (found := land.as_the_station_reads(file, station)):
        return _show(file, found)
    if is_vector(file) and not is_archive(file):
        return _show(file, {"": _as_land(file)})
    if not file.is_file():
        raise UserError(f"{shown(file)}: is neither a file nor a folder of shapefiles")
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


def _as_land(file: Path) -> land.Facts:
    try:
        return land.of_any_land(file)
    except UserError as error:
        return {"rejected": [str(error)]}


def _as_scene(file: Path, station: Station | None, folder: Path) -> Findings:
    limits, streams = (
        (station.limits, station.streams) if station else (Limits.model_validate({}), {})
    )
    found = {}
    readers = own_readers()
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
