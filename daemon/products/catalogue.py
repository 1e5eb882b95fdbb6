"""The static STAC catalogue: the root, a collection for each stream, its years, and their items.

An item names files and not their content, and a year lists only its own items. So a new scene
rewrites a few small documents, however long the history is.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import starmap
from pathlib import Path

from ...config.stream import Stream
from ...processors.periods import day_of, year_of
from ...store.chunks import Damaged
from ...store.cube import Output
from ...store.exports import stac
from ...store.files import read_if_present, replace_if_different
from .product import EXTENT, Job, Product, Series, same_period, single_period

ROOT, ROOT_PRODUCT = "catalog.json", "catalogue"
_FOLDER = "products/stac"
_COLLECTION = f"{_FOLDER}/collection.json"


def _year_path(year: int) -> str:
    return f"{_FOLDER}/{year}/catalog.json"


def _links(job: Job, **paths: str) -> list[tuple[str, str]]:
    return [("root", ROOT), *((rel, f"{job.site.name}/{path}") for rel, path in paths.items())]


def _found(data: Path, relation: str, pattern: str) -> list[tuple[str, str]]:
    return [(relation, path.relative_to(data).as_posix()) for path in sorted(data.glob(pattern))]


@dataclass(frozen=True)
class _Items:
    """The items of one series. They lie under their years, or under the collection if undated."""

    series: Series
    members: list[Product]

    def product(self) -> Product:
        return Product(
            f"{self.series.name}_items" if self.series.days else f"{self.series.name}_item",
            inputs={member.name: same_period for member in self.members},
            compute=self._item,
            paths=lambda job: [self._path(job)],
            label=self.members[0].label,
            settings=lambda site: [(each.name, each.settings(site)) for each in self.members],
            by_block=False,
            reads=lambda path: not self.series.days,
            scheduled=True,
        )

    def years(self, stream: Stream, period: int) -> list[int]:
        return [year_of(self.series.days(stream, period).start)] if self.series.days else []

    def _path(self, job: Job) -> str:
        if not (years := self.years(job.stream, job.period)):
            return f"{_FOLDER}/{self.series.name}.json"
        label = self.members[0].label(job.stream, job.period)
        return f"{_FOLDER}/{years[0]}/{self.series.name}-{label}.json"

    def _item(self, job: Job) -> Iterator[Output]:
        name, path = job.site.name, self._path(job)
        if self.series.days:
            days = self.series.days(job.stream, job.period)
            parent = _year_path(year_of(days.start))
        else:
            days = self.members[0].scene_days(job.stream, job.period, job.extent)
            parent = _COLLECTION
        files = [f"{name}/{file}" for member in self.members for file in member.paths(job)]
        assets = [file for file in files if (job.site.data / file).exists()]
        if assets and days:
            links = _links(job, parent=parent, collection=_COLLECTION)
            own = f"{name}/{path}", f"{name}-{Path(path).stem}"
            yield Output(path, stac.item(*own, name, job.stream.grid, days, assets, links))


def _year(job: Job) -> Iterator[Output]:
    name, year, path = job.site.name, job.period, _year_path(job.period)
    if items := _found(job.site.data, "item", f"{name}/{_FOLDER}/{year}/*-*.json"):
        links = [*_links(job, parent=_COLLECTION), *items]
        description = f"Products that start in {year}"
        yield Output(path, stac.catalogue(f"{name}/{path}", f"{name}-{year}", description, links))


def _collection(job: Job) -> Iterator[Output]:
    site = job.site
    years = _found(site.data, "child", f"{site.name}/{_FOLDER}/*/catalog.json")
    beside = _found(site.data, "item", f"{site.name}/{_FOLDER}/*.json")
    undated = [(relation, path) for relation, path in beside if not path.endswith(_COLLECTION)]
    if job.extent and (years or undated):
        links = [("root", ROOT), ("parent", ROOT), *years, *undated]
        own = f"{site.name}/{_COLLECTION}", site.name, site.title
        # A period or a season can begin before the first scene in it.
        first = min([year_of(job.extent[0]), *(int(Path(path).parent.name) for _, path in years)])
        yield Output(_COLLECTION, stac.collection(*own, job.stream.grid, day_of(first, 1), links))


def _root(job: Job) -> Iterable[Output]:
    """Writes the root catalogue itself, instead of returning it to the engine.

    Every stream changes this one file, so none of them can have its checksum on record. An audit
    compares it with the collections instead.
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


def catalogue_of(products: Iterable[Product]) -> list[Product]:
    """Returns the products that list these products' files, each after those that it reads."""
    members = defaultdict[Series, list[Product]](list)
    for product in products:
        if product.series:
            members[product.series].append(product)
    items = [(each, each.product()) for each in starmap(_Items, members.items())]
    listing = partial(Product, label=lambda stream, _: "all", by_block=False, scheduled=True)
    years = listing(
        "catalogue_years",
        {product.name: each.years for each, product in items if each.series.days},
        _year,
        paths=lambda job: [_year_path(job.period)],
        label=lambda stream, year: str(year),
    )
    undated = (product.name for each, product in items if not each.series.days)
    collection = listing(
        "collection",
        dict.fromkeys((years.name, *undated, EXTENT), single_period),
        _collection,
        paths=lambda job: [_COLLECTION],
        settings=lambda site: site.title,
    )
    root = listing(ROOT_PRODUCT, {collection.name: same_period}, _root, paths=lambda job: [])
    return [*(product for _, product in items), years, collection, root]
