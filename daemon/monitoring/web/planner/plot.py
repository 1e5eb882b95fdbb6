"""The frame of a drawing over time, which the template writes as SVG."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date

from .....config.language import Language

_WIDTH, _HEIGHT = 400, 260


@dataclass(frozen=True)
class Plot:
    """From 0 to 1 upwards."""

    days: range
    language: Language

    def x(self, day: float) -> float:
        return round(min(max((day - self.days.start) / len(self.days), 0), 1) * _WIDTH, 1)

    def y(self, value: float) -> float:
        return round(_HEIGHT * (1 - min(max(value, 0), 1)), 1)

    def line(self, days: Iterable[int], values: Iterable[float]) -> str:
        return " ".join(f"{self.x(d)},{self.y(v)}" for d, v in zip(days, values, strict=True))

    @property
    def months(self) -> list[tuple[float, str]]:
        firsts = (day for day in map(date.fromordinal, self.days) if day.day == 1)
        return [(self.x(day.toordinal()), self.language.month(day)) for day in firsts]
