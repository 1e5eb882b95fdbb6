"""The harvest report by zone as files: the tables of progress and of NDVI, and a workbook."""

import io
import math
from collections.abc import Iterable, Sequence
from datetime import date, datetime
from typing import Any

from xlsxwriter import Workbook

from ...config.language import Language
from ...processors.grid import Floats
from ...processors.periods import Calendar, iso
from ..region import Greenness, Region, newest_observed
from .spreadsheet import as_text, to_csv

_PROGRESS = (
    *("season", "zone", "zone_name", "start", "end", "crop_ha", "harvested_ha"),
    *("share", "share_usual", "provisional"),
)
_NDVI = (
    *("zone", "zone_name", "start", "end", "ndvi", "ndvi_usual", "anomaly"),
    *("observed", "platforms"),
)
_HECTARES, _PER_CENT, _INDEX, _DATE = "#,##0", "0.0%", "0.000", 14  # 14 follows the locale.
_SEASONS_DRAWN = 5
_MOST_ZONES_BY_DATE = 6000  # Brazil has 5,570 municipalities. More would take minutes each day.


def _texts(values: Floats, decimals: int) -> list[str]:
    return ["" if math.isnan(value) else f"{value:z.{decimals}f}" for value in values.tolist()]


def _dates(calendar: Calendar, period: int) -> tuple[str, str]:
    days = calendar.days(period)
    return iso(days[0]), iso(days[-1])


def progress_csv(region: Region) -> bytes:
    sums, ends = region.sums, region.ends
    periods = [(_dates(region.calendar, p), p >= sums.first_open) for p in region.periods]
    columns = _texts(sums.crop, 3), sums.cut_by(ends), sums.share_by(ends), region.usual_by(ends)
    rows = (
        (sums.season, *names, *dates, crop, *figures, str(is_open).lower())
        for zone, crop, cut, share, usual in zip(sums.zones, *columns, strict=True)
        for names in [list(map(as_text, zone))]
        for (dates, is_open), *figures in zip(
            periods, _texts(cut, 3), _texts(share, 4), _texts(usual, 4), strict=True
        )
    )
    return to_csv(_PROGRESS, rows).encode()


def ndvi_csv(periods: Sequence[Greenness], calendar: Calendar) -> bytes:
    def rows(each: Greenness) -> Iterable[tuple[str, ...]]:
        dates, platforms = _dates(calendar, each.period), " ".join(each.platforms)
        columns = (_texts(c, 4) for c in (each.ndvi, each.usual, each.anomaly, each.observed))
        for zone, *figures in zip(each.zones, *columns, strict=True):
            yield *map(as_text, zone), *dates, *figures, platforms * bool(figures[0])

    by_zone = zip(*map(rows, periods), strict=True)
    return to_csv(_NDVI, (row for zone in by_zone for row in zone)).encode()


class _Report:
    """Writes sheets by their columns. Each is a heading, a number format and its values."""

    def __init__(self, book: Workbook, region: Region, language: Language) -> None:
        self._book, self._say = book, language.say
        self._heading = book.add_format(
            {"bold": True, "bottom": 1, "num_format": _DATE, "text_wrap": True}
        )
        ids, names = zip(*region.sums.zones, strict=True)
        self.zones = [
            (self._say("Zone"), "@", ids),
            (self._say("Name"), "@", [self._say("All zones"), *names[1:]]),
        ]

    def sheet(self, name: str, columns: Sequence[tuple[str | date, str | int, Any]]) -> Any:
        sheet: Any = self._book.add_worksheet(name)
        for place, (heading, form, values) in enumerate(columns):
            width = min(max(map(len, values)) + 4, 40) if form == "@" else 13
            sheet.set_column(place, place, width, self._book.add_format({"num_format": form}))
            sheet.write(0, place, heading, self._heading)
            for row, value in enumerate(values, start=1):
                if isinstance(value, str):
                    sheet.write_string(row, place, value)
                elif isinstance(value, date):
                    sheet.write_datetime(row, place, value)
                elif not math.isnan(value):
                    sheet.write_number(row, place, round(value, 4))
        sheet.freeze_panes(1, 2 if columns[0][1] == "@" else 1)
        sheet.ignore_errors({"number_stored_as_text": "A1:B1048576"})
        return sheet

    def by_date(self, name: str, days: list[int], form: str, columns: Iterable[Floats]) -> None:
        if len(self.zones[0][2]) <= _MOST_ZONES_BY_DATE:
            dated = zip(map(date.fromordinal, days), columns, strict=True)
            self.sheet(name, self.zones + [(day, form, column) for day, column in dated])

    def curves(
        self, name: str, days: list[int], form: str, lines: dict[str, Floats], *more: Any
    ) -> None:
        """Writes a sheet of figures by date, and draws the lines beside them."""
        dates = self._say("Date"), _DATE, list(map(date.fromordinal, days))
        columns = [dates, *((label, form, line) for label, line in lines.items()), *more]
        sheet = self.sheet(name, columns)
        chart: Any = self._book.add_chart({"type": "line"})
        for place in range(1, len(lines) + 1):
            chart.add_series(
                {
                    "name": [name, 0, place],
                    "categories": [name, 1, 0, len(days), 0],
                    "values": [name, 1, place, len(days), place],
                    "line": {"width": 3 if place == 1 else 1.25},
                }
            )
        chart.set_title({"name": name})
        chart.set_x_axis({"date_axis": True, "num_format": "dd/mm"})
        sheet.insert_chart(1, len(columns) + 1, chart, {"x_scale": 1.5, "y_scale": 1.4})


def report_workbook(
    region: Region, periods: list[Greenness], title: str, language: Language
) -> bytes:
    """Returns one season's report. The CSV files have all the seasons."""
    say, sums, calendar = language.say, region.sums, region.calendar
    with Workbook(content := io.BytesIO(), {"in_memory": True}) as book:
        # The current time would give the same report other bytes.
        book.set_properties({"title": f"{title} {sums.season}", "created": datetime(2000, 1, 1)})
        report, today = _Report(book, region, language), region.today()
        summary = [
            (say("Crop (ha)"), _HECTARES, today["crop_ha"]),
            (say("Cut (ha)"), _HECTARES, today["harvested_ha"]),
            (say("Share cut"), _PER_CENT, today["share"]),
            (say("Usual share"), _PER_CENT, today["share_usual"]),
        ]
        if newest := newest_observed(periods, calendar, sums.today):
            summary += [
                (f"NDVI {language.day(calendar.days(newest.period)[-1])}", _INDEX, newest.ndvi),
                (say("Usual NDVI"), _INDEX, newest.usual),
                (say("Anomaly"), _INDEX, newest.anomaly),
                (say("Observed"), _PER_CENT, newest.observed),
            ]
        name = f"{say('Zones')} {iso(sums.today)}"
        report.sheet(name, report.zones + summary).autofilter(
            0, 0, len(sums.zones), len(summary) + 1
        )

        ends = region.ends
        begun = [
            min(end, sums.today)
            for end in ends[: calendar.period_of(sums.today) + 1 - region.periods.start]
        ]
        shares = sums.share_by(begun)
        lines = {str(sums.season): sums.share_by(ends)[0, : len(begun)]}
        if region.earlier:
            lines[say("Usual share")] = region.usual_by(ends)[0]
        lines |= {str(s): each[0] for s, each in [*region.earlier_shares(ends)][:_SEASONS_DRAWN]}
        report.curves(say("Progress"), ends, _PER_CENT, lines)
        report.by_date(say("Progress by zone"), begun, _PER_CENT, shares.T)
        if periods:
            _add_greenness(report, periods, calendar, language)
    return content.getvalue()


def _add_greenness(
    report: _Report, periods: list[Greenness], calendar: Calendar, language: Language
) -> None:
    say, ends = language.say, [calendar.days(each.period)[-1] for each in periods]
    lines: dict[str, Any] = {
        "NDVI": [each.ndvi[0] for each in periods],
        say("Usual NDVI"): [each.usual[0] for each in periods],
    }
    observed = say("Observed"), _PER_CENT, [each.observed[0] for each in periods]
    platforms = say("Satellites"), "@", [" ".join(each.platforms) for each in periods]
    report.curves("NDVI", ends, _INDEX, lines, observed, platforms)
    report.by_date(say("NDVI by zone"), ends, _INDEX, (each.ndvi for each in periods))
    report.by_date(say("Anomaly by zone"), ends, _INDEX, (each.anomaly for each in periods))
