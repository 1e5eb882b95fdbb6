"""Finds the granules in the catalogue that a station lacks, or holds in a poorer version."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import replace
from math import inf
from pathlib import PurePosixPath

from ...config.platforms import LAST_DAYS
from ...daemon.monitoring.status.satellites import today
from ...daemon.monitoring.status.text import counted
from ...daemon.products.site import Site
from ...processors.periods import iso
from ...processors.scenes import Identity, Version
from ...readers.granules.names import PREFIXES
from ...store.migrations import readable_ledger
from ..connection import Connection
from ..download_folder import FOLDER, DownloadFolder
from ..holdings import Holdings
from ..order import Order
from .catalogue import Granule, search_catalogue
from .products import products_of, tiles_of

_NEAR_REAL_TIME_DAYS = 16  # NASA keeps such files for one or two weeks


def best_versions(granules: Iterable[Granule]) -> list[Granule]:
    """Returns the best version of each granule, from the record that allows the best check."""
    ranked = sorted(granules, key=lambda g: (g.identity.version, bool(g.checksum), g.is_size_exact))
    return list({(each.identity.product, each.identity.key): each for each in ranked}.values())


def one_for_each_period(site: Site, granules: Iterable[Granule], since: int) -> list[Granule]:
    """Returns one satellite's composite for each period, preferring the stream's own calendar."""
    stream, covered, chosen = site.stream, defaultdict[str, set[int]](set), []

    def preference(granule: Granule) -> tuple[bool, int, int]:
        identity = granule.identity
        is_own = stream.calendar.is_period(identity.days)
        return not is_own, stream.platforms.index(identity.platform), identity.day

    for granule in sorted(granules, key=preference):
        identity = granule.identity
        if max(identity.day, since) not in covered[identity.tile]:
            covered[identity.tile].update(range(identity.day, identity.last_day + 1))
            chosen.append(granule)
    return chosen


class _Versions:
    """Holds the version that a stream has of each granule."""

    def __init__(self, held: Holdings) -> None:
        self._withdrawn = {PurePosixPath(each.file).name for each in held.withdrawals}
        self._versions: dict[str, Version] = {}
        for each in held.scenes:
            # Somebody's subset may lack what the whole granule has.
            if not (identity := each.scene.identity).is_piece or each.file.startswith(f"{FOLDER}/"):
                known = self._versions.get(identity.whole.key, identity.version)
                self._versions[identity.whole.key] = max(known, identity.version)

    def lack(self, granule: Granule) -> bool:
        identity = granule.identity
        held = [self._versions.get(replace(identity, part=part).key) for part in _parts(identity)]
        is_better = any(version is None or version < identity.version for version in held)
        return is_better and granule.name not in self._withdrawn


def _parts(identity: Identity) -> set[str]:
    """Returns the parts that a product is fetched for. Its other parts may be absent."""
    fields = PREFIXES[identity.product[:3]][2][identity.product[3:]].fields.values()
    return {field.part for field in fields if field.layer in ("red", "ndvi", "sky")}


def wanted_granules(
    order: Order, connection: Connection, folder: DownloadFolder, site: Site
) -> list[Granule]:
    """Returns the granules that are neither held nor in the inbox."""
    listed, present = _listed(order, connection, site), folder.names_in_inbox()

    def is_present(granule: Granule) -> bool:
        """A rejected download may be damaged, unless the catalogue's checksum says otherwise."""
        if rejected := folder.rejected(granule.name):
            return bool(granule.checksum and granule.checksum.holds_for(rejected))
        return granule.name in present

    with readable_ledger(order.station.data) as ledger:
        versions = _Versions(held := Holdings(ledger, site, order))
        lacking = [each for each in listed if versions.lack(each) and not is_present(each)]
        return held.in_time(lacking, counted(len(listed), "granule")) if listed else []


def _listed(order: Order, connection: Connection, site: Site) -> list[Granule]:
    settings, days = order.station.fetch, order.days
    tiles = tiles_of(site.stream, site.land)
    products = products_of(site.stream, composites=order.composites)
    products = [
        each for each in products if LAST_DAYS.get(PREFIXES[each[:3]][1], inf) >= days.start
    ]
    found = best_versions(
        granule
        for collection in (_collections(order, products) if tiles else ())
        for granule in search_catalogue(
            connection, settings.catalogue, collection, tiles, days, order.report
        )
        if granule.identity.version.standard or settings.near_real_time
    )
    found = one_for_each_period(site, found, days.start) if order.composites else found
    counts = Counter(granule.identity.product for granule in found)
    listing = ", ".join(f"{counts[product]:,} {product}" for product in products)
    span = f"{', '.join(tiles) or 'no tile'} from {iso(days[0])} to {iso(days[-1])}"
    order.report(f"{site.name}: for {span}, the catalogue lists {listing if found else 'nothing'}.")
    return found


def _collections(order: Order, products: list[str]) -> list[str]:
    """Returns the collections to search. Near-real-time ones may have `_NRT` after their name."""
    is_recent = order.days.stop > today() - _NEAR_REAL_TIME_DAYS and not order.composites
    endings = ("", "_NRT") if is_recent and order.station.fetch.near_real_time else ("",)
    return [product + ending for product in products for ending in endings]
