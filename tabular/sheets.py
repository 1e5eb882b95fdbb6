"""A mill's table. Its cells are read by their column's role, and errors name the row."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from ..config.errors import UserError
from ..config.text import words_of
from ..processors.harvest.fields.tables import Kind
from .columns import DATE_ROLES, Columns
from .tables import Row, read_headed
from .values import (
    BLANKS,
    DateOrder,
    DecimalMark,
    date_order,
    decimal_mark,
    needs_order,
    number_readings,
    parse_date,
)

_SEASON = re.compile(r"([12])[.,\s]?([09]\d\d)(?:[-/]\d\d(?:\d\d)?|[.,]0+)?")
_TOTALS = {"total", "totals", "total geral", "subtotal", "soma"}
_KINDS = {
    tuple(words_of(word)): kind
    for kind, words in {
        Kind.CUT: "cut,harvest,harvested,corte,cortado,cortada,colheita,colhido,colhida",
        Kind.PLANTED: "planted,planting,replanted,plantio,plantado,plantada,replantio",
        Kind.CLEARED: "cleared,ploughed,ploughed out,plowed,erradicado,erradicação",
        Kind.STANDING: "standing,still standing,em pé,ainda em pé",
        Kind.NOT_FOR_HARVEST: "not for harvest,not for harvest this season,not due,não colher",
    }.items()
    for word in words.split(",")
}


@dataclass
class Sheet:
    path: Path
    columns: Columns
    rows: list[Row]
    delimiter: str | None = None  # It is "" in a workbook.
    notes: list[str] = field(default_factory=list)
    options: tuple[str, str] = ("--date-order", "--decimal")  # With these the user settles a doubt.

    def cell(self, row: Row, column: int | None) -> str:
        return "" if row.cell(column).lower() in BLANKS else row.cell(column)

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
        roles, option = (*DATE_ROLES, "planted", "standing"), self.options[0]
        dates = [(row, self.text(row, role)) for row in self.rows for role in roles]
        doubtful = next((each for each in dates if needs_order(each[1])), None)
        if (proven := date_order([text for _, text in dates])) or doubtful is None:
            return proven
        brazilian = self.columns.in_portuguese or self.proven_mark() == "comma"
        if self.delimiter in (";", "") and brazilian:
            self.notes.append(f"Dates were read day first, as in Brazil; if not, {option} mdy.")
            return "dmy"
        cause = f"could be day/month or month/day; give {option} dmy or mdy"
        raise self.error(doubtful[0], f'"{doubtful[1]}" {cause}')

    def days(self, row: Row, order: DateOrder | None) -> range | None:
        """Returns a cut's days: from start and end, else from the date, else from either."""
        date, start, end = (self.day(row, role, order) for role in DATE_ROLES)
        if not (start and end):
            start = end = date or start or end
        if start and end and end < start:
            raise self.error(row, "the cut ends before it starts")
        return range(start, end + 1) if start and end else None

    def day(self, row: Row, role: str, order: DateOrder | None) -> int | None:
        text = self.text(row, role)
        try:
            return parse_date(text, order).toordinal() if text else None
        except ValueError as error:
            raise self.error(row, error) from None

    def hectares(self, row: Row, mark: DecimalMark | None) -> float | None:
        return self.amount(row, self.columns.one("area"), mark, "hectares", "ha")

    def amount(
        self, row: Row, column: int | None, mark: DecimalMark | None, unit: str, suffix: str
    ) -> float | None:
        if not (text := self.cell(row, column)):
            return None
        readings = number_readings(row.numeral(column).removesuffix(suffix).strip())
        meanings = {value for each, value in readings.items() if mark in (each, None)}
        if len(meanings) > 1:
            cause = f"could hold thousands or decimals; give {self.options[1]} comma or point"
            raise self.error(row, f'"{text[:40]}" {cause}')
        if not meanings or min(meanings) < 0:
            written = f" with a decimal {mark}" if mark and readings and not meanings else ""
            raise self.error(row, f'"{text[:40]}" is not a number of {unit}{written}')
        return meanings.pop()

    def season(self, row: Row, role: str = "season") -> int | None:
        if not (text := self.text(row, role)):
            return None
        if not (match := _SEASON.fullmatch(text)):
            raise self.error(row, f'"{text[:40]}" is not a season; write 2024 or 2024/25')
        return int(match[1] + match[2])

    @cached_property
    def _kind_column(self) -> int | None:
        """A column such as `status` may say anything, so it counts only if it names some event."""
        for column in self.columns.all("kind"):
            if any(tuple(words_of(text)) in _KINDS for text in {r.cell(column) for r in self.rows}):
                return column
        return None

    def kind(self, row: Row) -> Kind:
        """Returns what a row's date is of."""
        if not (text := self.cell(row, self._kind_column)):
            return Kind.CUT
        if (kind := _KINDS.get(tuple(words_of(text)))) is None:
            choices = "cut, planted, cleared, standing or not for harvest"
            raise self.error(row, f'"{text[:40]}" is no kind of record; write {choices}')
        return kind

    def is_of_a_cut(self, row: Row) -> bool:
        return _KINDS.get(tuple(words_of(self.cell(row, self._kind_column))), Kind.CUT) == Kind.CUT


def read_sheet(path: Path, is_header: Callable[[Columns], bool], needed: str) -> Sheet:
    """Reads a table from its header on. `needed` says which columns make a header."""
    if (table := read_headed(path, lambda cells: is_header(Columns(cells)))) is None:
        raise UserError(f"{path}: no line names the columns. {needed}")
    sheet, totals = Sheet(path, Columns(table.headers), [], table.delimiter, table.notes), []
    for row in table.rows:
        is_total = next(filter(None, row.cells), "").lower().rstrip(":") in _TOTALS
        (totals if is_total else sheet.rows).append(row)
        if table.delimiter and not is_total and any(row.cells[len(table.headers) :]):
            cause = f'has more cells than the header; quote any that holds "{table.delimiter}"'
            raise sheet.error(row, cause)
    if totals:
        sheet.notes.append(f"Passed over as totals: {', '.join(map(str, totals))}.")
    return sheet
