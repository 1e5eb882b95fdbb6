"""Raises and retracts a stream's harvest alerts.

The engine runs this as the product `ALERTS`. Alerts are history, so they have no files to verify or
rebuild.
"""

from collections.abc import Iterator
from functools import cached_property
from itertools import chain, count
from typing import TYPE_CHECKING

import numpy as np

from ...config.station import Station
from ...processors.harvest.cuts import Column, CutPixels, Cuts, cuts_to_alert
from ...processors.periods import day_of, iso
from ...store.alert_journal import append_new_alerts
from ...store.ledger import Ledger
from ...store.ledger.alerts import Alert, Line
from ...store.ledger.products import Task
from ...store.variables import DAY
from ..process.log import detail
from ..products.fields import FIELD_STATES
from ..products.harvest.detection import DETECTION
from ..products.harvest.periods import season_label
from ..products.product import EXTENT, OVERPASSES, History, Product, same_period
from ..products.site import Site
from .cuts import CutLines, retract
from .news import NewsFilter
from .survey import Survey, zone_hectares

if TYPE_CHECKING:  # its libraries are slow to load, and only a stream with fields needs them
    from .fields import FieldAlerter

_PIXELS_AT_ONCE, _BLOCKS_AT_ONCE = 1_000_000, 8


class Raiser(History):
    def __init__(self, station: Station, ledger: Ledger, site: Site) -> None:
        super().__init__(station, ledger, site)
        self._zone_hectares: dict[int, Column] = {}
        self._unlogged: dict[int, dict[str, int]] = {}  # by season
        self._field_alerters: dict[int, FieldAlerter] = {}

    def field_alerter(self, season: int) -> "FieldAlerter | None":
        if not (fields := self.site.land.fields_of(season)):
            return None
        from .fields import FieldAlerter

        held = {s: each for s, each in self._field_alerters.items() if abs(s - season) < 2}
        alerter = held.get(season) or FieldAlerter(self.ledger, self.site, season, fields)
        self._field_alerters = held | {season: alerter}
        return alerter

    @cached_property
    def _hectares(self) -> Column:
        return self.site.stream.grid.hectares()

    def record(self, period: int) -> None:
        if not self.site.stream.alerts.enabled:
            return
        blocks, survey = self.blocks_to_survey(period), self.survey(period)
        news = NewsFilter(self.ledger, self.site.name, period, self.station.alerts.backfill_days)
        lines = CutLines(self.ledger, self.site.name, period, news.includes)
        by_field = self.field_alerter(period)
        raised, retracted = by_field.update(survey, lines) if by_field else (0, 0)
        if blocks:  # a station with fields may still have alerts of pixels from before
            retracted += self._retract(survey, blocks)
            raised += 0 if by_field else self._raise(survey, blocks, lines)
        self._unlogged[period] = {"raised": raised, "retracted": retracted}

    def publish(self) -> None:
        for season in sorted(self._unlogged):
            if any((counts := self._unlogged.pop(season)).values()):
                detail.info("alerts", stream=self.site.name, season=season, **counts)
        append_new_alerts(self.ledger, self.site.data)

    def blocks_to_survey(self, season: int) -> list[int]:
        """Returns the blocks with current calls. One that failed must not delay the others."""
        site, is_stale = self.site, self.ledger.products.is_stale
        return [
            block
            for block in site.stream.blocks.all
            if site.cube.holds(DAY, season, block)
            and not is_stale(Task(site.name, DETECTION.name, season, block))
        ]

    def survey(self, season: int) -> Survey:
        today, threads = self._today(season), self.station.workers
        return Survey(self.ledger, self.site, season, today, self._hectares, threads)

    def due(self, survey: Survey, blocks: list[int]) -> Iterator[Cuts]:
        """Yields the cuts to alert in batches. The caller claims each before it takes the next."""
        site, season = self.site, survey.season
        if season not in self._zone_hectares or not site.land.is_fixed:
            self._zone_hectares[season] = zone_hectares(site, season, self._hectares)
        zones, least = self._zone_hectares[season], site.stream.alerts.min_area_ha
        for fresh in _in_batches(survey, blocks):
            yield from cuts_to_alert(fresh, zones, least, survey.today)

    def add(self, survey: Survey, cuts: Cuts, lines: CutLines) -> None:
        first = self.ledger.alerts.last_number() + 1
        written, places = [*self._lines(lines, survey.season, cuts)], survey.claim(cuts, first)
        self.ledger.alerts.add(map(Alert, count(first), written, places))

    def _today(self, season: int) -> int:
        """Returns the newest scene's day of the season's year, within what a map can hold."""
        newest = self.ledger.scenes.extent(self.site.name).stop - 1
        return max(min(newest - day_of(season, 0), 30_000), 0)

    def _retract(self, survey: Survey, blocks: list[int]) -> int:
        """Retracts the alerts of which most is no longer called, and returns their count."""
        alerts, (owners, hectares) = self.ledger.alerts, survey.lost(blocks)
        numbers, owner = np.unique(owners, return_inverse=True)
        lost, whole = np.bincount(owner, hectares), np.array(alerts.hectares(numbers.tolist()))
        rounding = 0.01  # a line's area is rounded, and exactly half must not count as most
        overturned = [alerts.get(n) for n in numbers[2 * lost > whole + rounding].tolist()]
        retract(self.ledger, overturned)
        survey.free(overturned)
        return len(overturned)

    def _raise(self, survey: Survey, blocks: list[int], lines: CutLines) -> int:
        before = self.ledger.alerts.last_number()
        for cuts in self.due(survey, blocks):
            self.add(survey, cuts, lines)
        return self.ledger.alerts.last_number() - before

    def _lines(self, lines: CutLines, season: int, cuts: Cuts) -> Iterator[Line]:
        site, pixels = self.site, cuts.pixels
        day, earliest, latest = (
            np.rint(cuts.mean(days)).astype(np.int64) + day_of(season, 0)
            for days in (pixels.day, pixels.earliest, pixels.latest)
        )
        lon, lat = site.stream.grid.lonlat(cuts.mean(pixels.row), cuts.mean(pixels.col))
        hectares, confidence = cuts.total(pixels.hectares), cuts.mean(pixels.confidence)
        # A cut is identified by its first cell. If parts were alerted one by one and are found
        # again as a whole, the whole then has the id of one of those parts.
        first = np.full(len(hectares), np.iinfo(np.int64).max)
        width = site.stream.grid.width
        np.minimum.at(first, cuts.label, pixels.row.astype(np.int64) * width + pixels.col)
        places = np.column_stack(site.stream.grid.lonlat(*np.divmod(first, width))).round(4)
        for i, number in enumerate(cuts.zones().tolist()):
            zone = site.land.zones[number - 1] if number else None
            yield lines.new(
                places[i].tolist(),
                zone=zone and zone.id,
                zone_name=zone and zone.name,
                harvest_date=iso(int(day[i])),
                earliest=iso(int(earliest[i])),
                latest=iso(int(latest[i])),
                area_ha=round(float(hectares[i]), 2),
                confidence=round(float(confidence[i])),
                lon=round(float(lon[i]), 5),
                lat=round(float(lat[i]), 5),
                source="satellite",
            )


def _in_batches(survey: Survey, blocks: list[int]) -> Iterator[CutPixels]:
    """Yields the pixels to alert: all at once, unless a backfill has too many for memory."""
    batches = (
        survey.fresh(blocks[first : first + _BLOCKS_AT_ONCE])
        for first in range(0, len(blocks), _BLOCKS_AT_ONCE)
    )
    gathered: list[CutPixels] = []
    for batch in batches:
        gathered += batch
        if sum(map(len, gathered)) > _PIXELS_AT_ONCE:
            break
    else:
        yield CutPixels.joined(gathered)
        return
    while gathered:
        yield gathered.pop(0)
    yield from chain.from_iterable(batches)
    yield CutPixels.joined(survey.fresh(blocks))  # what was too small within its own block


ALERTS = Product(
    "alerts",
    # The rest of a cut is alerted once enough days have passed, even if no call has changed.
    inputs={
        DETECTION.name: same_period,
        FIELD_STATES.name: same_period,
        EXTENT: DETECTION.inputs[OVERPASSES],
    },
    compute=lambda job: (),
    paths=lambda job: (),
    label=season_label,
    settings=lambda site: (site.stream.alerts, site.land.zones_digest, bool(site.land.fields)),
    by_block=False,
    history=Raiser,
)
