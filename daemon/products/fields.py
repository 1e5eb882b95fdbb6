"""Each season's board and its files, and the table of all events.

They follow from the stored falls of three years and from the mill's records, and need no scene. So
they never freeze, and a record corrects a season of any age.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ...config.language import Language
from ...processors.harvest.fields.constants import REVISION, SETTLING_DAYS
from ...processors.harvest.fields.greenness import Greenness, Levels
from ...processors.harvest.fields.life import Season
from ...processors.harvest.fields.recorded import with_records
from ...processors.harvest.fields.states import states_of
from ...processors.harvest.fields.tables import Column, Kind, in_order, new_events, rows_of_fields
from ...processors.layers import NODATA
from ...store.board import Board, board_path, seasons_with_boards
from ...store.cube import Output
from ...store.falls import Falls
from .falls import FIELD_FALLS, FIELD_MAP
from .harvest.periods import season_folder, season_label, season_settings
from .product import SEASONS, Job, Product, same_period, single_period
from .series import has_fields
from .site import Site

if TYPE_CHECKING:  # shapely is slow to load, and only a stream with fields needs it
    from ...store.field_maps import FieldMap

FORMATS = ("csv", "gpkg", "xlsx")
EVENTS_PATH = "products/fields/events.csv"
_YEARS_RECALLED = 2  # Cane that was left over may be two years old.
_FILES_REVISION = 4  # raised when the files change, so that stored ones are made again


def map_of(site: Site, season: int, listed: Falls | Board) -> "FieldMap":
    """Returns a season's stored map, with the fields that it lists. An outline may be empty."""
    import shapely

    from ...store.field_maps import FieldMap, kept_map

    kept = kept_map(site.folder, season)
    if kept and (kept.fields.groups, kept.fields.ids) == (listed.groups, listed.ids):
        return kept.fields
    named, count = (listed.groups, listed.ids, listed.names), len(listed.ids)
    outlines = np.full(count, shapely.Polygon(), object)
    return FieldMap(*named, outlines, listed.hectares, np.full(count, np.nan), {}, "")


def _inherited(events: Column, before: Column) -> Column:
    """Gives each field the events of its predecessor, whose number `before` has."""
    heirs, rows = rows_of_fields((events := in_order(events))["field"], before)
    (events := events[rows])["field"] = heirs
    return events


def _records_by_season(site: Site) -> Iterator[tuple[int, "FieldMap", Column]]:
    if site.land.records and site.land.fields:
        events = site.land.records.events
        for season in np.unique(events["season"]).tolist():
            yield season, site.land.fields.of(season), events[events["season"] == season]


def board_of(site: Site, season: int, *, is_satellites_alone: bool = False) -> Board | None:
    if not (own := Falls.load(site.folder, season)):
        return None
    from ...store.field_maps import predecessors

    fields, events, years = map_of(site, season, own), new_events(0), list[Greenness]()
    for year in range(season - _YEARS_RECALLED, season + 1):
        if falls := own if year == season else Falls.load(site.folder, year):
            before = predecessors(fields if falls is own else map_of(site, year, falls), fields)
            ndvi = np.where(before[:, None] < 0, np.int16(NODATA), falls.greenness[before])
            years.append(Greenness(falls.first_bin, ndvi))
            events = _with_later(events, _inherited(falls.events, before))
    records = [
        _inherited(recorded, predecessors(theirs, fields))
        for year, theirs, recorded in _records_by_season(site)
        if not is_satellites_alone and season - _YEARS_RECALLED <= year <= season + 1
    ]
    days, year = site.stream.seasons.days(season), site.stream.seasons.harvest_year(season)
    when = Season(season, year.start, days[0], days[-1], today := min(own.today, year[-1]))
    states, events = states_of(
        *(events, in_order(new_events(0), *records), Greenness.joined(years, today), own.watch),
        *(Levels.of(site.stream.harvest.harvested_ndvi), when),
    )
    named = own.groups, own.ids, own.names, own.hectares
    return Board(season, today, *named, fields.tonnes_per_ha, fields.columns, states, events)


def _with_later(earlier: Column, later: Column) -> Column:
    """Adds the next year's falls. One that both years claim stays with the earlier."""
    rows, others = rows_of_fields(earlier["field"], later["field"])
    apart = later["earliest"][rows] - earlier["latest"][others]
    is_same_ground = later["share"][rows] + earlier["share"][others] > 1
    is_same = (apart <= 0) | ((apart < SETTLING_DAYS) & is_same_ground)
    return in_order(earlier, np.delete(later, rows[is_same]))


def _board(job: Job) -> Iterator[Output]:
    if board := board_of(job.site, job.period):
        yield Output(board_path(job.period), board.packed())


def _board_settings(site: Site) -> object:
    maps, records = site.land.fields, site.land.records
    own = REVISION, site.stream.harvest.harvested_ndvi, records and records.digest
    return maps and (own, season_settings(site), maps.digest)


FIELD_STATES = Product(
    "field_states",
    inputs=dict.fromkeys(
        (FIELD_FALLS.name, FIELD_MAP.name),
        lambda stream, season: range(season, season + _YEARS_RECALLED + 1),
    ),
    compute=_board,
    paths=lambda job: [board_path(job.period)],
    label=season_label,
    settings=_board_settings,
    by_block=False,
    is_wanted=has_fields,
)


def file_path(season: int, suffix: str) -> str:
    return f"{season_folder(season)}/fields.{suffix}"


def board_file(site: Site, board: Board, suffix: str, language: Language, scratch: Path) -> bytes:
    from ...store.exports.field_files import fields_geopackage, fields_workbook, table_csv
    from ...store.exports.field_table import columns_of

    if suffix == "gpkg":
        outlines = map_of(site, board.season, board).outlines
        return fields_geopackage(board, outlines, language, scratch)
    if suffix == "xlsx":
        return fields_workbook(board, site.title, language, scratch)
    return table_csv(columns_of(board))


def _files(job: Job) -> Iterator[Output]:
    if board := Board.load((site := job.site).folder, job.period):
        for suffix in FORMATS:
            content = board_file(site, board, suffix, site.language, site.scratch)
            yield Output(file_path(board.season, suffix), content)


FIELD_FILES = Product(
    "field_files",
    inputs=dict.fromkeys((FIELD_STATES.name, FIELD_MAP.name), same_period),
    compute=_files,
    paths=lambda job: [file_path(job.period, suffix) for suffix in FORMATS],
    label=season_label,
    settings=lambda site: site.land.fields and (site.title, site.language.code, _FILES_REVISION),
    series=SEASONS,
    by_block=False,
    scheduled=True,
    is_wanted=has_fields,
)


def events_by_season(site: Site) -> Iterator[tuple["FieldMap", Column]]:
    """Yields each season's fields and events. One without scenes has only its records."""
    recorded = {season: (fields, events) for season, fields, events in _records_by_season(site)}
    for season in sorted({*seasons_with_boards(site.folder), *recorded}):
        if board := Board.load(site.folder, season):
            yield map_of(site, season, board), board.events
        elif season in recorded:
            fields, events = recorded[season]
            events = with_records(new_events(0), in_order(events))
            yield fields, events[events["kind"] != Kind.STANDING]


def _events(job: Job) -> Iterator[Output]:
    if seasons_with_boards(job.site.folder):
        from ...store.exports.event_table import event_columns
        from ...store.exports.field_files import table_csv

        yield Output(EVENTS_PATH, table_csv(event_columns(list(events_by_season(job.site)))))


FIELD_EVENTS = Product(
    "field_events",
    inputs=dict.fromkeys((FIELD_STATES.name, FIELD_MAP.name), single_period),
    compute=_events,
    paths=lambda job: [EVENTS_PATH],
    label=lambda stream, _: "all",
    settings=lambda site: site.land.fields and (_board_settings(site), _FILES_REVISION),
    by_block=False,
    scheduled=True,
    is_wanted=has_fields,
)
