"""The geometry of the page's drawings, which the template writes as SVG.

The frame of a drawing over time, which the template writes as SVG.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import date

from ..config.language import Language
from ..processors.periods import day_of
from ..store.exports.area_table import Progress

_PLOT_WIDTH, _PLOT_HEIGHT = 400, 260


@dataclass(frozen=True)
class Plot:
    """From 0 to 1 upwards."""

    days: range
    language: Language

    def x(self, day: float) -> float:
        return round(min(max((day - self.days.start) / len(self.days), 0), 1) * _PLOT_WIDTH, 1)

    def y(self, value: float) -> float:
        return round(_PLOT_HEIGHT * (1 - min(max(value, 0), 1)), 1)

    def line(self, days: Iterable[int], values: Iterable[float]) -> str:
        return " ".join(f"{self.x(d)},{self.y(v)}" for d, v in zip(days, values, strict=True))

    @property
    def months(self) -> list[tuple[float, str]]:
        firsts = (day for day in map(date.fromordinal, self.days) if day.day == 1)
        return [(self.x(day.toordinal()), self.language.month(day)) for day in firsts]


CALENDAR_WEEKS = 53
_WIDTH, _HEIGHT = 400, 260
_METHODS = {"daily": "Daily detector", "modcsh": "Moving window", "mvc": "Maximum composite"}


@dataclass(frozen=True)
class Line:
    method: str
    label: str
    hectares: float
    points: str


@dataclass(frozen=True)
class Curve:
    lines: list[Line]
    months: list[tuple[float, str]]
    levels: list[tuple[float, str]]


@dataclass(frozen=True)
class Square:
    week: int
    day: date
    scenes: int
    shade: str


def _season_days(progress: Progress) -> range:
    last = max(end for curve in progress.curves.values() for end in curve)
    return range(_ordinal(progress.first_day), _ordinal(last) + 1)


def _ordinal(day: str) -> int:
    return date.fromisoformat(day).toordinal()


def _month_starts(days: range) -> list[date]:
    return [day for day in map(date.fromordinal, days) if day.day == 1]


def curve(progress: Progress, newest_day: int) -> Curve:
    days = _season_days(progress)

    def x(day: int) -> float:
        return round((day - days.start) / len(days) * _WIDTH, 1)

    lines = []
    for method in (method for method in _METHODS if method in progress.curves):
        points, hectares = [f"0,{_HEIGHT}"], 0.0
        for end, hectares in progress.curves[method].items():
            day = max(min(_ordinal(end), newest_day), days.start)
            points.append(f"{x(day)},{_HEIGHT * (1 - hectares / (progress.crop_ha or 1)):.1f}")
            if _ordinal(end) >= newest_day:
                break
        lines.append(Line(method, _METHODS[method], hectares, " ".join(points)))
    months = [(x(day.toordinal()), f"{day:%b}") for day in _month_starts(days)]
    return Curve(lines, months, [(_HEIGHT * (1 - n / 4), f"{n / 4:.0%}") for n in range(5)])


def map_legend(progress: Progress, colours: list[str]) -> list[tuple[str, str]]:
    """Standing crop, and the colour of each month's middle."""
    days, eve = _season_days(progress), day_of(progress.season, 0)
    middles = [day for day in map(date.fromordinal, days) if day.day == 15]
    months = [(f"{day:%b}", colours[max(day.toordinal() - eve, 1)]) for day in middles]
    return [("Standing", colours[0]), *months]


def calendar_days(last: int) -> range:
    """From a Monday, so that each week is a column."""
    return range(last - date.fromordinal(last).weekday() - 7 * (CALENDAR_WEEKS - 1), last + 1)


def calendar(days: range, scenes: Mapping[int, int], first_scene: int) -> list[Square]:
    most = max(scenes.values(), default=1)

    def shade(day: int) -> str:
        if count := scenes.get(day):
            return "many" if count > most / 2 else "few"
        return "before" if day < first_scene else "missing"

    return [
        Square(index // 7, date.fromordinal(day), scenes.get(day, 0), shade(day))
        for index, day in enumerate(days)
    ]
