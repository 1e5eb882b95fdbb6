"""Searches Earth Search or Planetary Computer, and signs the latter's addresses."""

import re
import warnings
from dataclasses import dataclass
from functools import cached_property
from typing import Any
from urllib.parse import urlsplit

import numpy as np
import shapely
from pystac_client import Client
from pystac_client.stac_api_io import StacApiIO

from ...processors.periods import iso
from ...processors.scenes import Identity
from ...readers.opening import identity_by_name
from ..connection import Connection, FetchError, host_of

# Of two items for one product, that of the earlier collection is taken.
_EARTH_SEARCH = {"sentinel2": ("sentinel-2-c1-l2a", "sentinel-2-l2a")}
_PLANETARY_COMPUTER = {"sentinel2": ("sentinel-2-l2a",), "landsat": ("landsat-c2-l2",)}
# These are each band's keys among the assets.
_SENTINEL2_KEYS = {"SCL": "scl", "B04": "red", "B08": "nir", "B02": "blue"}
_SENTINEL2_KEYS |= {"B11": "swir16", "B12": "swir22"}
_LANDSAT_KEYS = "qa_pixel", "red", "nir08", "blue", "swir16", "swir22"
_LANDSAT_FILE = re.compile(r"(L\w{39})_(SR_B\d|QA_PIXEL)\.TIF", re.ASCII)
_PLAIN_NAME = re.compile(r"\w{1,100}", re.ASCII)
_PAGE_ITEMS, _SEARCH_DEGREES = 100, 0.25


@dataclass(frozen=True, eq=False)
class Item:
    """One product: a tile of Sentinel-2, or a scene of Landsat."""

    product: str  # This is its provider's own name for it.
    identity: Identity
    footprint: Any
    assets: dict[str, str]  # The keys are bands, in the order flags, red, NIR and the others.
    record: dict[str, Any]

    @property
    def addresses(self) -> dict[str, str]:
        return {band: self.record["assets"][key]["href"] for band, key in self.assets.items()}


class _Requests(StacApiIO):
    """Sends pystac-client's requests by our connection, which backs off and explains failures."""

    def __init__(self, connection: Connection) -> None:
        super().__init__()
        self._connection = connection

    def request(
        self, href: str, method: str | None = None, headers: Any = None, parameters: Any = None
    ) -> str:
        given = {"json" if method == "POST" else "params": parameters}
        response = self._connection.request(method or "GET", href, headers=headers, **given)
        response.raise_for_status()
        return response.content.decode()


class Catalogue:
    def __init__(self, connection: Connection, address: str) -> None:
        self.connection, self._address, self._tokens = connection, address, dict[str, str]()
        self._is_signed = address.endswith("/stac/v1/")
        self.collections = _PLANETARY_COMPUTER if self._is_signed else _EARTH_SEARCH

    @cached_property
    def _client(self) -> Client:
        return Client.open(self._address, stac_io=_Requests(self.connection))

    def search(self, platform: str, outlines: Any, days: range) -> tuple[list[Item], int]:
        """Returns the items near these outlines, and the count of those that cannot be used."""
        collections, span = self.collections[platform], f"{iso(days[0])}/{iso(days[-1])}"
        try:
            with warnings.catch_warnings(action="ignore"):
                found = self._client.search(
                    collections=list(collections),
                    intersects=_squares_under(outlines),
                    datetime=span,
                    limit=_PAGE_ITEMS,
                )
                records = [_slimmed(record) for record in found.items_as_dicts()]
        except FetchError:
            raise
        except Exception:  # pystac raises many kinds, with texts that may quote an address.
            answer = f"{host_of(self._address)} does not answer as a STAC catalogue does"
            raise FetchError(answer, "check fetch.stac and any proxy, or try later") from None
        ranked = (r for name in collections for r in records if r.get("collection") == name)
        items = list(filter(None, map(self._parse, ranked)))
        if records and not items:
            answer = f"none of the catalogue's items of {platform} leads to a product"
            raise FetchError(answer, "report that, and set another fetch.stac meanwhile")
        return [item for item in items if item.identity.day in days], len(records) - len(items)

    def _parse(self, record: dict[str, Any]) -> Item | None:
        try:
            is_landsat = record["collection"].startswith("landsat")
            product, assets = (_of_landsat if is_landsat else _of_sentinel2)(record)
            identity = identity_by_name(f"{product}_{list(assets)[1]}.tif")
            footprint = shapely.make_valid(shapely.geometry.shape(record["geometry"]))
            if not (identity and _PLAIN_NAME.fullmatch(product)):
                return None
            item = Item(product, identity, footprint, assets, record)
            schemes = {urlsplit(address).scheme for address in item.addresses.values()}
        except (ValueError, LookupError, TypeError, AttributeError):
            return None
        return item if schemes <= {"https", urlsplit(self._address).scheme} else None

    def signed(self, address: str, collection: str, *, anew: bool) -> str:
        """Returns the address to ask for. A signature lasts for under an hour."""
        if not self._is_signed:
            return address
        if anew or collection not in self._tokens:
            signer = f"{self._address.removesuffix('stac/v1/')}sas/v1/token/{collection}"
            try:
                self._tokens[collection] = str(self.connection.get(signer).json()["token"])
            except (ValueError, LookupError, TypeError):
                raise FetchError(f"{host_of(signer)} signs no address", "try later") from None
        return f"{address.partition('?')[0]}?{self._tokens[collection]}"


def squares_of(outlines: Any, degrees: float) -> Any:
    """Returns the south-west corners of the squares in which the outlines' bounds lie."""
    bounds = shapely.bounds(outlines[~shapely.is_empty(outlines)])
    corners = bounds[:, [0, 1, 0, 3, 2, 1, 2, 3]].reshape(-1, 2)
    return np.unique(corners // degrees, axis=0) * degrees


def _squares_under(outlines: Any) -> dict[str, Any]:
    """Unlike the fields' bounds, this stays small if they lie far apart or across 180°."""
    west, south = squares_of(outlines, _SEARCH_DEGREES).T
    west = (west + 180) % 360 - 180
    squares = shapely.box(west, south, west + _SEARCH_DEGREES, south + _SEARCH_DEGREES)
    return shapely.geometry.mapping(shapely.union_all(squares))


def _slimmed(record: dict[str, Any]) -> dict[str, Any]:
    """Leaves out the links and the other assets, which are most of an item."""
    keys = {*_SENTINEL2_KEYS, *_SENTINEL2_KEYS.values(), *_LANDSAT_KEYS}
    assets = {key: asset for key, asset in record.get("assets", {}).items() if key in keys}
    return record | {"links": [], "assets": assets}


def _of_sentinel2(record: dict[str, Any]) -> tuple[str, dict[str, str]]:
    assets = {b: key if key in record["assets"] else b for b, key in _SENTINEL2_KEYS.items()}
    return record["properties"]["s2:product_uri"].removesuffix(".SAFE"), assets


def _of_landsat(record: dict[str, Any]) -> tuple[str, dict[str, str]]:
    """Only the files' names have the day of processing, and the bands' numbers."""
    names = (urlsplit(record["assets"][key]["href"]).path.split("/")[-1] for key in _LANDSAT_KEYS)
    products, bands = zip(*(_LANDSAT_FILE.findall(name)[0] for name in names), strict=True)
    return products[0], dict(zip(bands, _LANDSAT_KEYS, strict=True))
