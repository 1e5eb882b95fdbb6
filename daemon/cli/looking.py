"""Commands that only look."""

import json
from pathlib import Path
from typing import Annotated

import typer

from ...config.errors import UserError
from ...config.station import Limits, load_station
from .options import DEFAULT_STATION, StationFile, shown


def status(
    config: StationFile = DEFAULT_STATION,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
) -> None:
    """Say how the station is doing, whether or not the daemon runs."""
    from ..status import station_status

    report = station_status(load_station(config))
    if as_json:
        print(json.dumps(report, indent=2))
        return
    print(f"Daemon    {report['owner'] or 'not running'}")
    print("Files     " + ", ".join(f"{n} {state}" for state, n in report["scenes"].items()))
    for name, stream in report["streams"].items():
        newest = ", ".join(f"{platform} {day}" for platform, day in stream["newest"].items())
        print(f"Stream    {name}: newest {newest or 'none yet'}; {stream['stale']} cells stale")
        shares = (f"{day} {share:.0%}" for day, share in stream["observed"].items())
        print(f"  observed: {', '.join(shares)}")
        for advice in stream["advice"]:
            print(f"  advice: {advice}")
    for state in ("rejected", "waiting"):
        for entry in report[state][:10]:
            print(f"{state.title():<9} {shown(entry['file'])}: {shown(entry['reason'])}")


def inspect(
    file: Annotated[Path, typer.Argument(help="A granule, raster or pass.")],
    config: Annotated[
        Path | None, typer.Option("--config", "-c", help="Judge it as this station's streams do.")
    ] = None,
) -> None:
    """Say what a file is taken for, or why it is not. Exits 1 if it is not."""
    from ..inspection import Question, inspect_file
    from ..reader_pool import Failure, ReaderPool

    if not file.is_file():
        raise UserError(f"{shown(file)}: no such file")
    config = config or (DEFAULT_STATION if DEFAULT_STATION.is_file() else None)
    station = load_station(config) if config else None
    limits = station.limits if station else Limits.model_validate({})
    taken = False
    with ReaderPool(1) as readers:
        for name, stream in station.streams.items() if station else [(None, None)]:
            [(_, facts)] = readers.map(inspect_file, [Question(file.absolute(), stream, limits)], limits)
            if not isinstance(facts, dict):
                facts = {"rejected": facts.reason if isinstance(facts, Failure) else repr(facts)}
            print(shown(file.name) + (f", for stream {name}" if name else ""))
            for key, value in facts.items():
                print(f"  {key:<13}{shown(value)}")
            taken |= "usable" in facts
    raise typer.Exit(0 if taken else 1)


COMMANDS = (status, inspect)
