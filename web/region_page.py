"""The page of a region: its zones on a map and in a table, and one zone's curves."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, Self
from urllib.parse import urlencode

import numpy as np
import shapely
from werkzeug.exceptions import NotFound

from ..config.language import LANGUAGES, Language
from ..config.text import natural_order
from ..daemon.products.site import Site
from ..daemon.products.zones import greenness_of
from ..processors.grid import Floats
from ..store.region import Greenness, Region, SeasonSums, newest_observed
from . import maps
from .charts import Plot
from .listing import page_of
from .rendering import Page, html_page
from .view import Query

_KEPT = ("stream", "season", "lang", "zone", "colour", "map", "sort")
_EARLIER_SEASONS = 3
_INDICES = ("ndvi", "usual", "anomaly", "observed")
# The map has a colour between each two.
STEPS = {"share": (0.2, 0.4, 0.6, 0.8), "anomaly": (-0.06, -0.02, 0.02, 0.06)}


@dataclass(frozen=True)
class RegionView:
    sites: Mapping[str, Site]
    site: Site
    seasons: list[int]
    region: Region | None  # None if no season has begun
    query: Query

    @classmethod
    def of(cls, sites: Mapping[str, Site], query: Query) -> Self:
        if not (site := sites.get(query.get("stream") or next(iter(sites)))):
            raise NotFound
        seasons = SeasonSums.held(site.folder)
        if (asked := query.get("season")) and asked not in map(str, seasons):
            raise NotFound
        region = Region.load(site.folder, site.stream, int(asked or max(seasons, default=0)))
        return cls(sites, site, seasons, region, query)

    @property
    def language(self) -> Language:
        return LANGUAGES.get(self.query.get("lang", ""), self.site.language)

    def link(self, to: str = "region", /, **changes: object) -> str:
        """Returns a link with some choices changed. None leaves a choice out."""
        values = {key: self.query.get(key) for key in _KEPT} | changes
        query = urlencode({key: value for key, value in values.items() if value is not None})
        return f"{to}?{query}" if query else to


class Curve(NamedTuple):
    label: str
    points: str


def _line(plot: Plot, days: list[int], values: Floats | list[float]) -> str:
    known = [(day, v) for day, v in zip(days, values, strict=True) if not math.isnan(v)]
    return plot.line((day for day, _ in known), (value for _, value in known))


def _progress(region: Region, row: int, plot: Plot) -> list[Curve]:
    """Returns the season and some earlier ones, each named with its share on the newest day."""
    sums, days, number = region.sums, list(plot.days), plot.language.number
    reached = days.index(sums.today) + 1
    seasons = [(sums.season, sums.share_by(days[:reached])), *region.earlier_shares(days)]
    return [
        Curve(f"{season}: {number(100 * own[reached - 1])}%", _line(plot, days[: len(own)], own))
        for season, shares in seasons[: 1 + _EARLIER_SEASONS]
        if not math.isnan((own := shares[row])[0])
    ]


def _greenness(region: Region, periods: list[Greenness], row: int, plot: Plot) -> list[Curve]:
    middles = [d[len(d) // 2] for each in periods for d in [region.calendar.days(each.period)]]
    lines = {
        str(region.sums.season): [each.ndvi[row] for each in periods],
        plot.language.say("Usual NDVI"): [each.usual[row] for each in periods],
    }
    curves = (Curve(label, _line(plot, middles, values)) for label, values in lines.items())
    return [curve for curve in curves if curve.points]


def _map(view: RegionView, columns: dict[str, Any], by: str, row: int) -> maps.Drawing | None:
    zone_map = view.site.land.zone_map
    # Until the zones of a changed file are summed, the stored rows are of others.
    if not zone_map or [zone.id for zone in zone_map.zones] != columns["zone"][1:]:
        return None
    outlines, values = maps.seamless(zone_map.outlines), columns[by][1:]
    is_drawn = ~shapely.is_empty(outlines)
    if not (has_crop := is_drawn & (columns["crop_ha"][1:] > 0)).any():
        return None
    frame = maps.Frame.parsed(view.query.get("map", ""))
    frame = frame or maps.Frame.around(shapely.bounds(outlines[has_crop]))
    classes = np.array([*(f"{by}-{n}" for n in range(len(STEPS[by]) + 1)), "no-value"], object)
    colours = classes[np.where(np.isnan(values), -1, np.digitize(values, STEPS[by]))]
    marked = np.array([row - 1])
    return maps.draw(
        outlines, np.flatnonzero(is_drawn), frame, colours, columns["name"][1:], marked
    )


def _sorted(columns: dict[str, Any], order: str) -> list[int]:
    """Returns the zones that have crop, by default the largest first. Blank cells come last."""
    rows, key = np.flatnonzero(columns["crop_ha"][1:]) + 1, order.removeprefix("-")
    if key in ("zone", "name"):
        names = columns[key]
        return sorted(
            rows.tolist(), key=lambda row: natural_order(names[row]), reverse=key != order
        )
    values = columns[key] * (1 if key == order else -1) if key in columns else -columns["crop_ha"]
    return rows[np.argsort(values[rows], kind="stable")].tolist()


def region_page(view: RegionView) -> Page:
    if not (region := view.region):
        return html_page("region.html", view=view, region=None)
    sums, query, periods = region.sums, view.query, greenness_of(view.site, region)
    newest = newest_observed(periods, region.calendar, sums.today)
    ids, names = map(list, zip(*sums.zones, strict=True))
    columns: dict[str, Any] = region.today() | {"zone": ids, "name": names}
    for name in _INDICES:
        columns[name] = getattr(newest, name) if newest else np.full(len(ids), np.nan)
    if (zone := query.get("zone", ids[0])) not in ids:
        raise NotFound

    def figures(row: int) -> dict[str, Any]:
        values = {name: column[row] for name, column in columns.items()}
        return {k: None if isinstance(v, float) and math.isnan(v) else v for k, v in values.items()}

    row, by = ids.index(zone), "anomaly" if query.get("colour") == "anomaly" else "share"
    page, pages, listed = page_of(query, _sorted(columns, query.get("sort", "")))
    season_plot = Plot(sums.days, view.language)
    year_plot = Plot(view.site.stream.seasons.harvest_year(sums.season), view.language)
    return html_page(
        "region.html",
        view=view,
        region=region,
        is_whole=row == 0,
        chosen=figures(row),
        newest=newest,
        by=by,
        steps=STEPS[by],
        ids=ids[1:],
        names=names[1:],
        drawing=_map(view, columns, by, row),
        charts=[
            (season_plot, _progress(region, row, season_plot)),
            (year_plot, _greenness(region, periods, row, year_plot)),
        ],
        rows=list(map(figures, listed)),
        page=page,
        pages=pages,
        years=sorted({each.period // region.calendar.per_year for each in periods}),
    )
