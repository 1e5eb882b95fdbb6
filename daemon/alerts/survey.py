"""Compares the detector's calls with the pixels that alerts have claimed, block by block."""

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from ...config.alerts import Alerting
from ...processors.harvest.cuts import Column, CutPixels, Cuts, surroundings
from ...processors.harvest.detector import Calls, near_share
from ...processors.harvest.detector.constants import MOST_ASKED_CONFIDENCE
from ...store.ledger import Ledger
from ...store.ledger.alerts import Alert, Claims
from ...store.variables import CALL_VARIABLES, DAY
from ..products.site import Site

# A call that no observation has overturned in this long is as sure as it will get.
_LASTING_CONFIDENCE, _LASTING_DAYS = 50, 16
Found = TypeVar("Found")


@dataclass(frozen=True)
class Survey:
    ledger: Ledger
    site: Site
    season: int
    today: int  # the newest scene's day of the season's year
    hectares: Column  # the area of each cell of the grid
    threads: int

    def lost(self, blocks: list[int]) -> tuple[Column, Column]:
        """Returns the alert and the hectares of each claimed pixel that is no longer called."""
        alerts, hectares = zip(*self.on_each(blocks, self._lost), strict=True)
        return np.concatenate(alerts), np.concatenate(hectares)

    def fresh(self, blocks: list[int]) -> list[CutPixels]:
        """Returns, for each block, the pixels that are surely cut and not yet claimed."""
        return self.on_each(blocks, self._fresh)

    def free(self, alerts: list[Alert]) -> None:
        def free(block: int, claims: Claims) -> None:
            numbers = [alert.number for alert in alerts if block in alert.blocks]
            freed = np.isin(claims.alert, numbers, kind="sort")
            claims.alert[freed], claims.share[freed] = 0, 0

        self.change(sorted({block for alert in alerts for block in alert.blocks}), free)

    def claim(self, cuts: Cuts, first_number: int) -> list[list[int]]:
        """Claims each cut's pixels for alert `first_number + label`, and returns its blocks."""
        blocks, pixels = self.site.stream.blocks, cuts.pixels
        holding = pixels.row // blocks.size * blocks.across + pixels.col // blocks.size

        def claim(block: int, claims: Claims) -> None:
            here = np.flatnonzero(holding == block)
            cells = pixels.row[here] % blocks.size, pixels.col[here] % blocks.size
            claims.alert[cells] = first_number + cuts.label[here]
            claims.share[cells] = pixels.share[here]

        touched = np.unique(holding).tolist()
        self.change(touched, claim)
        places: list[list[int]] = [[] for _ in range(cuts.label.max() + 1)]
        for block in touched:
            for label in np.unique(cuts.label[holding == block]).tolist():
                places[label].append(block)
        return places

    def on_each(self, blocks: Iterable[int], work: Callable[[int, Claims], Found]) -> list[Found]:
        site = self.site
        packed = {
            block: self.ledger.alerts.claims(site.name, self.season, block) for block in blocks
        }

        def on_block(block: int) -> Found:
            return work(block, Claims(packed[block], site.stream.blocks.window(block).shape))

        with ThreadPoolExecutor(self.threads, "survey") as threads:
            return list(threads.map(on_block, packed))

    def change(self, blocks: list[int], change: Callable[[int, Claims], None]) -> None:
        def changed(block: int, claims: Claims) -> bytes:
            change(block, claims)
            return claims.pack()

        for block, packed in zip(blocks, self.on_each(blocks, changed), strict=True):
            self.ledger.alerts.set_claims(self.site.name, self.season, block, packed)

    def _lost(self, block: int, claims: Claims) -> tuple[Column, Column]:
        window = self.site.stream.blocks.window(block)
        # A pixel that has left the mask has no value, which overturns nothing.
        is_uncut = self.site.cube.filled(DAY, self.season, block) == 0
        lost = np.divmod(np.flatnonzero(is_uncut & (claims.alert > 0)), window.width)
        return claims.alert[lost], self.hectares[window.slices][lost] * claims.share[lost] / 100

    def _fresh(self, block: int, claims: Claims) -> CutPixels:
        site, today = self.site, self.today
        window, wanted = site.stream.blocks.window(block), site.stream.alerts
        calls = Calls._make(site.cube.filled(each, self.season, block) for each in CALL_VARIABLES)
        called = np.flatnonzero((calls.day > 0) & site.land.crop(self.season, block))
        zones = site.land.zone_numbers(block)
        cells = called[claims.alert.take(called) == 0]
        cells = cells[
            _deserve_alerts(Calls._make(each.take(cells) for each in calls), wanted, today)
        ]
        rows, cols = here = np.divmod(cells, window.width)
        hectares = self.hectares[window.slices]
        cut = hectares[np.divmod(called, window.width)] * calls.share.take(called) / 100
        continues, is_edge = surroundings(rows, cols, claims.alert, calls.day, zones)
        return CutPixels(
            *((rows + window.row).astype(np.int32), (cols + window.col).astype(np.int32)),
            *(layer[here] for layer in (zones, *calls)),
            hectares=hectares[here] * calls.share[here] / 100,
            continues=continues,
            is_edge=is_edge,
            zone_cut=np.bincount(zones.take(called), cut)[zones[here]],
        )


def _deserve_alerts(calls: Calls, wanted: Alerting, today: int) -> Column:
    # After months of cloud the date is in doubt, and the cut need not be.
    least = _LASTING_CONFIDENCE * near_share(calls.earliest, calls.latest)
    has_lasted = (calls.confidence >= least) & (calls.latest <= today - _LASTING_DAYS)
    is_sure = calls.confidence >= min(wanted.min_confidence, MOST_ASKED_CONFIDENCE)
    # Haze that the cloud mask missed can pass for a cut, but seldom for days on end.
    has_waited = calls.latest <= today - wanted.wait_days
    # A pixel that is only partly cut is probably a neighbour's edge, and waits for its field.
    return (is_sure | has_lasted) & has_waited & (calls.share >= wanted.min_share)


def zone_hectares(site: Site, season: int, hectares: Column) -> Column:
    """Returns the crop area of each zone. Zone 0, outside them all, counts as infinite."""
    land, totals = site.land, np.zeros(len(site.land.zones) + 1)
    for block in land.crop_blocks(season) if land.zones else ():
        crop, cells = land.crop(season, block), hectares[site.stream.blocks.window(block).slices]
        totals += np.bincount(land.zone_numbers(block)[crop], cells[crop], len(totals))
    totals[0] = np.inf
    return totals
