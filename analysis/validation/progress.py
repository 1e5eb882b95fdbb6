"""Compares the detector's progress curve with an outside series by date.

Hectares and per cent are compared as shares of the crop. Tonnes have no such whole, so then each
curve is a share of its own value on the last date, and only the timing is compared.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from ...config.errors import UserError
from ...config.text import loosely, shown
from ...daemon.products.harvest.hectares import Hectares, season_hectares
from ...land.progress_series import Point, ProgressSeries
from ...land.zones import ALL_ZONES
from ...processors.grid import Floats
from ...processors.periods import iso
from ..archive import Archive
from ..tables import table
from .outcome import LeftOut, left_out_lines


@dataclass(frozen=True)
class Curves:
    """One zone's season. The shares run from 0 to 1."""

    zone: str
    season: int
    days: list[int]
    given: Floats  # running totals, in the series' unit
    hectares: Floats
    given_share: Floats
    share: Floats

    @property
    def points(self) -> Floats:
        return 100 * (self.share - self.given_share)

    def as_json(self) -> dict[str, Any]:
        columns = {
            "recorded": self.given,
            "harvested_ha": self.hectares,
            "recorded_share": self.given_share,
            "share": self.share,
            "error_points": self.points,
        }
        return {
            "zone": self.zone,
            "season": self.season,
            "mean_error_points": round(float(np.abs(self.points).mean()), 2),
            "worst_error_points": round(float(max(self.points, key=abs)), 2),
            "dates": [
                {"date": iso(day)} | {key: round(float(c[n]), 4) for key, c in columns.items()}
                for n, day in enumerate(self.days)
            ],
        }


@dataclass(frozen=True)
class ProgressValidation:
    unit: str
    compared: list[Curves]
    left_out: list[LeftOut]
    notes: list[str]

    def as_json(self) -> dict[str, Any]:
        return {
            "kind": "progress",
            "unit": self.unit,
            "results": [each.as_json() for each in self.compared],
            "left_out": [row._asdict() for row in self.left_out],
            "notes": self.notes,
        }

    def report(self) -> Iterator[str]:
        count = sum(len(each.days) for each in self.compared)
        yield f"Progress in {self.unit}: {count} of {count + len(self.left_out)} dates compared"
        yield from left_out_lines(self.left_out)
        yield from map(shown, self.notes)
        if len(self.compared) == 1:
            [one] = self.compared
            columns = one.days, one.given, one.hectares, one.given_share, one.share, one.points
            rows = [
                [iso(day), f"{given:,.1f}", f"{cut:,.0f}", f"{a:.1%}", f"{b:.1%}", f"{off:+z.1f}"]
                for day, given, cut, a, b, off in zip(*columns, strict=True)
            ]
            yield ""
            yield from table(["Date", "Given", "Cut ha", "Given share", "Share", "Points"], rows)
        if scores := [each.as_json() for each in self.compared]:
            rows = [
                [s["zone"], s["season"], len(s["dates"]), f"{mean:.1f}", f"{worst:+z.1f}"]
                for s in scores
                for mean, worst in [(s["mean_error_points"], s["worst_error_points"])]
            ]
            yield ""
            yield from table(["Zone", "Season", "Dates", "Mean error", "Worst"], rows)
            yield ""
            yield "Errors are in points of the share; positive means that the detector is ahead."


def _grouped(
    archive: Archive, series: ProgressSeries, asked: int | None
) -> tuple[dict[tuple[int, int], list[Point]], list[LeftOut]]:
    """Returns the points by season and by their zone's row, in the order of their dates."""
    rows = defaultdict[str, set[int]](set, {ALL_ZONES: {0}})
    for row, zone in enumerate(archive.site.land.zones, start=1):
        rows[loosely(zone.id)].add(row)
        rows[loosely(zone.name)].add(row)
    groups, left_out, held = defaultdict(list), list[LeftOut](), archive.seasons()
    for point in sorted(series.points, key=lambda point: point.day):
        found = rows[ALL_ZONES if point.zone is None else loosely(point.zone)]
        season = _season_of(archive, point.day)
        reasons = {
            "in no known zone": not found,
            "naming several zones": len(found) > 1,
            f"in a season other than {asked}": asked not in (None, season),
            f"in season {season}, which has no data": season not in held,
            "after the newest scene": point.day >= archive.extent.stop,
        }
        if reason := next((reason for reason, holds in reasons.items() if holds), None):
            left_out.append(LeftOut(point.source, point.zone or "", reason))
            continue
        if (group := groups[season, min(found)]) and group[-1].day == point.day:
            cause = f"has the same date as {group[-1].source}; keep one, or add them up"
            raise UserError(f"{series.path}: {point.source}: {cause}")
        group.append(point)
    return groups, left_out


def _season_of(archive: Archive, day: int) -> int:
    """Returns the newest season that has begun, since a crush is reported until the next one."""
    seasons = archive.site.stream.seasons
    return max((s for s in seasons.near(day) if seasons.days(s).start <= day), default=0)


def _curves(
    series: ProgressSeries, points: list[Point], found: Hectares, row: int, *, by_period: bool
) -> tuple[Floats, Floats, Floats, Floats] | None:
    given = np.array([point.amount for point in points])
    given = given.cumsum() if by_period else given
    places = (np.array([point.day for point in points]) - found.days.start).clip(0)
    cut, crop = found.by_day[row].cumsum().take(places, mode="clip"), found.crop[row]
    wholes = {"hectares": (crop, crop), "percent": (100, crop), "tonnes": (given[-1], cut[-1])}
    theirs, ours = wholes[series.unit]
    return (given, cut, given / theirs, cut / ours) if theirs and ours else None


def validate(
    archive: Archive, series: ProgressSeries, season: int | None, *, by_period: bool | None
) -> ProgressValidation:
    site, notes = archive.site, [*series.notes, *archive.notes()]
    if season is not None:
        archive.check_season(season)
    groups, left_out = _grouped(archive, series, season)
    if by_period is None:
        by_period = any((np.diff([p.amount for p in g]) < 0).any() for g in groups.values())
    if by_period:
        notes.append(f'"{series.heading}" was added up by date; if wrongly, give --running.')
    else:
        notes.append(f'"{series.heading}" was read as running totals; if not, give --by-period.')
    if series.unit == "tonnes":
        notes.append("Each curve is a share of its own last value, so only the timing is compared.")
    hectares = cache(lambda year: season_hectares(site, year, archive.extent[-1]))
    names, compared = [ALL_ZONES, *(zone.name for zone in site.land.zones)], list[Curves]()
    for (year, row), points in sorted(groups.items()):
        if curves := _curves(series, points, hectares(year), row, by_period=by_period):
            compared.append(Curves(names[row], year, [point.day for point in points], *curves))
        else:
            left_out += (LeftOut(p.source, p.zone or "", "with no crop or no cut") for p in points)
    return ProgressValidation(series.unit, compared, left_out, notes)
