"""The static STAC catalogue: the root, a collection for each stream, its years, and their items.

An item names files and not their content, and a year lists only its own items. So a scene costs a
few small documents, however long the history.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

from ...config.stream import Stream
from ...processors.periods import day_of, year_of
from ...store.chunks import Damaged
from ...store.cube import Output
from ...store.exports import stac
from ...store.files import read_if_present, replace_if_different
from .composites.latest import LATEST
from .composites.maps import COMPOSITE_MAPS
from .cover import SHARE_MAPS
from .harmonics.maps import HARMONIC_MAPS
from .harvest.areas import AREAS
from .harvest.detection import DAY_MAPS
from .harvest.periods import PERIOD_MAPS, season_label
from .product import EXTENT, Job, Product, same, the_only_one

ROOT = "catalog.json"
_FOLDER = "products/stac"
_COLLECTION = f"{_FOLDER}/collection.json"
_LATEST_ITEM = f"{_FOLDER}/latest.json"


@dataclass(frozen=True, eq=False)
class Series:
    """Products that number their periods alike. One period's files are one item's assets."""

    name: str
    products: tuple[Product, ...]
    days: Callable[[Stream, int], range]

    def years(self, stream: Stream, period: int) -> Iterable[int]:
        return (year_of(self.days(stream, period).start),)

    def path(self, job: Job) -> str:
        year = year_of(self.days(job.stream, job.period).start)
        label = self.products[0].label(job.stream, job.period)
        return f"{_FOLDER}/{year}/{self.name}-{label}.json"


SERIES = (
    Series("harmonics", (HARMONIC_MAPS,), lambda stream, year: stream.crop_years.days(year)),
    Series(
        "composites",
        (*COMPOSITE_MAPS, SHARE_MAPS),
        lambda stream, period: stream.calendar.days(period),
    ),
    Series("harvest", (PERIOD_MAPS, DAY_MAPS, AREAS), lambda stream, at: stream.seasons.days(at)),
)


def _year_path(year: int) -> str:
    return f"{_FOLDER}/{year}/catalog.json"


def _links(job: Job, **paths: str) -> list[tuple[str, str]]:
    return [("root", ROOT), *((rel, f"{job.site.name}/{path}") for rel, path in paths.items())]


def _found(data: Path, relation: str, pattern: str) -> list[tuple[str, str]]:
    return [(relation, path.relative_to(data).as_posix()) for path in sorted(data.glob(pattern))]


def _item(
    job: Job, path: str, parent: str, products: Iterable[Product], days: range
) -> Iterator[Output]:
    name = job.site.name
    files = [f"{name}/{file}" for product in products for file in product.paths(job)]
    assets = [file for file in files if (job.site.data / file).exists()]
    if assets and days:
        links = _links(job, parent=parent, collection=_COLLECTION)
        own = f"{name}/{path}", f"{name}-{Path(path).stem}"
        yield Output(path, stac.item(*own, name, job.stream.grid, days, assets, links))


def _items_of(series: Series) -> Product:
    def compute(job: Job) -> Iterator[Output]:
        days = series.days(job.stream, job.period)
        return _item(job, series.path(job), _year_path(year_of(days.start)), series.products, days)

    return Product(
        f"{series.name}_items",
        inputs={product.name: same for product in series.products},
        compute=compute,
        paths=lambda job: [series.path(job)],
        label=series.products[0].label,
        settings=lambda site: [(each.name, each.settings(site)) for each in series.products],
        by_block=False,
        scheduled=True,
    )


def _latest_item(job: Job) -> Iterator[Output]:
    days = LATEST.scene_days(job.stream, job.period, job.extent)
    return _item(job, _LATEST_ITEM, _COLLECTION, [LATEST], days)


def _year(job: Job) -> Iterator[Output]:
    name, year, path = job.site.name, job.period, _year_path(job.period)
    if items := _found(job.site.data, "item", f"{name}/{_FOLDER}/{year}/*-*.json"):
        links = [*_links(job, parent=_COLLECTION), *items]
        description = f"Products that start in {year}"
        yield Output(path, stac.catalogue(f"{name}/{path}", f"{name}-{year}", description, links))


def _collection(job: Job) -> Iterator[Output]:
    site = job.site
    years = _found(site.data, "child", f"{site.name}/{_FOLDER}/*/catalog.json")
    latest = _found(site.data, "item", f"{site.name}/{_LATEST_ITEM}")
    if job.extent and (years or latest):
        links = [("root", ROOT), ("parent", ROOT), *years, *latest]
        own = f"{site.name}/{_COLLECTION}", site.name, site.title
        # A period or a season can begin before the first scene in it.
        first = min([year_of(job.extent[0]), *(int(Path(path).parent.name) for _, path in years)])
        yield Output(_COLLECTION, stac.collection(*own, job.stream.grid, day_of(first, 1), links))


def _root(job: Job) -> Iterable[Output]:
    """Every stream changes this one file, so none of them can have its checksum on record.

    It is put in place here instead, and an audit holds it against the collections themselves.
    """
    path, content = job.site.data / ROOT, None
    if collections := _found(job.site.data, "child", f"*/{_COLLECTION}"):
        links = [("root", ROOT), *collections]
        content = stac.catalogue(ROOT, "canewatch", "The products of a canewatch station", links)
    if job.is_audit:
        if read_if_present(path) != content:
            raise Damaged(path, "differs from what its inputs give")
    elif content:
        replace_if_different(path, content, job.site.scratch)
    else:
        path.unlink(missing_ok=True)
    return ()


_ITEMS = {series: _items_of(series) for series in SERIES}
_LATEST = Product(
    "latest_item",
    inputs={LATEST.name: same},
    compute=_latest_item,
    paths=lambda job: [_LATEST_ITEM],
    label=LATEST.label,
    by_block=False,
    scheduled=True,
)
_YEARS = Product(
    "catalogue_years",
    inputs={items.name: series.years for series, items in _ITEMS.items()},
    compute=_year,
    paths=lambda job: [_year_path(job.period)],
    label=season_label,
    by_block=False,
    scheduled=True,
)
_COLLECTIONS = Product(
    "collection",
    inputs=dict.fromkeys((_YEARS.name, _LATEST.name, EXTENT), the_only_one),
    compute=_collection,
    paths=lambda job: [_COLLECTION],
    label=lambda stream, _: "all",
    settings=lambda site: site.title,
    by_block=False,
    scheduled=True,
)
_ROOT = Product(
    "catalogue",
    inputs={_COLLECTIONS.name: same},
    compute=_root,
    paths=lambda job: [],
    label=lambda stream, _: "all",
    by_block=False,
    scheduled=True,
)
CATALOGUE = (*_ITEMS.values(), _LATEST, _YEARS, _COLLECTIONS, _ROOT)
