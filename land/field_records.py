"""Reads `records`: what the mill itself knows of its fields. docs/records.md has the columns."""

import hashlib
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from ..config.land import RecordsFile
from ..config.language import ENGLISH
from ..config.stream import Stream
from ..config.text import plainly
from ..processors.harvest.fields.constants import PLANTING_DAYS
from ..processors.harvest.fields.tables import EVENT, Column, Kind, new_events
from ..readers.processes.guard import read_table_guarded
from ..readers.scene import Remark
from ..tabular.columns import Columns
from ..tabular.sheets import Sheet, read_sheet
from ..tabular.tables import Row
from ..tabular.values import DateOrder, DecimalMark
from .field_names import FieldNames
from .records import Record, record_of, season_of
from .seasonal_fields import SeasonalFields, has_passed

_NEEDED = (
    "It needs field (or talhão), and one of date (or data), planted (or plantio), "
    "standing_on (or em_pé_em) and not_for_harvest (or não_colher)"
)
_YES, _NO = (
    {"yes", "y", "true", "x", "1", "sim", "s", "verdadeiro"},
    {"", "no", "n", "false", "0", "nao", "falso"},
)
_ROWS_NAMED = 20
Said = tuple[Kind, Record]


@dataclass(frozen=True)
class FieldRecords:
    events: Column  # Each numbers its field as its own season does.
    remarks: list[Remark]

    @property
    def digest(self) -> str:
        return hashlib.sha256(self.events.tobytes()).hexdigest()


def _is_header(columns: Columns) -> bool:
    has_facts = columns.has_dates or any(map(columns.all, ("planted", "standing", "spared")))
    return bool(columns.all("zone")) and (
        has_facts or bool(columns.all("kind") and columns.all("season"))
    )


def _read(table: RecordsFile) -> tuple[list[Said], list[str]]:
    sheet = read_sheet(table.path, _is_header, _NEEDED)
    sheet.options = "records.date_order", "records.decimal"
    if sheet.columns.has_dates:
        sheet.columns.check(table.path)
    order, mark = (
        table.date_order or sheet.choose_date_order(),
        table.decimal or sheet.proven_mark(),
    )
    return [said for row in sheet.rows for said in _said_in(sheet, row, order, mark)], sheet.notes


def _said_in(
    sheet: Sheet, row: Row, order: DateOrder | None, mark: DecimalMark | None
) -> Iterator[Said]:
    record, kind, days = record_of(sheet, row), sheet.kind(row), sheet.days(row, order)
    flag = plainly(sheet.text(row, "spared"))
    if kind == Kind.NOT_FOR_HARVEST or flag not in _NO:
        season = sheet.season(row, "season" if flag in _YES | _NO else "spared")
        if not (season or (days and kind == Kind.NOT_FOR_HARVEST)):
            cause = "is not for harvest, but in which season? Add a column season (or safra)"
            raise sheet.error(row, cause)
        yield Kind.NOT_FOR_HARVEST, replace(record, season=season, days=None if season else days)
    if days and kind != Kind.NOT_FOR_HARVEST:
        hectares = sheet.hectares(row, mark) if kind == Kind.CUT else None
        yield kind, replace(record, days=days, hectares=hectares)
    for role, kind in (("planted", Kind.PLANTED), ("standing", Kind.STANDING)):
        if day := sheet.day(row, role, order):
            yield kind, replace(record, days=range(day, day + 1))


def read_field_records(stream: Stream, maps: SeasonalFields, key: str) -> FieldRecords:
    """Returns the records as events. A row names the fields of the season that it is about."""
    assert stream.records
    said, notes = read_table_guarded(path := stream.records.path, _read, stream.records)
    names_of, dated, unused = cache(FieldNames), [], defaultdict[str, list[str]](list)
    for kind, record in said:
        # A planting is listed with the fields of the year in which it comes up.
        day = record.day and record.day + PLANTING_DAYS[1] * (kind == Kind.PLANTED)
        if not (season := record.season or season_of(day, stream.seasons)):
            unused["with a year that cannot be"].append(record.source)
        elif kind != Kind.NOT_FOR_HARVEST and record.days and not has_passed(record.days[0] - 2):
            unused["dated in the future"].append(record.source)
        else:
            dated.append((kind, record, season, names_of(maps.of(season))))

    def fits(header: str) -> int:
        return sum(len(names.matches(record, header)) == 1 for _, record, _, names in dated)

    header, rows = max(said[0][1].names, key=fits) if said else "", []
    for kind, record, season, names in dated:
        if len(found := names.matches(record, header)) != 1:
            name = f"{record.farm} {record.names[header]}".strip()[:40]
            unused[names.why_not(record, header)].append(f'{record.source} ("{name}")')
            continue
        days, share = (
            record.days or range(1),
            (record.hectares or 0) / maps.of(season).hectares[found[0]],
        )
        rows.append(
            (
                found[0],
                season,
                kind,
                record.day or 0,
                days[0],
                days[-1],
                share if kind == Kind.CUT else 1,
            )
        )

    columns = zip(EVENT.names or (), zip(*rows, strict=True), strict=False)
    events = new_events(
        len(rows), **dict(columns), confidence=100, is_settled=True, is_recorded=True
    )
    remarks = [
        Remark(ENGLISH.count(len(rows), "record", "records")),
        *(Remark(n.rstrip(".")) for n in notes),
    ]
    for why, places in unused.items():
        places = list(dict.fromkeys(places))
        listed = ", ".join(places[:_ROWS_NAMED]) + " and others" * (len(places) > _ROWS_NAMED)
        text = (
            f"{ENGLISH.count(len(places), 'row', 'rows')} of {path.name} left out, {why}: {listed}"
        )
        remarks.append(Remark(text, f"mend them in {key}, which is read again when it changes"))
    return FieldRecords(np.unique(events), remarks)
