"""Draws `hls.png` for one crop year, and `years.png` for all of them."""

import calendar
import math
from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.colors import Normalize
from matplotlib.figure import SubFigure

from ....processors.grid import Floats, Grid
from ....processors.harmonics.hls import LIGHTNESS, SATURATION, Scale, rgb
from ....store.exports.styles import YearView, month_hues
from ..canvas import draw_map, new_figure, one_at_a_time, png


def _draw_year(axes: Any, view: YearView, scale: Scale, grid: Grid) -> None:
    picture = scale.picture(view.mean, view.amplitude, view.hue)
    opaque = np.uint8(255) * picture.any(axis=0)
    draw_map(axes, np.dstack((*picture, opaque)), grid)


def _draw_legend(panel: SubFigure, scale: Scale, index: str) -> None:
    layout = panel.add_gridspec(5, 1, height_ratios=(1, 9, 0.5, 0.5, 1))
    wheel: Any = panel.add_subplot(layout[1], projection="polar")
    hue, light = np.meshgrid(np.arange(0.5, 360), np.linspace(*LIGHTNESS, 40))
    colours = np.moveaxis(rgb(hue, light, np.full(hue.shape, 0.9)), 0, -1)
    wheel.pcolormesh(np.radians(np.arange(361)), np.linspace(0.15, 1, 41), colours)
    edges = np.radians(month_hues())
    wheel.vlines(edges, 0.15, 1, color="white", lw=0.8)
    middles = [(start + end) / 2 % (2 * np.pi) for start, end in pairwise(edges)]
    wheel.set_xticks(middles, list(calendar.month_abbr)[1:], fontsize=9)
    wheel.set(yticks=[], ylim=(0, 1), theta_direction=-1, theta_offset=np.pi / 2)
    wheel.set_title("Hue: peak of the annual wave", fontsize=10, pad=8)
    wheel.grid(False)

    steps, ranks = np.linspace(0, 1, 100), (0.05, 0.5, 0.95)
    lighter = rgb(steps, np.interp(steps, (0, 1), LIGHTNESS), 0 * steps)
    richer = rgb(120 + 0 * steps, 0.45 + 0 * steps, np.interp(steps, (0, 1), SATURATION))
    for row, title, ramp, equaliser in (
        (2, "Lightness: its amplitude", lighter, scale.amplitude),
        (3, f"Saturation: mean {index}", richer, scale.mean),
    ):
        bar = panel.add_subplot(layout[row])
        bar.imshow(ramp.T[None], extent=(0, 1, 0, 1), aspect="auto")
        bar.set_xticks(ranks, [f"{equaliser.quantile(rank):.2f}" for rank in ranks], fontsize=9)
        bar.set_yticks([])
        bar.set_title(title, fontsize=10)


def _panels(figure: Any, width: float, legend_inches: float = 3) -> Any:
    return figure.subfigures(1, 2, width_ratios=(width, legend_inches))


@one_at_a_time()
def year_figure(title: str, view: YearView, scale: Scale, grid: Grid) -> bytes:
    figure = new_figure(10.5, 6, f"{title}: {view.index} harmonics, {view.label}")
    picture, legend = _panels(figure, 7.5)
    _draw_year(picture.subplots(), view, scale, grid)
    _draw_legend(legend, scale, view.index)
    return png(figure)


@one_at_a_time()
def sheet_figure(
    title: str, views: list[YearView], scale: Scale, rain: list[Floats | None], grid: Grid
) -> bytes:
    amounts = np.array([each for each in rain if each is not None and np.isfinite(each).any()])
    each_year = 2 if amounts.size else 1
    across = math.ceil(math.sqrt(len(views) * 1.3 / each_year))
    down, columns = math.ceil(len(views) / across), across * each_year
    inches = max(2.2, 7 / columns)
    tall = inches * min(max(grid.height / grid.width, 0.4), 1.6) + 0.4
    indices = " and ".join(dict.fromkeys(view.index for view in views))
    height = max(down * tall + each_year * 0.5, 5.5)
    figure = new_figure(columns * inches + 3, height, f"{title}: {indices} harmonics, on one scale")
    pictures, side = _panels(figure, columns * inches)
    slots = pictures.subplots(down, columns, squeeze=False).ravel()
    for axes in slots:
        axes.set_axis_off()
    drawn = None
    for number, (view, millimetres) in enumerate(zip(views, rain, strict=True)):
        axes, beside = slots[number * each_year], slots[(number + 1) * each_year - 1]
        _draw_year(axes, view, scale, grid)
        axes.set_title(view.label, fontsize=10)
        if millimetres is not None and np.isfinite(millimetres).any():
            norm = Normalize(float(np.nanmin(amounts)), float(np.nanmax(amounts)))
            drawn = draw_map(beside, millimetres, grid, cmap="YlGnBu", norm=norm)
            beside.set_title(f"rain: {np.nanmean(millimetres):,.0f} mm", fontsize=10)
    if drawn:
        label = "Rain in the crop year, mm"
        pictures.colorbar(drawn, ax=slots, location="bottom", aspect=50, shrink=0.6, label=label)
    legend = side.subfigures(2, 1, height_ratios=(5, height - 4.99))[0]
    _draw_legend(legend, scale, indices)
    return png(figure)
