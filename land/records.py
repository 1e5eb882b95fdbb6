"""Reads a mill's harvest dates, or reference areas, from a table or a vector file."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal

import shapely

from ..config.errors import UserError
from ..processors.grid import LONLAT
from ..processors.periods import Seasons, year_of
from ..tabular.columns import Columns
from ..tabular.sheets import Sheet, read_sheet
from ..tabular.tables import Row
from ..tabular.values import DateOrder, DecimalMark, number_readings
from . import is_vector
from .progress_series import ProgressSeries, amount_column, series_of
from .vectors import read_features

_NEEDED = (
    "Dates need a column date (or data), with lon and lat or with zone (or talhão); "
    "areas need zone (or município) and area_ha; a series needs date, and hectares, percent "
    "or tonnes"
)


@dataclass(frozen=True)
class Record:
    """One row or feature. A value is None where the file leaves it blank."""

    source: str  # This is like "line 7" or "feature 3".
    names: dict[str, str]  # These values, by header, may name its zone.
    shape: Any = None
    farm: str = ""
    days: range | None = None  # They run from the start of the cut to its end.
    hectares: float | None = None
    season: int | None = None
    numbers: frozenset[str] = frozenset()  # A workbook holds these columns' names as numbers.

    @property
    def day(self) -> int | None:
        return self.days[(len(self.days) - 1) // 2] if self.days else None


@dataclass(frozen=True)
class Records:
    path: Path
    kind: Literal["dates", "areas"]
    rows: list[Record]
    crs: str | None  # It is None if the records have no shapes, and only name zones or fields.
    notes: list[str]
    has_areas: bool  # It is true if there are areas beside the dates.


def _point(sheet: Sheet, row: Row) -> Any:
    if not (sheet.text(row, "lon") and sheet.text(row, "lat")):
        return None
    return shapely.Point(_degrees(sheet, row, "lon", 180), _degrees(sheet, row, "lat", 90))


def _degrees(sheet: Sheet, row: Row, role: str, limit: int) -> float:
    text = sheet.text(row, role)
    for value in number_readings(sheet.numeral(row, role).removesuffix("°")).values():
        if abs(value) <= limit:  # This rules out reading -48.125 as thousands.
            return value
    raise sheet.error(row, f'{role} "{text[:40]}" is not in decimal degrees, within ±{limit}')


def season_of(day: int | None, seasons: Seasons) -> int | None:
    """Returns the nearest season, unless the day is none or plainly mistyped."""
    return seasons.nearest(day) if day and 1900 < year_of(day) < 2200 else None


def record_of(sheet: Sheet, row: Row) -> Record:
    """Returns a record with the names of its place, and nothing else."""
    headers, naming = sheet.columns.headers, sheet.columns.all("zone")
    return Record(
        row.place,
        {headers[column]: sheet.cell(row, column) for column in naming},
        farm=sheet.text(row, "farm"),
        numbers=frozenset(headers[column] for column in row.numbers.intersection(naming)),
    )


def _is_header(columns: Columns) -> bool:
    if columns.has_places:
        return columns.has_values
    return columns.has_dates and amount_column(columns) is not None


def read_records(
    path: Path, order: DateOrder | None, mark: DecimalMark | None
) -> Records | ProgressSeries:
    """Returns the records or a series. Records with a date are dates, even with an area too."""
    if is_vector(path):
        features = read_features(path)
        columns = Columns(list(features.columns))
        if not columns.has_values:
            found = ", ".join(features.columns) or "none"
            raise UserError(f"{path}: needs a field date or area_ha; its fields are {found}")
        texts = zip(*(features.texts(name, "RECORDS") for name in features.columns), strict=True)
        rows = [Row(f"feature {number}", list(row)) for number, row in enumerate(texts, start=1)]
        sheet, crs = Sheet(path, columns, rows), features.crs
        sheet.notes += (f"{path.name}: {remark.text}." for remark in features.remarks)
        shapes = list(features.shapes)
        if (area := columns.one("area")) is not None:
            mark = "point" if features.columns[columns.headers[area]].dtype.kind == "f" else mark
    else:
        sheet = read_sheet(path, _is_header, _NEEDED)
        if series := series_of(sheet, order, mark):
            return series
        columns = sheet.columns
        crs = LONLAT if columns.has_points and columns.has_dates else None
        if not crs and not columns.all("zone"):
            raise UserError(f"{path}: has points, but no dates. {_NEEDED}")
        shapes = [_point(sheet, row) if crs else None for row in sheet.rows]
    columns.check(path)
    if not sheet.rows:
        raise UserError(f"{path}: holds no records below its header")

    dated = columns.has_dates
    order, mark = order or sheet.choose_date_order(), mark or sheet.proven_mark()
    records = [
        replace(
            record_of(sheet, row),
            shape=shape,
            days=sheet.days(row, order),
            hectares=None if dated else sheet.hectares(row, mark),
            season=None if dated else sheet.season(row),
        )
        for row, shape in zip(sheet.rows, shapes, strict=True)
        if sheet.is_of_a_cut(row)
    ]
    if not records:
        raise UserError(f"{path}: holds no record of a cut")
    has_areas = dated and bool(columns.all("area"))
    return Records(path, "dates" if dated else "areas", records, crs, sheet.notes, has_areas)
