"""Helpers for all pictures. Matplotlib is used without pyplot, so no figure is left open."""

import io
import math
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray

from ...processors.grid import Grid, parse_crs

NO_CROP = "#f4f4f4"  # the background, which shows where a map is transparent
_DRAWING = threading.Lock()


@contextmanager
def one_at_a_time() -> Iterator[None]:
    """Lets one thread draw at a time, since Matplotlib shares its text parser between figures."""
    with _DRAWING:
        yield


def new_figure(
    width_inches: float, height_inches: float, title: str, *, laid_out: bool = True
) -> Figure:
    layout = "constrained" if laid_out else None
    figure = Figure(figsize=(width_inches, height_inches), dpi=110, layout=layout)
    figure.suptitle(title, fontweight="bold", parse_math=False)
    return figure


def png(figure: Figure) -> bytes:
    out = io.BytesIO()
    # Matplotlib warns if its font lacks a character of a name.
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        figure.savefig(out, format="png", metadata={"Software": "canewatch"})
    return out.getvalue()


def draw_map(axes: Any, image: NDArray[Any], grid: Grid, **options: Any) -> Any:
    """Draws an image of the whole grid, labelled with its width and the place of its centre."""
    west, south, east, north = grid.bounds
    lon, lat = grid.lonlat(np.array(grid.height / 2 - 0.5), np.array(grid.width / 2 - 0.5))
    geographic = parse_crs(grid.crs).is_geographic
    shrink = max(math.cos(math.radians(lat)), 0.1) if geographic else 1.0
    extent = (west, east, south, north)
    drawn = axes.imshow(image, extent=extent, interpolation="nearest", aspect=1 / shrink, **options)
    axes.set(xticks=[], yticks=[], facecolor=NO_CROP)
    place = f"{abs(lat):.2f}°{'SN'[int(lat >= 0)]}, {abs(lon):.2f}°{'WE'[int(lon >= 0)]}"
    kilometres = (east - west) * (111.32 * shrink if geographic else 0.001)
    axes.set_xlabel(f"{kilometres:,.0f} km across, centred on {place}", fontsize=9)
    return drawn
