"""A crop year's harmonic terms, at the size of a picture."""

from dataclasses import dataclass
from datetime import date

from ...processors.grid import Floats

# The day of the year that is pure red: the middle of October's first 16-day composite.
RED_DAY = 296.5


def month_hues() -> list[float]:
    """The hue at the start of each month from January, and at the end of December."""
    starts = [date(2001, month, 1).timetuple().tm_yday for month in range(1, 13)] + [366]
    return [(day - 0.5 - RED_DAY) * 360 / 365 for day in starts]


@dataclass(frozen=True)
class YearView:
    days: range
    is_provisional: bool
    index: str
    mean: Floats
    amplitude: Floats
    hue: Floats
    began_late: bool  # the stream's first scene lies inside it

    @property
    def label(self) -> str:
        first, last = (date.fromordinal(self.days[end]) for end in (0, -20))
        name = f"{first:%Y}" if first.year == last.year else f"{first:%Y}/{last:%y}"
        if self.is_provisional:
            return f"{name} (provisional)"
        return f"{name} (part of the year)" if self.began_late else name
