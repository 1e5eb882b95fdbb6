"""The geometry of the pages' charts, which the templates write as SVG.

No charting library draws them. The pages run no scripts, and their policy forbids the inline styles
that matplotlib's SVG has. Ours take light or dark colours from the page's style sheet.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

from ..config.language import Language
from ..processors.periods import day_of
from ..store.exports.area_table import Progress

_PLOT_WIDTH, _PLOT_HEIGHT = 400, 260
_METHODS = {"daily": "Daily detector", "modcsh": "Moving window", "mvc": "Maximum composite"}
_MONTH_WIDTH = 28


@dataclass(frozen=True)
class Plot:
    """The axes of a chart of values from 0 to 1 over these days."""

    days: range
    language: Language
    width: int = _PLOT_WIDTH

    def x(self, day: float) -> float:
        return round(min(max((day - self.days.start) / len(self.days), 0), 1) * self.width, 1)

    def y(self, value: float) -> float:
        return round(_PLOT_HEIGHT * (1 - min(max(value, 0), 1)), 1)

    def line(self, days: Iterable[int], values: Iterable[float]) -> str:
        return " ".join(f"{self.x(d)},{self.y(v)}" for d, v in zip(days, values, strict=True))

    @property
    def months(self) -> list[tuple[float, str]]:
        """Returns the ticks. In a chart of over a year, January is named by its year."""
        step = 1 if 30 * self.width / len(self.days) > _MONTH_WIDTH else 3
        firsts = (
            d for d in map(date.fromordinal, self.days) if d.day == 1 and not (d.month - 1) % step
        )
        is_long = len(self.days) > 366
        return [
            (
                self.x(day.toordinal()),
                str(day.year) if is_long and day.month == 1 else self.language.month(day),
            )
            for day in firsts
        ]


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
        lines.append(
            Line(method, plot.language.say(_METHODS[method]), hectares, plot.line(days, shares))
        )
    return lines


def map_legend(progress: Progress, colours: list[str], language: Language) -> list[tuple[str, str]]:
    """Returns the labels and colours of standing cane, and of the middle of each month."""
    days, eve = season_days(progress), day_of(progress.season, 0)
    middles = [day for day in map(date.fromordinal, days) if day.day == 15]
    months = [(language.month(day), colours[max(day.toordinal() - eve, 1)]) for day in middles]
    return [(language.say("Standing"), colours[0]), *months]
