"""Finds the granules in the catalogue that a station lacks, or holds in a poorer version."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import PurePosixPath
from typing import NamedTuple

from ..config.errors import UserError
from ..config.station import Station
from ..daemon.engine.spans import Spans
from ..daemon.engine.thawing import is_frozen_day
from ..daemon.monitoring.status.streams import today
from ..daemon.monitoring.status.text import counted
from ..daemon.products.levels import level_left_out
from ..daemon.products.site import Site, open_site
from ..processors.periods import iso
from ..processors.scenes import Identity, Version
from ..processors.versions import Condition
from ..readers.granules.names import PREFIXES
from ..store.ledger import Ledger
from ..store.migrations import readable_ledger
from .catalogue import Granule, search_catalogue
from .connection import Connection
from .download_folder import FOLDER
from .products import products_of, tiles_of

_NEAR_REAL_TIME_DAYS = 16  # NASA keeps such files for one or two weeks


class Order(NamedTuple):
    """What to fetch, and the function that shows each line of the report."""

    station: Station
    streams: list[str]
    days: range
    composites: bool
    report: Callable[[str], None]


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


class Holdings:
    """Holds what the ledger records of a stream for a range of days."""

    def __init__(self, ledger: Ledger, site: Site, days: range) -> None:
        self._ledger, self._site, self._spans = ledger, site, Spans(site.stream)
        self._withdrawn = {
            PurePosixPath(name).name for _, name in ledger.scenes.withdrawals(site.name)
        }
        self._versions: dict[str, Version] = {}
        self._awaited: set[int] = set()  # days with a damaged scene, or of a thawed season
        for each in ledger.scenes.on_record(site.name, days):
            identity = each.scene.identity
            if each.condition in (Condition.DAMAGED, Condition.WANTED):
                self._awaited.add(identity.day)
            # Somebody's subset may lack what the whole granule has.
            elif not identity.is_piece or each.file.startswith(f"{FOLDER}/"):
                known = self._versions.get(identity.whole.key, identity.version)
                self._versions[identity.whole.key] = max(known, identity.version)

    def lacks(self, granule: Granule) -> bool:
        identity = granule.identity
        held = [self._versions.get(replace(identity, part=part).key) for part in _parts(identity)]
        is_better = any(version is None or version < identity.version for version in held)
        return is_better and granule.name not in self._withdrawn

    def is_too_late(self, granule: Granule) -> bool:
        """Returns whether the granule belongs to a frozen season, where it would hardly count."""
        identity = granule.identity
        if identity.composite_days or identity.day in self._awaited:
            return False
        return is_frozen_day(self._ledger, self._site, identity.day, self._spans)


def _parts(identity: Identity) -> set[str]:
    """Returns the parts that a product is fetched for. Its other parts may be absent."""
    fields = PREFIXES[identity.product[:3]][2][identity.product[3:]].fields.values()
    return {field.part for field in fields if field.layer in ("red", "ndvi", "sky")}


def wanted_granules(order: Order, connection: Connection, present: set[str]) -> list[Granule]:
    """Returns the missing granules not named in `present`, oldest first, as is cheapest to read."""
    wanted = dict[str, Granule]()
    for site in _served(order):
        listed = _listed(order, connection, site)
        with readable_ledger(order.station.data) as ledger:
            held = Holdings(ledger, site, order.days)
            lacking = [each for each in listed if held.lacks(each) and each.name not in present]
            late = {each.name for each in lacking if held.is_too_late(each)}
        wanted |= {each.name: each for each in lacking if each.name not in late}
        if listed:
            order.report(
                f"{site.name}: lacks {len(lacking):,} of {counted(len(listed), 'granule')}."
            )
        if late:
            order.report(
                f"{site.name}: {len(late):,} of those are of a frozen season; thaw it first."
            )
    return sorted(wanted.values(), key=lambda each: each.identity.day)


def _served(order: Order) -> list[Site]:
    with readable_ledger(order.station.data) as ledger:
        reasons = {name: _why_not(ledger, order.station, name) for name in order.streams}
        if not all(reasons.values()):
            _protect_raw_passes(ledger, order.station)
    for name in filter(reasons.get, reasons):
        order.report(f"{name}: is passed over, as {reasons[name]}.")
    if all(reasons.values()):
        raise UserError("no stream takes NASA's MODIS or VIIRS granules")
    return [open_site(order.station, name) for name in reasons if not reasons[name]]


def _protect_raw_passes(ledger: Ledger, station: Station) -> None:
    """Raises if fetched scenes would put a stream's raw passes out of use.

    All streams share the inbox, and a single surface reflectance scene is enough for that.
    """
    for name, stream in station.streams.items():
        is_open = not (stream.level or stream.retired) and products_of(stream, composites=False)
        holds_raw = ledger.scenes.has_level(name, "toa")
        if is_open and holds_raw and level_left_out(ledger, name, stream) == "surface":
            raise UserError(
                f"streams.{name}: would take fetched granules too, and leave out its raw passes; "
                'give it `level = "toa"`'
            )


def _why_not(ledger: Ledger, station: Station, name: str) -> str | None:
    stream = station.streams[name]
    if stream.retired:
        return "it is retired"
    if not products_of(stream, composites=False):
        return "it has no MODIS or VIIRS among its platforms"
    has_level = stream.level or ledger.scenes.has_level(name, "toa")
    if has_level and level_left_out(ledger, name, stream) == "surface":
        return "it is of raw passes, and surface reflectance needs a stream of its own"
    return None


def _listed(order: Order, connection: Connection, site: Site) -> list[Granule]:
    settings, days = order.station.fetch, order.days
    tiles = tiles_of(site.stream, site.land)
    products = products_of(site.stream, composites=order.composites)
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
