"""Chooses the product that shows each field on each day, and finds which of those are lacking.

One rule covers overlapping tiles, UTM zones, split datastrips, reprocessings and the two
collections: a day's products are taken in order of merit, each for the fields that those before it
do not show whole.
"""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import shapely

from ...daemon.monitoring.status.text import counted
from ...daemon.products.site import Site
from ...land.ground import Ground
from ...processors.periods import iso
from ...processors.scenes import Identity
from ...store.migrations import readable_ledger
from ..download_folder import DownloadFolder
from ..holdings import Holdings
from ..order import Order
from .catalogue import Catalogue, Item, squares_of

_NAME = re.compile(r"(?P<product>\w+)\.(?P<ground>[0-9a-f]{16})\.zip$")
# A footprint is drawn roughly, so a field this near its edge is asked of the next product too.
_EDGE_DEGREES = 0.005
# Pixels are fetched for 100 m around a field. This is a little less, anywhere that cane grows.
_MARGIN_DEGREES = 0.0007
_BLOCK_DEGREES, _BLOCK_BYTES = 0.095, {"sentinel2": 5_000_000, "landsat": 1_200_000}


def _name_of(item: Item, ground: str) -> str:
    return f"{item.product}.{ground}.zip"


@dataclass(frozen=True, eq=False)
class Subset:
    """The part of a product that lies under some fields."""

    item: Item
    ground: str  # This is the digest of all the stream's outlines.
    shown: Any  # These are the outlines for which the product is taken,
    lacking: Any  # and these are those of them whose pixels the station lacks.

    @property
    def name(self) -> str:
        return _name_of(self.item, self.ground)

    @property
    def address(self) -> str:
        return next(iter(self.item.addresses.values()))

    @property
    def identity(self) -> Identity:
        return self.item.identity

    @property
    def expected_bytes(self) -> int:
        """Returns a rough size for a pass without cloud."""
        return len(squares_of(self.lacking, _BLOCK_DEGREES)) * _BLOCK_BYTES[self.identity.platform]


def wanted_subsets(
    order: Order, catalogue: Catalogue, folder: DownloadFolder, site: Site
) -> list[Subset]:
    assert site.land.fields
    ground, wanted = site.land.fields.ground, list[Subset]()
    outlines = ground.outlines
    platforms = [each for each in site.stream.platforms if each in catalogue.collections]
    if not platforms:
        order.report(f"{site.name}: for Landsat, set fetch.stac to Planetary Computer.")
    for platform in platforms:
        items, odd = catalogue.search(platform, outlines, order.days)
        if odd:
            order.report(f"Of the catalogue's items of {platform}, {odd:,} could not be used.")
        chosen = list(_chosen(items, outlines))
        with readable_ledger(order.station.data) as ledger:
            pixels = _Pixels(held := Holdings(ledger, site, order), folder, ground)
            lacking = [
                Subset(item, ground.digest, outlines[shown], outlines[lacks])
                for item, shown in chosen
                if (lacks := pixels.lacking(item, shown)).any()
            ]
            span = f"from {iso(order.days[0])} to {iso(order.days[-1])}"
            wanted += held.in_time(lacking, f"{counted(len(chosen), f'{platform} product')} {span}")
    return wanted


def _chosen(items: list[Item], outlines: Any) -> Iterator[tuple[Item, Any]]:
    """Yields each product that is needed, and for which of the outlines."""
    by_day, tree = defaultdict[int, list[Item]](list), shapely.STRtree(outlines)
    for item in items:
        by_day[item.identity.day].append(item)
    for _, own in sorted(by_day.items()):
        inner = {item: item.footprint.buffer(-_EDGE_DEGREES) for item in own}
        whole = {item: tree.query(inner[item], "contains") for item in own}
        # The tile that shows the most fields leads, and within a tile the newest processing.
        most = defaultdict[str, int](int)
        for item in own:
            most[item.identity.part] = max(most[item.identity.part], len(whole[item]))
        own.sort(
            key=lambda i: (most[i.identity.part], i.identity.part, i.identity.version), reverse=True
        )
        is_left, taken = np.ones(len(outlines), np.bool_), list[Item]()
        for item in own:
            is_shown = np.zeros(len(outlines), np.bool_)
            is_shown[tree.query(item.footprint, "intersects")] = True
            if (is_shown & is_left).any() and not any(_replaces(each, item) for each in taken):
                yield item, is_shown & is_left
            is_left[whole[item]] = False
            taken.append(item)


def _replaces(newer: Item, older: Item) -> bool:
    """Tells whether they are one product, or two processings of it. A split's halves are not."""
    is_covered = newer.footprint.buffer(_EDGE_DEGREES).contains(older.footprint)
    return newer.product == older.product or (
        newer.identity.part == older.identity.part and is_covered
    )


class _Pixels:
    """Tells under which of today's outlines the station has a product's pixels.

    A fetched file has those of the ground in its name, and a stored scene keeps those of the ground
    that the daemon knew when it read that file.
    """

    def __init__(self, held: Holdings, folder: DownloadFolder, ground: Ground) -> None:
        self._held, self._folder, self._ground = held, folder, ground
        self._outlines, self._within = ground.outlines, cache(self._within_ground)
        names = (name for name in folder.names_in_inbox() if not folder.rejected(name))
        self._waiting = defaultdict[str, list[str]](list)
        for match in filter(None, map(_NAME.match, names)):
            self._waiting[match["product"]].append(match["ground"])

    def _within_ground(self, digest: str) -> Any:
        is_within = np.full(len(self._outlines), digest == self._ground.digest)
        if not is_within.all() and (earlier := self._folder.ground(digest)):
            area = shapely.union_all(shapely.buffer(earlier.outlines, _MARGIN_DEGREES, quad_segs=2))
            is_within[shapely.STRtree(self._outlines).query(area, "contains")] = True
        return is_within

    def lacking(self, item: Item, shown: Any) -> Any:
        lacks, name = shown & ~self._held_of(item), _name_of(item, self._ground.digest)
        # A file takes the place of all that its name gave before, and so must then be whole.
        is_again = any(each.file.endswith(name) for each in self._held.scenes)
        return shown if is_again and lacks.any() else lacks

    def _held_of(self, item: Item) -> Any:
        own, found = item.identity, np.zeros(len(self._outlines), np.bool_)
        barred = (each.scene.identity for each in self._held.withdrawals)
        if any(each.lies_within(own) and each.version == own.version for each in barred):
            return ~found
        for digest in self._waiting[item.product]:
            found |= self._within(digest)
        if own.day in self._held.awaited_days:
            return found
        for record in self._held.scenes:
            scene, fetched = record.scene, _NAME.search(record.file)
            if fetched and fetched["product"] == item.product:
                found |= self._within(scene.ground) & self._within(fetched["ground"])
            elif not fetched and scene.identity.day == own.day and scene.identity.lies_within(own):
                found |= self._within(scene.ground) & (scene.identity.version == own.version)
        return found
