"""Commands for the analyst. They only read, so they work while the daemon runs."""

import json
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from ..config.errors import UserError
from ..config.station import load_station
from ..config.text import shown
from .options import DEFAULT_STATION, StationFile, StreamName, chosen_stream

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from ..processors.intercalibration import Line

Season = Annotated[int | None, typer.Option(help="Only the season that starts in this year.")]


def validate(
    records: Annotated[
        Path, typer.Argument(help="Harvest dates, areas or progress: a table, or a vector file.")
    ],
    config: StationFile = DEFAULT_STATION,
    stream: StreamName = None,
    season: Season = None,
    date_order: Annotated[
        Literal["dmy", "mdy"] | None, typer.Option(help="How to read 03/04/2024.")
    ] = None,
    decimal: Annotated[
        Literal["comma", "point"] | None, typer.Option(help="The decimal mark of the areas.")
    ] = None,
    by_period: Annotated[
        bool | None,
        typer.Option("--by-period/--running", help="Whether a series is to be added up by date."),
    ] = None,
    plot: Annotated[Path, typer.Option(help="Where to put the plot.")] = Path("validation.png"),
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
) -> None:
    """Compare the methods with a mill's harvest dates, reference areas or a series by date.

    Exits 1 if no record could be compared.
    """
    from ..analysis.archive import consult
    from ..analysis.validation import comparing, figure, progress
    from ..land import is_vector
    from ..land.progress_series import ProgressSeries
    from ..land.records import read_records
    from ..readers.processes.guard import read_guarded, read_table_guarded

    _check_plot(plot)
    station = load_station(config)
    name = chosen_stream(station, stream)
    try:
        read = partial(read_guarded, station.limits) if is_vector(records) else read_table_guarded
        given = read(records, read_records, records, date_order, decimal)
        compare: Callable[[Any], Any]
        draw: Callable[[str, Any], Any]
        if isinstance(given, ProgressSeries):
            draw = figure.progress_figure
            compare = partial(progress.validate, series=given, season=season, by_period=by_period)
        else:
            draw = figure.validation_figure
            compare = partial(comparing.validate, records=given, season=season)
        found: Any = consult(station, name, compare)
    except UserError as error:  # it may quote the user's file
        raise UserError(shown(error)) from None
    print(json.dumps(found.as_json(), indent=2) if as_json else "\n".join(found.report()))
    if not found.compared:
        raise typer.Exit(1)
    _save(draw(f"Estimates against {shown(records.name)}", found), plot)


def profile(
    lon: Annotated[float, typer.Argument(help="Degrees; west is negative.")],
    lat: Annotated[float, typer.Argument(help="Degrees; south is negative.")],
    config: StationFile = DEFAULT_STATION,
    stream: StreamName = None,
    season: Season = None,
    plot: Annotated[Path | None, typer.Option(help="Draw it in this file instead.")] = None,
) -> None:
    """Print a pixel's observations, composites and harvest calls as CSV, or plot them."""
    from ..analysis.archive import consult
    from ..analysis.profile import profile as profile_of

    if plot:
        _check_plot(plot)
    station = load_station(config)
    name = chosen_stream(station, stream)
    found = consult(station, name, lambda archive: profile_of(archive, lon, lat, season))
    for note in found.notes:
        print(note, file=sys.stderr)
    if plot:
        from ..analysis.profile_figure import profile_figure

        _save(profile_figure(found), plot)
    else:
        print(found.csv(), end="")


def intercalibrate(
    platform: Annotated[str, typer.Argument(help="The satellite to bring into line.")],
    config: StationFile = DEFAULT_STATION,
    stream: StreamName = None,
    against: Annotated[
        str | None, typer.Option(help="By default, the first that shares a day.")
    ] = None,
) -> None:
    """Estimate a gain and an offset from pixels that two satellites saw clear on the same day."""
    from ..analysis.archive import Archive, consult
    from ..config.platforms import platform_name
    from ..daemon.products.comparison import compare, find_matchups

    station = load_station(config)
    name = chosen_stream(station, stream)
    known = station.streams[name].platforms
    other = platform_name(platform)
    asked = [platform_name(against)] if against else known
    choices = [each for each in asked if each in known and each != other]
    if other not in known or not choices:
        raise UserError(f"PLATFORM and --against must be two of {', '.join(known)}")

    def compared(archive: Archive) -> "tuple[Line, int, str]":
        found = ((each, find_matchups(archive.kept, other, each)) for each in choices)
        chosen, met = next(((each, met) for each, met in found if met), (choices[0], []))
        return compare(archive.site, met, other, chosen), len(met), chosen

    line, days, chosen = consult(station, name, compared)
    print(f"# {other} against {chosen}: {line.pairs:,} pixels on {days} days")
    print(f"# r = {line.r:.3f}, RMSE {line.rmse:.4f}")
    print(f"[streams.{name}.intercalibration]")
    print(f"{other} = {{ gain = {line.gain:.4f}, offset = {line.offset:.4f} }}")


def _check_plot(path: Path) -> None:
    if path.suffix.lower() != ".png":
        raise UserError(f"--plot: {shown(path)} must end in .png")
    if not path.parent.is_dir():
        raise UserError(f"--plot: there is no folder {shown(path.parent)}")


def _save(figure: "Figure", path: Path) -> None:
    from ..daemon.products.canvas import png

    try:
        path.write_bytes(png(figure))
    except OSError as error:
        raise UserError(f"--plot: {shown(path)} cannot be written: {error.strerror}") from None
    print(f"Plot: {shown(path)}", file=sys.stderr)


COMMANDS = (validate, profile, intercalibrate)
# Without this, the parser takes a negative coordinate for an option.
PARSING: dict[Callable[..., None], dict[str, Any]] = {profile: {"ignore_unknown_options": True}}
