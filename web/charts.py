"""The geometry of the pages' charts and maps, which the templates write as SVG.

No charting library draws them. The pages run no scripts, and their policy forbids the inline styles
that matplotlib's SVG has. Ours take light or dark colours from the page's style sheet, and each
field on a map is a link.
"""

import math
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

import numpy as np
import shapely

from ..config.language import Language
from ..land.polygons import from_zero
from ..processors.harvest.fields.tables import Column
from ..processors.periods import day_of
from ..store.board import Board
from ..store.exports.area_table import Progress
from ..store.exports.field_table import STATES

_PLOT_WIDTH, _PLOT_HEIGHT = 400, 260
_METHODS = {"daily": "Daily detector", "modcsh": "Moving window", "mvc": "Maximum composite"}
_CALENDAR_WEEKS = 53
_MAP_WIDTH, _MAP_HEIGHT = 4600, 3600  # At this size, whole numbers are fine enough.
_MOST_OUTLINES = 2000
_SQUARE = 40
_SMOOTHING = 4


@dataclass(frozen=True)
class Plot:
    """The axes of a chart of values from 0 to 1 over these days."""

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


class Line(NamedTuple):
    method: str
    label: str
    hectares: float
    points: str


def _ordinal(day: str) -> int:
    return date.fromisoformat(day).toordinal()


def season_days(progress: Progress) -> range:
    last = max(end for curve in progress.curves.values() for end in curve)
    return range(_ordinal(progress.first_day), _ordinal(last) + 1)


def progress_lines(progress: Progress, plot: Plot, newest_day: int) -> list[Line]:
    """Returns each method's curve of the share harvested, up to the newest scene."""
    lines = []
    for method in (method for method in _METHODS if method in progress.curves):
        days, shares, hectares = [plot.days.start], [0.0], 0.0
        for end, hectares in progress.curves[method].items():
            days.append(min(_ordinal(end), newest_day))
            shares.append(hectares / (progress.crop_ha or 1))
            if _ordinal(end) >= newest_day:
                break
        lines.append(Line(method, _METHODS[method], hectares, plot.line(days, shares)))
    return lines


def map_legend(progress: Progress, colours: list[str]) -> list[tuple[str, str]]:
    """Returns the labels and colours of standing cane, and of the middle of each month."""
    days, eve = season_days(progress), day_of(progress.season, 0)
    middles = [day for day in map(date.fromordinal, days) if day.day == 15]
    months = [(f"{day:%b}", colours[max(day.toordinal() - eve, 1)]) for day in middles]
    return [("Standing", colours[0]), *months]


class Square(NamedTuple):
    week: int
    day: date
    scenes: int
    shade: str


def calendar_days(last: int) -> range:
    """Returns a year of days that begins on a Monday, so that each week is a column."""
    return range(last - date.fromordinal(last).weekday() - 7 * (_CALENDAR_WEEKS - 1), last + 1)


def calendar(days: range, scenes: Mapping[int, int], missing: Collection[int]) -> list[Square]:
    most = max(scenes.values(), default=1)

    def shade(day: int) -> str:
        if count := scenes.get(day):
            return "many" if count > most / 2 else "few"
        return "missing" if day in missing else "before"

    return [
        Square(index // 7, date.fromordinal(day), scenes.get(day, 0), shade(day))
        for index, day in enumerate(days)
    ]


class Shape(NamedTuple):
    path: str
    state: str
    field: int | None  # None for squares, which stand for many


def field_map(
    board: Board, outlines: Column, numbers: Column, frame: Column | None = None
) -> list[Shape]:
    """Draws the fields with these numbers, fitted to the picture unless `frame` gives bounds."""
    numbers = numbers[~shapely.is_empty(outlines[numbers])]
    if not len(numbers):
        return []
    west, south, east, north = shapely.total_bounds(outlines[numbers]) if frame is None else frame
    if east - west > 180:  # The fields lie on both sides of 180°.
        outlines = shapely.transform(outlines, from_zero)
        west, south, east, north = shapely.total_bounds(outlines[numbers])
    middle = np.array([west + east, south + north]) / 2
    stretch = np.array([math.cos(math.radians(middle[1])), -1])
    scale = 0.98 * min(_MAP_WIDTH / (east - west) / stretch[0], _MAP_HEIGHT / (north - south))

    def placed(points: Column) -> Column:
        return (points - middle) * stretch * scale + (_MAP_WIDTH / 2, _MAP_HEIGHT / 2)

    if len(numbers) > _MOST_OUTLINES:
        corners = shapely.bounds(outlines[numbers])
        return _squares(board, numbers, placed((corners[:, :2] + corners[:, 2:]) / 2))
    drawn = shapely.simplify(shapely.transform(outlines[numbers], placed), _SMOOTHING)
    states = [STATES[state] for state in board.states.state.tolist()]
    return [
        Shape(_path(shape), states[n], n) for n, shape in zip(numbers.tolist(), drawn, strict=True)
    ]


def _path(shape: shapely.Geometry) -> str:
    rings = map(shapely.get_coordinates, shapely.get_rings(shapely.get_parts(shape)))
    return "".join(f"M{' '.join(map(str, ring[1:].round().astype(int).flat))}z" for ring in rings)


def _squares(board: Board, numbers: Column, centres: Column) -> list[Shape]:
    """Draws squares in place of many fields, each in the state with most hectares in it."""
    cols, rows = (centres // _SQUARE).astype(np.intp).T
    hectares = np.zeros((_MAP_HEIGHT // _SQUARE, _MAP_WIDTH // _SQUARE, len(STATES)))
    np.add.at(hectares, (rows, cols, board.states.state[numbers]), board.hectares[numbers])
    leading = np.where(hectares.any(axis=2), hectares.argmax(axis=2), -1)
    square = f"h{_SQUARE}v{_SQUARE}h-{_SQUARE}z"
    return [
        Shape(
            "".join(f"M{x} {y}{square}" for y, x in np.argwhere(leading == n) * _SQUARE),
            state,
            None,
        )
        for n, state in enumerate(STATES)
    ]
