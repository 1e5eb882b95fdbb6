"""Draws `map.png`: the detector's map beside the period map, and the harvest's progress."""

from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.dates import DateFormatter, MonthLocator, date2num
from matplotlib.patches import Patch
from matplotlib.ticker import StrMethodFormatter
from numpy.typing import NDArray

from ....processors.grid import Grid
from ....processors.periods import day_of, year_of
from ....store.exports.area_table import SeasonAreas
from ....store.exports.styles import DAY_NODATA, PERIOD_NODATA, STANDING, harvest_colours
from ..canvas import NO_CROP, draw_map, new_figure, one_at_a_time, png

METHOD_LINES = {
    "daily": ("Daily detector", "#1b7837"),
    "modcsh": ("Moving window (MODCSH)", "#7b3294"),
    "mvc": ("Maximum composite", "#e08214"),
}
_CAUTION_COLOUR = "#b2182b"
_MOST_PERIOD_LABELS = 24
# Each panel's left, bottom, width and height are fixed, since computing a layout is slow.
_PLACES = {
    "days": (0.012, 0.235, 0.288, 0.66),
    "periods": (0.312, 0.235, 0.288, 0.66),
    "curve": (0.685, 0.235, 0.303, 0.66),
    "scale": (0.012, 0.125, 0.588, 0.028),
    "key": (0.685, 0.125, 0.303, 0.028),
}


@dataclass(frozen=True)
class SeasonMaps:
    """Holds overviews of `day.tif` and `period.tif`, in the codes of those files."""

    days: NDArray[np.uint16]
    periods: NDArray[np.uint8]
    grid: Grid
    season_days: range


@one_at_a_time()
def harvest_figure(
    title: str, maps: SeasonMaps, areas: SeasonAreas, newest_day: int, caution: str | None
) -> bytes:
    figure = new_figure(15, 6.2, title, laid_out=False)
    axes = {name: figure.add_axes(place) for name, place in _PLACES.items()}
    new_year = day_of(year_of(maps.season_days.start), 0)
    colours = _day_colours(maps.season_days[0] - new_year, maps.season_days[-1] - new_year)
    middles = np.full(PERIOD_NODATA + 1, DAY_NODATA)
    middles[: len(areas.periods) + 1] = [0] + [
        max(days[len(days) // 2] - new_year, 1) for days in areas.periods
    ]
    for name, heading, days in (
        ("days", "Day of the cut (daily detector)", maps.days),
        ("periods", "Period of the cut (moving window)", middles[maps.periods]),
    ):
        draw_map(axes[name], colours[days], maps.grid)
        axes[name].set_title(heading, fontsize=11)
    _draw_scale(axes["scale"], colours, new_year, areas)
    _draw_key(axes["key"])
    _draw_progress(axes["curve"], areas, newest_day)
    if caution:
        figure.supxlabel(f"Caution: {caution}", color=_CAUTION_COLOUR, fontweight="bold")
    return png(figure)


def _day_colours(first: int, last: int) -> NDArray[np.uint8]:
    """Returns the colour of each day of the season's year, as in `day.tif`."""
    table = np.zeros((DAY_NODATA + 1, 4), np.uint8)
    for value, colour in harvest_colours(first, last, DAY_NODATA).items():
        table[value] = colour
    return table


def _times(*days: int) -> Any:
    return date2num([date.fromordinal(day) for day in days])


def _draw_scale(axes: Any, colours: NDArray[np.uint8], new_year: int, areas: SeasonAreas) -> None:
    """Draws the colour scale, with dates below it and the periods' numbers above."""
    start, stop = areas.periods[0].start, areas.periods[-1].stop
    ramp = ListedColormap(colours[np.maximum(np.arange(start, stop) - new_year, 1)] / 255)
    scale = ScalarMappable(Normalize(*_times(start, stop)), ramp)
    axes.figure.colorbar(scale, axes, orientation="horizontal")
    axes.xaxis.set(major_locator=MonthLocator(), major_formatter=DateFormatter("1 %b"))
    axes.set_xlabel("Date of the cut. A period, numbered above, has its middle day's colour")
    edges = _times(start, *(days.stop for days in areas.periods))
    step = 1 + (len(areas.periods) - 1) // _MOST_PERIOD_LABELS
    numbers = [str(number) for number in range(1, len(edges), step)]
    above = axes.secondary_xaxis("top")
    above.set_xticks(((edges[:-1] + edges[1:]) / 2)[::step], numbers, fontsize=9)
    above.set_xticks(edges, minor=True)
    above.tick_params(which="major", length=0)
    above.tick_params(which="minor", length=6)


def _draw_key(axes: Any) -> None:
    kinds = {"Not harvested": tuple(part / 255 for part in STANDING), "Not crop": NO_CROP}
    patches = [Patch(fc=colour, ec="grey", lw=0.5, label=text) for text, colour in kinds.items()]
    axes.legend(handles=patches, loc="center left", ncols=2, frameon=False, borderaxespad=0)
    axes.set_axis_off()


def _draw_progress(curve: Any, areas: SeasonAreas, newest_day: int) -> None:
    edges = [areas.periods[0].start - 1] + [days[-1] for days in areas.periods]
    begun = sum(days.start <= newest_day for days in areas.periods)
    times = _times(*(min(day, newest_day) for day in edges[: begun + 1]))
    for method, found in areas.methods.items():
        label, colour = METHOD_LINES[method]
        total = np.concatenate(([0], np.cumsum(found.harvested[0])))[: begun + 1]
        final = min(found.first_provisional, begun)
        label = f"{label}: {total[-1]:,.0f} ha"
        curve.plot(times[: final + 1], total[: final + 1], "o-", color=colour, ms=3, label=label)
        curve.plot(times[final:], total[final:], ":", color=colour)
    curve.axhline(areas.crop[0], color="grey", lw=1, label=f"Crop area: {areas.crop[0]:,.0f} ha")
    curve.set_xlim(*_times(edges[0], edges[-1]))
    curve.set(ylim=(0, areas.crop[0] * 1.3), ylabel="Hectares harvested")
    curve.set_title("Progress (dotted: provisional)", fontsize=11)
    curve.xaxis.set(major_locator=MonthLocator(), major_formatter=DateFormatter("%b"))
    curve.yaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
    curve.legend(loc="upper left", fontsize=9, frameon=False)
    curve.grid(alpha=0.25)
