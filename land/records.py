"""Reads a mill's harvest dates, or reference areas, from a table or a vector file."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

import shapely

from ..config.errors import UserError
from ..processors.grid import LONLAT
from ..tabular.columns import DATE_ROLES, Columns
from ..tabular.tables import Row, read_headed
from ..tabular.values import (
    DateOrder,
    DecimalMark,
    date_order,
    decimal_mark,
    needs_order,
    number_readings,
    parse_date,
)
from . import is_vector
from .vectors import read_features

_BLANKS = {"", "-", "--", "...", "na", "n/a", "nan", "null", "none", "#n/a", "#n/d"}
_SEASON = re.compile(r"([12])[.,\s]?([09]\d\d)(?:[-/]\d\d(?:\d\d)?|[.,]0+)?")
_TOTALS = {"total", "totals", "total geral", "subtotal", "soma"}
_NEEDED = (
    "Dates need a column date (or data), with lon and lat or with zone (or talhão); "
    "areas need zone (or município) and area_ha"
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


@dataclass
class _Sheet:
    path: Path
    columns: Columns
    rows: list[Row]
    delimiter: str | None = None  # It is "" in a workbook.
    notes: list[str] = field(default_factory=list)

    def cell(self, row: Row, column: int | None) -> str:
        return "" if row.cell(column).lower() in _BLANKS else row.cell(column)

    def text(self, row: Row, role: str) -> str:
        return self.cell(row, self.columns.one(role))

    def numeral(self, row: Row, role: str) -> str:
        return self.text(row, role) and row.numeral(self.columns.one(role))

    def error(self, row: Row, cause: object) -> UserError:
        return UserError(f"{self.path}: {row}: {cause}")

    def proven_mark(self) -> DecimalMark | None:
        texts = [self.numeral(row, role) for row in self.rows for role in ("lon", "lat", "area")]
        # Where commas are decimal marks, a spreadsheet does not also put them between cells.
        plain = self.delimiter == "," and not self.columns.in_portuguese
        return "point" if plain and "," not in "".join(texts) else decimal_mark(texts)

    def choose_date_order(self) -> DateOrder | None:
        dates = [(row, self.text(row, role)) for row in self.rows for role in DATE_ROLES]
        doubtful = next((each for each in dates if needs_order(each[1])), None)
        if (proven := date_order([text for _, text in dates])) or doubtful is None:
            return proven
        brazilian = self.columns.in_portuguese or self.proven_mark() == "comma"
        if self.delimiter in (";", "") and brazilian:
            self.notes.append("Dates were read day first, as in Brazil; if not, --date-order mdy.")
            return "dmy"
        cause = "could be day/month or month/day; give --date-order dmy or mdy"
        raise self.error(doubtful[0], f'"{doubtful[1]}" {cause}')

    def days(self, row: Row, order: DateOrder | None) -> range | None:
        """Returns a cut's days: from start and end, else from the date, else from either."""
        date, start, end = (self._day(row, role, order) for role in DATE_ROLES)
        if not (start and end):
            start = end = date or start or end
        if start and end and end < start:
            raise self.error(row, "the cut ends before it starts")
        return range(start, end + 1) if start and end else None

    def _day(self, row: Row, role: str, order: DateOrder | None) -> int | None:
        text = self.text(row, role)
        try:
            return parse_date(text, order).toordinal() if text else None
        except ValueError as error:
            raise self.error(row, error) from None

    def hectares(self, row: Row, mark: DecimalMark | None) -> float | None:
        if not (text := self.text(row, "area")):
            return None
        readings = number_readings(self.numeral(row, "area").removesuffix("ha").strip())
        meanings = {value for each, value in readings.items() if mark in (each, None)}
        if len(meanings) > 1:
            cause = "could hold thousands or decimals; give --decimal comma or point"
            raise self.error(row, f'"{text[:40]}" {cause}')
        if not meanings or min(meanings) < 0:
            written = f" with a decimal {mark}" if mark and readings and not meanings else ""
            raise self.error(row, f'"{text[:40]}" is not a number of hectares{written}')
        return meanings.pop()

    def season(self, row: Row) -> int | None:
        if not (text := self.text(row, "season")):
            return None
        if not (match := _SEASON.fullmatch(text)):
            raise self.error(row, f'"{text[:40]}" is not a season; write 2024 or 2024/25')
        return int(match[1] + match[2])

    def point(self, row: Row) -> Any:
        if not (self.text(row, "lon") and self.text(row, "lat")):
            return None
        return shapely.Point(self._degrees(row, "lon", 180), self._degrees(row, "lat", 90))

    def _degrees(self, row: Row, role: str, limit: int) -> float:
        text = self.text(row, role)
        for value in number_readings(self.numeral(row, role).removesuffix("°")).values():
            if abs(value) <= limit:  # This rules out reading -48.125 as thousands.
                return value
        raise self.error(row, f'{role} "{text[:40]}" is not in decimal degrees, within ±{limit}')


def _is_header(cells: list[str]) -> bool:
    return Columns(cells).has_places and Columns(cells).has_values


def _table(path: Path) -> _Sheet:
    if (table := read_headed(path, _is_header)) is None:
        raise UserError(f"{path}: no line names the columns. {_NEEDED}")
    sheet, totals = _Sheet(path, Columns(table.headers), [], table.delimiter, table.notes), []
    for row in table.rows:
        is_total = next(filter(None, row.cells), "").lower().rstrip(":") in _TOTALS
        (totals if is_total else sheet.rows).append(row)
        if table.delimiter and not is_total and any(row.cells[len(table.headers) :]):
            cause = f'has more cells than the header; quote any that holds "{table.delimiter}"'
            raise sheet.error(row, cause)
    if totals:
        sheet.notes.append(f"Passed over as totals: {', '.join(map(str, totals))}.")
    return sheet


def read_records(path: Path, order: DateOrder | None, mark: DecimalMark | None) -> Records:
    """Returns the records. If they have a date column they are dates, even with an area too."""
    if is_vector(path):
        features = read_features(path)
        columns = Columns(list(features.columns))
        if not columns.has_values:
            found = ", ".join(features.columns) or "none"
            raise UserError(f"{path}: needs a field date or area_ha; its fields are {found}")
        texts = zip(*(features.texts(name, "RECORDS") for name in features.columns), strict=True)
        rows = [Row(f"feature {number}", list(row)) for number, row in enumerate(texts, start=1)]
        sheet, crs = _Sheet(path, columns, rows), features.crs
        sheet.notes += (f"{path.name}: {remark.text}." for remark in features.remarks)
        shapes = list(features.shapes)
        if (area := columns.one("area")) is not None:
            mark = "point" if features.columns[columns.headers[area]].dtype.kind == "f" else mark
    else:
        sheet = _table(path)
        columns = sheet.columns
        crs = LONLAT if columns.has_points and columns.has_dates else None
        if not crs and not columns.all("zone"):
            raise UserError(f"{path}: has points, but no dates. {_NEEDED}")
        shapes = [sheet.point(row) if crs else None for row in sheet.rows]
    columns.check(path)
    if not sheet.rows:
        raise UserError(f"{path}: holds no records below its header")

    dated, zone_columns = columns.has_dates, columns.all("zone")
    order, mark = order or sheet.choose_date_order(), mark or sheet.proven_mark()
    records = [
        Record(
            row.place,
            {columns.headers[column]: sheet.cell(row, column) for column in zone_columns},
            shape,
            farm=sheet.text(row, "farm"),
            days=sheet.days(row, order),
            hectares=None if dated else sheet.hectares(row, mark),
            season=None if dated else sheet.season(row),
            numbers=frozenset(columns.headers[c] for c in row.numbers.intersection(zone_columns)),
        )
        for row, shape in zip(sheet.rows, shapes, strict=True)
    ]
    has_areas = dated and bool(columns.all("area"))
    return Records(path, "dates" if dated else "areas", records, crs, sheet.notes, has_areas)
