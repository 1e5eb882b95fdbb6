"""`map.png`: a season's harvest periods, with the progress of the harvest beside them."""

from datetime import date

import numpy as np
from matplotlib.dates import DateFormatter, MonthLocator, date2num
from matplotlib.patches import Patch
from matplotlib.ticker import StrMethodFormatter
from numpy.typing import NDArray

from ...processors.grid import Grid
from ..area_table import SeasonAreas
from ..palettes import PERIOD_NODATA, harvest_colours
from .canvas import draw_map, new_figure, png

METHOD_LINES = {
    "daily": ("Daily detector", "#1b7837"),
    "modcsh": ("Moving window (MODCSH)", "#7b3294"),
    "mvc": ("Maximum composite", "#e08214"),
}


def harvest_figure(
    title: str, periods: NDArray[np.uint8], grid: Grid, areas: SeasonAreas, newest_day: int
) -> bytes:
    figure = new_figure(13, 5.8, title)
    map_axes, curve = figure.subplots(1, 2, width_ratios=(1.1, 1))
    table = np.zeros((256, 4), np.uint8)
    for value, colour in harvest_colours(1, len(areas.periods), PERIOD_NODATA).items():
        table[value] = colour
    draw_map(map_axes, table[periods], grid)
    map_axes.set_title("Harvest period (moving window)", fontsize=11)
    labels = ["Not harvested"] + [
        f"{number}: {date.fromordinal(days[0]):%d %b}"
        for number, days in enumerate(areas.periods, start=1)
    ]
    map_axes.legend(
        handles=[Patch(color=table[value] / 255, label=text) for value, text in enumerate(labels)],
        title="Period: first day",
        loc="center left",
        bbox_to_anchor=(1.01, 0.5),
        ncols=1 + len(labels) // 26,
        fontsize=9,
        frameon=False,
    )

    edges = [areas.periods[0].start - 1] + [days[-1] for days in areas.periods]
    begun = sum(days.start <= newest_day for days in areas.periods)
    times = date2num([date.fromordinal(min(day, newest_day)) for day in edges[: begun + 1]])
    for method, found in areas.methods.items():
        label, colour = METHOD_LINES[method]
        total = np.concatenate(([0], np.cumsum(found.harvested[0])))[: begun + 1]
        final = min(found.first_provisional, begun)
        label = f"{label}: {total[-1]:,.0f} ha"
        curve.plot(times[: final + 1], total[: final + 1], "o-", color=colour, ms=3, label=label)
        curve.plot(times[final:], total[final:], ":", color=colour)
    curve.axhline(areas.crop[0], color="grey", lw=1, label=f"Crop area: {areas.crop[0]:,.0f} ha")
    curve.set_xlim(*date2num([date.fromordinal(edges[0]), date.fromordinal(edges[-1])]))
    curve.set(ylim=(0, areas.crop[0] * 1.3), ylabel="Hectares harvested")
    curve.set_title("Progress (dotted: provisional)", fontsize=11)
    curve.xaxis.set(major_locator=MonthLocator(), major_formatter=DateFormatter("%b"))
    curve.yaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
    curve.legend(loc="upper left", fontsize=9, frameon=False)
    curve.grid(alpha=0.25)
    return png(figure)
