"""Raises and retracts a stream's harvest alerts."""

from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ...config.station import Station
from ...processors.cuts import Column, CutPixels, Cuts, cuts_to_alert
from ...processors.periods import day_of, iso
from ...store.alert_claims import Claims
from ...store.ledger import Ledger
from ...store.ledger_alerts import Alert, Line
from ...store.ledger_products import Cell
from ...store.variables import DAY
from ..log import log
from ..site import Site
from .lines import new_line, now, retraction_of
from .survey import Survey, survey, zone_hectares


@dataclass
class Raiser:
    station: Station
    ledger: Ledger
    site: Site
    _zone_hectares: dict[int, Column] = field(default_factory=dict, init=False)

    @cached_property
    def _hectares(self) -> Column:
        return self.site.stream.grid.hectares()

    def settle(self, cell: Cell) -> None:
        """The alerts, the pixels that they claim and the cleared mark are one transaction."""
        season, site = cell.period, self.site
        watched = site.stream.blocks.all if site.stream.alerts.enabled else ()
        blocks = [block for block in watched if site.cube.holds(DAY, season, block)]
        surveys, retracted, raised = self._survey(season, blocks), [], 0
        with self.ledger.transaction():
            if surveys:
                retracted = self._overturned(list(surveys.values()))
                surveys |= self._survey(season, self._retract(season, retracted))
                fresh = CutPixels.joined([each.fresh for each in surveys.values()])
                raised = sum(self._raise(season, cuts) for cuts in self._cuts(season, fresh))
            self.ledger.products.clear(cell)
        if raised or retracted:
            facts = {"raised": raised, "retracted": len(retracted)}
            log.info("alerts", stream=site.name, season=season, **facts)

    def _today(self, season: int) -> int:
        """The newest scene's day of the season's year, kept within what a map can hold."""
        newest = self.ledger.scenes.extent(self.site.name).stop - 1
        return max(min(newest - day_of(season, 0), 30_000), 0)

    def _survey(self, season: int, blocks: Iterable[int]) -> dict[int, Survey]:
        site, hectares, today = self.site, self._hectares, self._today(season)
        packed = {block: self.ledger.alerts.claims(site.name, season, block) for block in blocks}
        with ThreadPoolExecutor(self.station.workers, "survey") as threads:
            found = threads.map(
                lambda b: survey(site, season, b, packed[b], hectares, today), packed
            )
            return dict(zip(packed, found, strict=True))

    def _overturned(self, surveys: list[Survey]) -> list[Alert]:
        """The alerts of which most is no longer called."""
        owners = np.concatenate([each.lost_alerts for each in surveys])
        numbers, owner = np.unique(owners, return_inverse=True)
        lost = np.bincount(owner, np.concatenate([each.lost_hectares for each in surveys]))
        whole = np.array(self.ledger.alerts.hectares(numbers.tolist()))
        rounding = 0.01  # of a line's area, by which exactly half must not become most
        return [self.ledger.alerts.get(n) for n in numbers[2 * lost > whole + rounding].tolist()]

    def _retract(self, season: int, alerts: list[Alert]) -> set[int]:
        """Gives the blocks in which pixels were freed."""
        first = self.ledger.alerts.last_number() + 1
        self.ledger.alerts.add(retraction_of(each, n) for n, each in enumerate(alerts, first))
        blocks = {block for alert in alerts for block in alert.blocks}
        for block in blocks:
            claims = self._claims(season, block)
            numbers = [alert.number for alert in alerts if block in alert.blocks]
            freed = np.isin(claims.alert, numbers, kind="sort")
            claims.alert[freed], claims.share[freed] = 0, 0
            self.ledger.alerts.set_claims(self.site.name, season, block, claims.pack())
        return blocks

    def _claims(self, season: int, block: int) -> Claims:
        packed = self.ledger.alerts.claims(self.site.name, season, block)
        return Claims.unpack(packed, self.site.stream.blocks.window(block).shape)

    def _cuts(self, season: int, fresh: CutPixels) -> Iterator[Cuts]:
        site = self.site
        if season not in self._zone_hectares or not site.land.is_fixed:
            self._zone_hectares[season] = zone_hectares(site, season, self._hectares)
        today, wanted = self._today(season), site.stream.alerts
        # Haze that the cloud mask missed can pass for a cut, but seldom for days on end.
        lasting = fresh[fresh.latest <= today - wanted.wait_days]
        return cuts_to_alert(lasting, self._zone_hectares[season], wanted.min_area_ha, today)

    def _raise(self, season: int, cuts: Cuts) -> int:
        first, pixels = self.ledger.alerts.last_number() + 1, cuts.pixels
        blocks, lines = self.site.stream.blocks, self._lines(season, cuts, first)
        alerts = [Alert(number, line, []) for number, line in enumerate(lines, first)]
        holding = pixels.row // blocks.size * blocks.across + pixels.col // blocks.size
        for block in np.unique(holding).tolist():
            claims, here = self._claims(season, block), np.flatnonzero(holding == block)
            cells = pixels.row[here] % blocks.size, pixels.col[here] % blocks.size
            claims.alert[cells], claims.share[cells] = first + cuts.label[here], pixels.share[here]
            self.ledger.alerts.set_claims(self.site.name, season, block, claims.pack())
            for label in np.unique(cuts.label[here]).tolist():
                alerts[label].blocks.append(block)
        self.ledger.alerts.add(alerts)
        return len(alerts)

    def _lines(self, season: int, cuts: Cuts, first: int) -> Iterator[Line]:
        site, pixels = self.site, cuts.pixels
        day, earliest, latest = (
            np.rint(cuts.mean(days)).astype(np.int64) + day_of(season, 0)
            for days in (pixels.day, pixels.earliest, pixels.latest)
        )
        lon, lat = site.stream.grid.lonlat(cuts.mean(pixels.row), cuts.mean(pixels.col))
        hectares, confidence = cuts.total(pixels.hectares), cuts.mean(pixels.confidence)
        oldest_news = now().toordinal() - self.station.alerts.backfill_days
        for i, number in enumerate(cuts.zones().tolist()):
            zone = site.land.zones[number - 1] if number else None
            yield new_line(
                first + i,
                kind="harvest",
                stream=site.name,
                season=season,
                zone=zone and zone.id,
                zone_name=zone and zone.name,
                harvest_date=iso(int(day[i])),
                earliest=iso(int(earliest[i])),
                latest=iso(int(latest[i])),
                area_ha=round(float(hectares[i]), 2),
                confidence=round(float(confidence[i])),
                lon=round(float(lon[i]), 5),
                lat=round(float(lat[i]), 5),
                backfill=bool(day[i] < oldest_news),
            )
