"""The observations that show a field's cut, and pictures of it from the fine pixels."""

import base64
import io
import math
from contextlib import suppress
from datetime import date
from typing import Any, NamedTuple

import numpy as np
import shapely
from matplotlib.image import imsave

from ..daemon.products.site import Site
from ..land.polygons import projected
from ..processors.fine_pixels import MARGIN_METRES
from ..processors.grid import LONLAT, Grid, cell_metres
from ..processors.harvest.fields.constants import LEAST_VISIBLE, LONGEST_UNSEEN_DAYS
from ..processors.layers import INDEX_SCALE, NODATA, UNUSABLE, Pixels
from ..store.chunks import Damaged
from ..store.field_maps import FieldMap
from ..store.ledger import Ledger
from ..store.series import Series, Source, numbers_in, observations_of, series_path
from .maps import svg_path

_BEFORE_DAYS, _AFTER_DAYS = 20, 12
_HAZE = 0.12  # An NDVI this far below the others near it is not the crop's own.
_LEAST_FALL = 0.03
_MOST_PIXELS, DRAWN_SIDE = 200, 1000
# These bands are drawn as red, green and blue, and each is brightest at this reflectance.
_FALSE_COLOUR = {"swir": 0.5, "nir": 0.55, "red": 0.3}
_STRAW, _LEAVES, _CLOUD = (0.85, 0.65, 0.55), (0.2, 0.65, 0.15), (0.85, 0.87, 0.9, 1)


class Observation(NamedTuple):
    day: int
    ndvi: float
    platform: str

    @property
    def date(self) -> date:
        return date.fromordinal(self.day)


def _observations(
    site: Site, fields: FieldMap, number: int, source: Source, days: range
) -> list[Observation]:
    """Returns each day's greenest clear observation."""
    calendar, found = site.stream.calendar, list[Observation]()
    for period in calendar.periods_over(days):
        with suppress(Damaged):
            if series := Series.load(site.folder / series_path(source, calendar.first_day(period))):
                own = observations_of(series, numbers_in(series, fields, site.folder)[[number]])
                rows = zip(
                    *(own[n].tolist() for n in ("date", "ndvi", "platform", "clear")), strict=True
                )
                found += (
                    Observation(d.toordinal(), v, p)
                    for d, v, p, clear in rows
                    if clear > LEAST_VISIBLE
                )
    return list({each.day: each for each in sorted(found) if each.day in days}.values())


def around_cut(
    site: Site, fields: FieldMap, number: int, cut: Any
) -> tuple[Observation, Observation] | None:
    """Returns an observation of the standing crop and one of the cut, if any two show its fall.

    They are the nearest to the cut that haze did not spoil, and are fine ones where those will do.
    """
    days = range(cut["earliest"] - _BEFORE_DAYS, cut["latest"] + _AFTER_DAYS + 1)
    for source in Source:
        seen = _observations(site, fields, number, source, days)
        before = [each for each in seen if each.day < cut["earliest"]]
        after = [each for each in seen if each.day >= cut["latest"]] or [
            e for e in seen if e.day >= cut["day"]
        ]
        if before and after:
            green, low = (
                max(each.ndvi for each in before),
                float(np.median([each.ndvi for each in after])),
            )
            first = next(each for each in reversed(before) if each.ndvi >= green - _HAZE)
            second = next(
                each for each in after if abs(each.ndvi - low) <= _HAZE or each.ndvi <= low
            )
            if first.ndvi - second.ndvi >= _LEAST_FALL:
                return first, second
    return None


def newest(site: Site, fields: FieldMap, number: int, last_seen: int) -> Observation | None:
    days = range(last_seen - LONGEST_UNSEEN_DAYS, last_seen + 1)
    return max(_observations(site, fields, number, Source.FINE, days), default=None)


class Picture(NamedTuple):
    address: str
    outline: str  # This is an SVG path, on a square of `DRAWN_SIDE`.


def picture(site: Site, ledger: Ledger, outline: Any, seen: Observation) -> Picture | None:
    """Draws a field in one observation, unless its fine pixels are pruned, or it has none."""
    scenes = ledger.scenes.over(site.name, range(seen.day, seen.day + 1))
    parts = [each for each in scenes if each.fine and each.identity.platform == seen.platform]
    if not parts or outline.is_empty:
        return None
    own = min((layer.tiling.grid for layer in parts[0].fine.values()), key=lambda grid: grid.dx)
    [shape], margin = (
        projected(np.array([outline]), LONLAT, own.crs),
        MARGIN_METRES / cell_metres(own) * own.dx,
    )
    west, south, east, north = shape.bounds
    side = max(east - west, north - south) + 1.2 * margin
    cell = own.dx * math.ceil(side / own.dx / _MOST_PIXELS)
    count = math.ceil(side / cell)
    left = own.x0 + round(((west + east - side) / 2 - own.x0) / cell) * cell
    top = own.y0 + round(((south + north + side) / 2 - own.y0) / cell) * cell
    try:
        layers = site.scenes.read_fine(
            parts, Grid(own.crs, left, top, cell, -cell, count, count), np.arange(count**2)
        )
    except Damaged:  # It may be pruned at this moment.
        return None
    imsave(png := io.BytesIO(), _coloured(layers).reshape(count, count, 4), format="png")
    drawn = shapely.transform(
        shape, lambda xy: (xy - (left, top)) * (1, -1) * DRAWN_SIDE / (count * cell)
    )
    return Picture(
        f"data:image/png;base64,{base64.b64encode(png.getvalue()).decode()}", svg_path(drawn)
    )


def _coloured(layers: dict[str, Pixels]) -> Any:
    """Leaves are green, straw is pink, and ash is dark. Without those bands, NDVI gives the hue."""
    leading = layers.get("nir", layers.get("ndvi", next(iter(layers.values()))))
    if _FALSE_COLOUR.keys() <= layers.keys():
        colours = np.transpose(
            [layers[band] / INDEX_SCALE / most for band, most in _FALSE_COLOUR.items()]
        )
    else:
        red, nir = (layers.get(band, leading).clip(1).astype(float) for band in ("red", "nir"))
        ndvi = layers["ndvi"] / INDEX_SCALE if "ndvi" in layers else (nir - red) / (nir + red)
        colours = np.transpose(
            [np.interp(ndvi, (0.25, 0.8), ends) for ends in zip(_STRAW, _LEAVES, strict=True)]
        )
    pixels = np.column_stack([colours.clip(0, 1), leading != NODATA])
    if (sky := layers.get("sky")) is not None:
        pixels[(sky != NODATA) & (sky & UNUSABLE != 0) & (leading == NODATA)] = _CLOUD
    return pixels
